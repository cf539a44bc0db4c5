package dev.weir.files;

import java.util.Currency;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Numbers as people write them: with either decimal mark, thousands separators, a currency, or a sign in any place. */
final class NumberSpelling {
  private static final int MAX_LENGTH = 100;
  private static final String UNIT = "(\\p{L}*+\\p{Sc}|\\p{L}++\\.?)?";
  private static final Pattern ADORNED =
      Pattern.compile(
          "([+-]?) ?" + UNIT + " ?([+-]?) ?([.,]?\\d(?:[\\d.,' ]*[\\d.,])?)([eE][+-]?\\d++)? ?(-?) ?" + UNIT + " ?(-?)");
  private static final Pattern IN_BRACKETS = Pattern.compile("^([^()\\d]*)\\(([^()]*)\\)([^()\\d]*)$");
  private static final Pattern SEPARATOR = Pattern.compile("\\D");
  private static final Pattern SIGN = Pattern.compile("[A-Z]{0,3}\\p{Sc}");
  private static final Set<String> CURRENCIES =
      Stream.concat(
              Currency.getAvailableCurrencies().stream().map(Currency::getCurrencyCode),
              Stream.of("EURO", "KR", "ZŁ", "KČ", "FT", "FR", "SFR", "RS", "LEI", "円", "元"))
          .collect(Collectors.toUnmodifiableSet());
  private static final Pattern WITH_POINT = digits("\\.", ",");
  private static final Pattern WITH_COMMA = digits(",", "\\.");

  private NumberSpelling() {}

  static Readings of(String cell) {
    Readings plain = ofPlainDigits(cell);
    if (plain != null) return plain;
    if (cell.length() > MAX_LENGTH) return Readings.NONE;
    String text = Text.plain(cell).replace('\u2212', '-').replace('\u2013', '-').replace('\u2019', '\'');
    // Accountants write (5) for -5.
    if (text.indexOf('(') >= 0) text = IN_BRACKETS.matcher(text).replaceFirst("$1-$2$3");
    Matcher parts = ADORNED.matcher(text);
    if (!parts.matches() || !isCurrency(parts.group(2)) || !isCurrency(parts.group(7))) return Readings.NONE;
    // In 12,- the dash stands for the cents.
    boolean isRound = parts.group(4).endsWith(".") || parts.group(4).endsWith(",");
    String signs = parts.group(1) + parts.group(3) + (isRound ? "" : parts.group(6)) + parts.group(8);
    if (signs.length() > 1) return Readings.NONE;
    String sign = signs.equals("-") ? "-" : "";
    String exponent = parts.group(5) == null ? "" : parts.group(5);
    return new Readings(read(WITH_POINT, sign, parts.group(4), exponent), read(WITH_COMMA, sign, parts.group(4), exponent));
  }

  /** Most cells, without a regular expression: digits, and at most one mark that cannot be a thousands separator. */
  private static Readings ofPlainDigits(String cell) {
    int mark = -1;
    for (int at = 0; at < cell.length(); at++) {
      char character = cell.charAt(at);
      if (Text.isDigit(character)) continue;
      if (mark >= 0 || at == 0 || (character != '.' && character != ',')) return null;
      mark = at;
    }
    if (mark < 0) return Readings.both(cell);
    int places = cell.length() - mark - 1;
    if (places == 0 || places == 3) return null;
    return cell.charAt(mark) == '.' ? new Readings(cell, null) : new Readings(null, cell.replace(',', '.'));
  }

  /** Groups are of three digits, or of two before the last as in India. */
  private static Pattern digits(String mark, String otherMark) {
    String separator = "[" + otherMark + "' ]";
    String grouped = "[1-9]\\d{0,2}(" + separator + ")\\d{3}(?:\\2\\d{3})*|[1-9]\\d?(?:,\\d\\d)+,\\d{3}";
    return Pattern.compile("(\\d*|" + grouped + ")(?:" + mark + "(\\d*))?");
  }

  private static String read(Pattern convention, String sign, String digits, String exponent) {
    Matcher parts = convention.matcher(digits);
    if (!parts.matches()) return null;
    String whole = SEPARATOR.matcher(parts.group(1)).replaceAll("");
    boolean isGrouped = whole.length() < parts.group(1).length();
    if (isGrouped && !exponent.isEmpty()) return null;
    String fraction = parts.group(3) == null || parts.group(3).isEmpty() ? "" : "." + parts.group(3);
    return sign + (whole.isEmpty() ? "0" : whole) + fraction + exponent;
  }

  private static boolean isCurrency(String unit) {
    if (unit == null || SIGN.matcher(unit).matches()) return true;
    return CURRENCIES.contains(unit.replace(".", "").toUpperCase(Locale.ROOT));
  }
}
