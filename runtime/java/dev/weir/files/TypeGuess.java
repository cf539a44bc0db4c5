package dev.weir.files;

import java.math.BigDecimal;
import java.util.List;
import java.util.Locale;
import java.util.Set;

/** The type that suits all but a few of a column's cells. */
final class TypeGuess {
  private static final Set<String> TRUTHS = Set.of("true", "false", "yes", "no");
  private static final int MAX_DIGITS = 18;
  /** More places than this are a measurement's, not money's. */
  private static final int MAX_PLACES = 8;

  private final DateSpelling dates = new DateSpelling(true);
  private final Vote marks = new Vote();
  private long cells;
  private long truths;
  private long days;
  private long numbers;
  private boolean hasTimes;
  private boolean hasCodes;
  /** With a decimal point, and with a decimal comma. */
  private final int[] places = new int[2];
  private final int[] wholeDigits = new int[2];

  void hear(String cell, boolean isTyped) {
    if (Text.meansNothing(cell)) return;
    cells++;
    Readings number = NumberSpelling.of(cell);
    if (isTyped) number = Readings.both(number.first());
    if (number.isReadable()) {
      numbers++;
      marks.count(number, cell, 0);
      // A postcode, or a telephone number.
      hasCodes |= cell.length() > 1 && (cell.charAt(0) == '0' || cell.charAt(0) == '+') && Text.isDigit(cell.charAt(1));
      measure(0, number.first());
      measure(1, number.second());
    } else if (TRUTHS.contains(cell.toLowerCase(Locale.ROOT))) {
      truths++;
    } else if (days * 2 + 100 > cells) {
      Readings day = dates.of(cell);
      if (day.isReadable()) days++;
      hasTimes |= day.isReadable() && cell.indexOf(':') >= 0;
    }
  }

  /** A column that leaves its decimal mark open goes by the others, and then by the setting. */
  static List<String> typesOf(List<TypeGuess> columns, String decimalMark) {
    long forPoint = columns.stream().mapToLong(column -> column.marks.forFirst).sum();
    long forComma = columns.stream().mapToLong(column -> column.marks.forSecond).sum();
    String usual = forPoint == forComma ? decimalMark : forPoint > forComma ? "point" : "comma";
    return columns.stream().map(column -> column.type(usual)).toList();
  }

  private String type(String usualMark) {
    if (isMost(truths)) return "boolean";
    if (isMost(days)) return hasTimes ? "timestamp" : "date";
    // While nothing decides, a type with the places keeps the question open.
    boolean mayBeComma = usualMark == null ? places[1] > places[0] : usualMark.equals("comma");
    int mark = (marks.hasEvidence() ? marks.forSecond > marks.forFirst : mayBeComma) ? 1 : 0;
    if (!isMost(numbers) || hasCodes) return "string";
    if (places[mark] == 0) return wholeDigits[mark] <= MAX_DIGITS ? "bigint" : "string";
    int scale = Math.max(2, places[mark]);
    if (scale > MAX_PLACES || wholeDigits[mark] + scale > 38) return "double";
    return "decimal(" + (wholeDigits[mark] + scale <= MAX_DIGITS ? MAX_DIGITS : 38) + "," + scale + ")";
  }

  private boolean isMost(long count) {
    return count > 0 && count * 10 >= cells * 9;
  }

  private void measure(int mark, String number) {
    if (number == null) return;
    boolean hasExponent = number.indexOf('e') >= 0 || number.indexOf('E') >= 0;
    BigDecimal value = hasExponent ? BigDecimal.ONE.movePointLeft(MAX_PLACES + 1) : new BigDecimal(number);
    places[mark] = Math.max(places[mark], value.scale());
    wholeDigits[mark] = Math.max(wholeDigits[mark], value.precision() - value.scale());
  }
}
