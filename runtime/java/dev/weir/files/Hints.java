package dev.weir.files;

import java.util.BitSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What a column's cells suggest together, where no single one proves anything. */
final class Hints {
  private static final Pattern SHORT_YEAR = Pattern.compile("(\\d\\d?)([./-])(\\d\\d?)\\2(\\d\\d)(?!\\d)");

  /** Of the cells that could be read either way. */
  private boolean hasPoints;
  private boolean hasOtherMarks;
  private boolean isAdorned;
  private boolean endsInZero;
  /** Of the numbers without any mark: whether some are below 1,000, in the hundreds, or beyond. */
  private boolean hasSmall;
  private boolean hasHundreds;
  private boolean hasLarge;

  private final BitSet firstParts = new BitSet();
  private final BitSet lastParts = new BitSet();
  private boolean hasDashes;
  private boolean rulesOutYearFirst;

  void hearNumber(String cell, Readings readings) {
    if (readings.first() == null || readings.second() == null) return;
    if (readings.first().equals(readings.second())) {
      int digits = readings.first().replace("-", "").length();
      hasSmall |= digits <= 3 && !readings.first().equals("0");
      hasHundreds |= digits == 3;
      hasLarge |= digits > 3 && cell.endsWith(readings.first());
      return;
    }
    hearOpen(cell, ',');
    isAdorned |= !cell.equals(readings.first());
    endsInZero |= readings.first().endsWith("0");
  }

  void hearDate(String cell, Readings readings) {
    if (readings.first() != null && readings.second() != null && !readings.first().equals(readings.second())) {
      hearOpen(cell, cell.indexOf('/') >= 0 ? '/' : '-');
    }
    // An ISO date has no mark among its first three characters.
    if (!readings.isReadable() || rulesOutYearFirst || (Text.isDigit(cell.charAt(1)) && Text.isDigit(cell.charAt(2)))) return;
    Matcher parts = SHORT_YEAR.matcher(cell);
    if (!parts.lookingAt()) return;
    int last = Integer.parseInt(parts.group(4));
    rulesOutYearFirst = parts.group(1).length() == 1 || Integer.parseInt(parts.group(3)) > 12 || last == 0 || last > 31;
    firstParts.set(Integer.parseInt(parts.group(1)));
    lastParts.set(last);
    hasDashes |= parts.group(2).equals("-");
  }

  /** Whether dates such as 26/03/28 vary as they would with the year first. With dashes that is the likelier order. */
  boolean mayHaveYearFirst() {
    if (rulesOutYearFirst || lastParts.isEmpty()) return false;
    int lead = lastParts.cardinality() - firstParts.cardinality();
    return hasDashes ? lead >= 0 : lead >= 2;
  }

  /** No country writes the month first with dots. */
  Boolean isDayFirst() {
    return hasOtherMarks ? null : Boolean.TRUE;
  }

  /**
   * `isOfAProgram`: whether the format is one that programs write. `isNarrow`: whether the declared type has fewer than
   * three places, so that three digits behind a mark are more likely thousands. Null if it would be a guess.
   */
  Boolean hasDecimalPoint(boolean isOfAProgram, boolean isNarrow) {
    if (hasPoints && hasOtherMarks) return null;
    // With three places on some numbers and none on the others, as in 899 and 1,249.
    boolean looksGrouped = isNarrow && hasSmall && !hasLarge;
    if (hasPoints && isOfAProgram && !isAdorned) return looksGrouped && endsInZero ? null : Boolean.TRUE;
    if (looksGrouped && hasHundreds) return hasOtherMarks;
    return hasOtherMarks && isOfAProgram && isNarrow ? Boolean.TRUE : null;
  }

  private void hearOpen(String cell, char otherMark) {
    // A time's fraction or its offset does not count.
    String date = cell.indexOf(':') < 0 ? cell : cell.substring(0, cell.indexOf(':'));
    if (date.indexOf(otherMark) >= 0 || date.indexOf('.') < 0) hasOtherMarks = true;
    else hasPoints = true;
  }
}
