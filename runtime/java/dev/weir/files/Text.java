package dev.weir.files;

import java.text.Normalizer;
import java.util.Locale;
import java.util.Set;

/** Small things about the text of a cell. */
final class Text {
  private static final int SHOWN_CHARACTERS = 80;
  private static final Set<String> NOTHING = Set.of("null", "none", "na", "n/a", "#n/a", "nan", "\\n", "-", "–", "—");

  private Text() {}

  static String trimmed(String text) {
    int start = 0;
    int end = text.length();
    while (start < end && isPadding(text.charAt(start))) start++;
    while (start < end && isPadding(text.charAt(end - 1))) end--;
    return text.substring(start, end);
  }

  /** Whether it is how people and programs write a missing number or date. In a column of text it stays. */
  static boolean meansNothing(String text) {
    return text.length() <= 4 && !isDigit(text.charAt(0)) && NOTHING.contains(text.toLowerCase(Locale.ROOT));
  }

  /** With full-width digits and the various spaces as their ASCII forms. */
  static String plain(String text) {
    return Normalizer.normalize(text, Normalizer.Form.NFKC);
  }

  static boolean isDigit(char character) {
    return character >= '0' && character <= '9';
  }

  static String shortened(String text) {
    if (text.codePointCount(0, text.length()) <= SHOWN_CHARACTERS) return text;
    return text.substring(0, text.offsetByCodePoints(0, SHOWN_CHARACTERS)) + "…";
  }

  private static boolean isPadding(char character) {
    boolean isAsciiPadding = character == 0 || character == 0x1a || Character.isWhitespace(character);
    return character <= ' ' ? isAsciiPadding : character == '\ufeff' || character == '\u200b' || Character.isSpaceChar(character);
  }
}
