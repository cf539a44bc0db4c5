package dev.weir.files;

import static dev.weir.files.Window.END;
import static dev.weir.files.Window.MAX_RECORD_BYTES;
import static dev.weir.files.Window.endsLine;

import java.io.IOException;
import java.nio.charset.Charset;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Splits delimited text into records and cells. Unlike the usual parsers it knows each record's bytes and line, and a
 * stray quote costs it one line and not the rest of the file.
 */
final class Cells {
  private static final int MAX_CELLS = 16_384;
  private static final Rows.Problem BROKEN_QUOTES =
      new Rows.Problem("broken_quotes", "a quote is not closed, or text follows it; write a quote within a cell as two");

  private final Window window;
  private final char separator;
  private final Header header;
  /** For each cell: where it starts, where it ends, and 1 if it is quoted. */
  private int[] bounds = new int[3 * 16];
  private int count;
  private int length = -1;
  private int breaks;
  private Rows.Problem problem;

  /** A record of several lines must fit the header, if there is one, or its quotes are taken for a mistake. */
  Cells(Window window, char separator, Header header) {
    this.window = window;
    this.separator = separator;
    this.header = header;
  }

  boolean next() throws IOException {
    if (length >= 0) window.pass(length, breaks);
    length = -1;
    if (window.at(0) == END) return false;
    problem = null;
    if (split()) return true;
    count = 0;
    breaks = 0;
    length = window.lineEnd();
    problem = length > MAX_RECORD_BYTES ? Rows.Problem.TOO_LARGE : problem != null ? problem : BROKEN_QUOTES;
    length = Math.min(length, MAX_RECORD_BYTES);
    return true;
  }

  Rows.Problem problem() {
    return problem;
  }

  int count() {
    return count;
  }

  /** Its bytes, without the line end. */
  int length() {
    return length;
  }

  /** How many cells there are up to the last that holds something. */
  int filledCount() {
    int filled = count;
    while (filled > 0 && isEmpty(filled - 1)) filled--;
    return filled;
  }

  boolean isUtf8(int cell) {
    return window.isUtf8(bounds[3 * cell], bounds[3 * cell + 1]);
  }

  String text(int cell, Charset charset) {
    String text = window.text(bounds[3 * cell], bounds[3 * cell + 1], charset);
    if (bounds[3 * cell + 2] == 1) text = text.replace("\"\"", "\"").replace("\r\n", "\n").replace('\r', '\n');
    text = Text.trimmed(text);
    // Exports write ="007" to keep a spreadsheet from reading a number.
    if (text.startsWith("=\"") && text.indexOf('"', 2) == text.length() - 1) text = text.substring(2, text.length() - 1);
    boolean isAscii = window.isAscii(bounds[3 * cell], bounds[3 * cell + 1]);
    return isAscii ? text : Normalizer.normalize(text, Normalizer.Form.NFC);
  }

  List<String> texts() {
    List<String> texts = new ArrayList<>();
    for (int cell = 0, filled = filledCount(); cell < filled; cell++) texts.add(text(cell, null));
    return texts;
  }

  private boolean isEmpty(int cell) {
    return bounds[3 * cell] == bounds[3 * cell + 1] || text(cell, null).isEmpty();
  }

  private boolean split() throws IOException {
    count = 0;
    breaks = 0;
    for (int position = 0; ; position++) {
      int first = afterSpaces(position);
      if (window.at(first) == '"') {
        int closing = closingQuote(first);
        if (closing < 0) return false;
        add(first + 1, closing, 1);
        position = afterSpaces(closing + 1);
        if (!endsCell(window.at(position))) return false;
      } else {
        position = first;
        while (position <= MAX_RECORD_BYTES && !endsCell(window.at(position))) position++;
        add(first, position, 0);
      }
      if (position > MAX_RECORD_BYTES) return false;
      boolean isHeld = breaks > 0 && header != null;
      if (isHeld && count > header.width() && !isEmpty(count - 1)) return false;
      if (window.at(position) != separator) {
        length = position;
        return !isHeld || count >= header.names().size();
      }
      if (count == MAX_CELLS) {
        problem = new Rows.Problem("too_many_cells", "the row has more than 16,384 cells");
        return false;
      }
    }
  }

  private int closingQuote(int opening) throws IOException {
    for (int position = opening + 1; position <= MAX_RECORD_BYTES; position++) {
      int unit = window.at(position);
      if (unit == END) break;
      if (unit == '\n' || (unit == '\r' && window.at(position + 1) != '\n')) breaks++;
      if (unit == '"' && window.at(++position) != '"') return position - 1;
    }
    return -1;
  }

  private int afterSpaces(int from) throws IOException {
    int position = from;
    while (position <= MAX_RECORD_BYTES && window.at(position) == ' ') position++;
    return position;
  }

  private boolean endsCell(int unit) {
    return unit == separator || endsLine(unit);
  }

  private void add(int start, int end, int isQuoted) {
    if (3 * count == bounds.length) bounds = Arrays.copyOf(bounds, 2 * bounds.length);
    bounds[3 * count] = start;
    bounds[3 * count + 1] = end;
    bounds[3 * count++ + 2] = isQuoted;
  }
}
