package dev.weir.files;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.time.DayOfWeek;
import java.time.LocalDate;
import java.time.Month;
import java.time.YearMonth;
import java.time.format.TextStyle;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.regex.MatchResult;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Dates as people write them, with or without a time. One instance serves one column, whose dates mostly repeat. */
final class DateSpelling {
  private static final int MAX_LENGTH = 70;
  private static final int REMEMBERED = 20_000;
  private static final Pattern TIME =
      Pattern.compile(
          "(?:t|,? +(?:at +)?)(\\d\\d?):(\\d\\d)(?::(\\d\\d)(?:[.,](\\d{1,9}))?)? ?(?:([ap])\\.?m\\.?)?"
              + " ?(?:z|utc|gmt)?([+-]\\d\\d(?::?\\d\\d)?)?$");
  private static final Pattern DATE_CHARACTERS = Pattern.compile("[\\p{L}\\d][\\p{L}\\d ,./-]*");
  private static final Pattern TOKEN = Pattern.compile("\\d+|\\p{L}+");
  private static final Pattern COMPACT = Pattern.compile("((?:19|20)\\d\\d)(\\d\\d)(\\d\\d)");
  private static final Pattern SERIAL = Pattern.compile("[1-7]\\d{4}([.,]\\d{1,15})?");
  private static final LocalDate SERIAL_ZERO = LocalDate.of(1899, 12, 30);
  private static final Set<String> FILLERS = Set.of("st", "nd", "rd", "th", "er", "of", "de", "年", "月", "日");
  /** As in POSIX, 68 is 2068 and 69 is 1969. */
  private static final int LAST_SHORT_YEAR = 68;

  private final Map<String, Readings> known = new HashMap<>();
  private final boolean keepsTime;

  DateSpelling(boolean keepsTime) {
    this.keepsTime = keepsTime;
  }

  Readings of(String cell) {
    if (cell.length() > MAX_LENGTH) return Readings.NONE;
    if (known.size() == REMEMBERED) known.clear();
    return known.computeIfAbsent(cell, this::read);
  }

  /** A spreadsheet's count of days, as it exports a date that has lost its format. Null for anything else. */
  String ofSerial(String cell) {
    if (!SERIAL.matcher(cell).matches()) return null;
    BigDecimal seconds = new BigDecimal(cell.replace(',', '.')).multiply(BigDecimal.valueOf(86_400));
    var moment = SERIAL_ZERO.atStartOfDay().plusSeconds(seconds.setScale(0, RoundingMode.HALF_UP).longValue());
    return keepsTime ? moment.toString() : moment.toLocalDate().toString();
  }

  private Readings read(String cell) {
    String text = Text.plain(cell).toLowerCase(Locale.ROOT);
    Matcher time = TIME.matcher(text);
    boolean hasTime = time.find();
    String clock = hasTime ? clock(time) : "";
    if (clock == null) return Readings.NONE;
    Readings day = day(hasTime ? text.substring(0, time.start()) : text);
    if (!keepsTime) return day;
    return new Readings(day.first() == null ? null : day.first() + clock, day.second() == null ? null : day.second() + clock);
  }

  private static String clock(Matcher time) {
    int hour = Integer.parseInt(time.group(1));
    if (time.group(5) != null) {
      if (hour < 1 || hour > 12) return null;
      hour = hour % 12 + (time.group(5).equals("p") ? 12 : 0);
    }
    String seconds = time.group(3) == null ? "" : ":" + time.group(3) + (time.group(4) == null ? "" : "." + time.group(4));
    return "T" + (hour < 10 ? "0" : "") + hour + ":" + time.group(2) + seconds + (time.group(6) == null ? "" : time.group(6));
  }

  private static Readings day(String text) {
    Matcher compact = COMPACT.matcher(text);
    if (compact.matches()) return Readings.both(iso(compact.group(1), compact.group(2), compact.group(3)));
    if (!DATE_CHARACTERS.matcher(text).matches()) return Readings.NONE;
    List<String> parts = new ArrayList<>(TOKEN.matcher(text).results().map(MatchResult::group).toList());
    parts.removeAll(FILLERS);
    if (parts.size() == 4 && !isNumber(parts.get(0)) && Names.WEEKDAYS.contains(Declaration.keyOf(parts.get(0)))) parts.remove(0);
    if (parts.size() != 3) return Readings.NONE;
    String a = parts.get(0);
    String b = parts.get(1);
    String c = parts.get(2);
    if (isNumber(a) && a.length() == 4) return Readings.both(iso(a, b, c));
    if (!isNumber(a)) return Readings.both(iso(c, a, b));
    if (!isNumber(b)) return Readings.both(iso(c, b, a));
    return new Readings(iso(c, b, a), iso(c, a, b));
  }

  private static String iso(String year, String month, String day) {
    boolean fits = isNumber(year) && isNumber(day) && day.length() <= 2 && (year.length() == 2 || year.length() == 4);
    if (!fits || (isNumber(month) && month.length() > 2)) return null;
    int y = Integer.parseInt(year);
    if (year.length() == 2) y += y <= LAST_SHORT_YEAR ? 2000 : 1900;
    int m = isNumber(month) ? Integer.parseInt(month) : Names.MONTHS.getOrDefault(Declaration.keyOf(month), 0);
    int d = Integer.parseInt(day);
    return y >= 1 && m >= 1 && m <= 12 && YearMonth.of(y, m).isValidDay(d) ? LocalDate.of(y, m, d).toString() : null;
  }

  private static boolean isNumber(String token) {
    return Text.isDigit(token.charAt(0));
  }

  /** A class of its own, so that the languages are loaded only for a file that has names in its dates. */
  private static final class Names {
    static final Map<String, Integer> MONTHS = new HashMap<>(Map.of("sept", 9, "mrz", 3));
    static final Set<String> WEEKDAYS = new HashSet<>();

    static {
      for (String language : List.of("en", "de", "fr", "es", "it", "nl", "pt")) {
        Locale locale = Locale.forLanguageTag(language);
        for (TextStyle style : List.of(TextStyle.FULL, TextStyle.SHORT, TextStyle.SHORT_STANDALONE)) {
          for (Month month : Month.values()) MONTHS.put(Declaration.keyOf(month.getDisplayName(style, locale)), month.getValue());
          for (DayOfWeek day : DayOfWeek.values()) WEEKDAYS.add(Declaration.keyOf(day.getDisplayName(style, locale)));
        }
      }
    }
  }
}
