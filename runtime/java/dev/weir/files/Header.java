package dev.weir.files;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The row of column names in delimited text, the separator that makes it one, and where the rows below it begin.
 * `width` counts its cells with the unnamed ones at its end.
 */
record Header(char separator, List<String> names, int width, boolean isUtf8, long line, Place body) implements Serializable {
  private static final String SEPARATORS = ",;\t|";
  private static final Pattern SEPARATOR_LINE = Pattern.compile("(?i)\"?sep=([\t!#-~])\"?[,;\t| ]*[\r\n]");
  private static final int SEARCHED_ROWS = 100;

  /** The first row that names the most of the declared columns. */
  static Header naming(Declaration declaration, byte[] head) throws IOException, Refusal {
    Header best = null;
    long most = 0;
    for (char separator : separatorsOf(head)) {
      for (Header row : rows(head, separator)) {
        long named = declaration.matches(row.names, false).stream().filter(found -> !found.isEmpty()).count();
        if (named > most) {
          best = row;
          most = named;
        }
        if (most == declaration.columns().size()) return best;
      }
    }
    if (best != null) return best;
    String wanted = Declaration.shown(declaration.columns().stream().map(Declaration.Column::name).toList());
    throw Refusal.notATable(
        "none of its first " + SEARCHED_ROWS + " rows names any of " + wanted + "; add a header, or take the file away");
  }

  /** With nothing declared: the first row of words that is as wide as the rows below it mostly are. */
  static Header likeliest(byte[] head) throws IOException, Refusal {
    Header best = null;
    long bestScore = -1;
    for (char separator : separatorsOf(head)) {
      List<Header> rows = rows(head, separator);
      for (int at = 0; at < rows.size(); at++) {
        long score = rows.get(at).scoreAbove(rows.subList(at + 1, rows.size()));
        if (score > bestScore) {
          best = rows.get(at);
          bestScore = score;
        }
      }
    }
    if (best == null) throw Refusal.notATable("it holds no row that can be read; export it again");
    return best;
  }

  private long scoreAbove(List<Header> below) {
    long words = names.stream().distinct().filter(name -> name.codePoints().anyMatch(Character::isLetter)).count();
    long fitting = below.stream().filter(row -> row.names.size() <= names.size() && 2 * row.names.size() > names.size()).count();
    return Math.max(0, words - 1) * (2 * fitting + 1);
  }

  private static char[] separatorsOf(byte[] head) {
    Matcher stated = SEPARATOR_LINE.matcher(new String(head, 0, Math.min(head.length, 2000), ISO_8859_1));
    return (stated.lookingAt() ? stated.group(1) : SEPARATORS).toCharArray();
  }

  /** The first rows that hold anything, each as if it were the header. */
  private static List<Header> rows(byte[] head, char separator) throws IOException {
    Window window = new Window(new ByteArrayInputStream(head), Place.START);
    Cells cells = new Cells(window, separator, null);
    List<Header> rows = new ArrayList<>();
    int broken = 0;
    for (boolean hasRow = cells.next(); hasRow && rows.size() + broken < SEARCHED_ROWS; ) {
      List<String> names = cells.texts();
      int width = cells.count();
      boolean isUtf8 = window.isUtf8(0, cells.length());
      long line = window.place().line();
      if (cells.problem() != null) broken++;
      hasRow = cells.next();
      boolean statesSeparator = line == 1 && !names.isEmpty() && names.get(0).matches("(?i)sep=.?");
      if (!names.isEmpty() && !statesSeparator) rows.add(new Header(separator, names, width, isUtf8, line, window.place()));
    }
    return rows;
  }
}
