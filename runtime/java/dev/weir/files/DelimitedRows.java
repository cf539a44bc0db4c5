package dev.weir.files;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.charset.Charset;
import java.util.stream.IntStream;

/** The rows below a header. Blank rows and repeats of the header are no records. */
final class DelimitedRows implements Rows {
  private static final Problem NOT_UTF8 = new Problem("not_utf8", "the file is UTF-8, but this row is not");

  private final Window window;
  private final Cells cells;
  private final Header header;
  private final int[] positions;
  private final int neededCells;
  private final Habits habits;
  private Charset charset;
  private Problem problem;
  private long paddedLead;
  private long reachingLead;
  private long digitsLead;
  private long utf8Rows;
  private long otherRows;

  /** The habits are null until the whole file has been seen. */
  DelimitedRows(Window window, Header header, int[] positions, Declaration declaration, Habits habits) {
    this.window = window;
    this.cells = new Cells(window, header.separator(), header);
    this.header = header;
    this.positions = positions;
    this.habits = habits;
    this.otherRows = header.isUtf8() ? 0 : 1;
    IntStream needed = IntStream.range(0, positions.length).filter(i -> !declaration.columns().get(i).optional());
    this.neededCells = needed.map(i -> positions[i] + 1).max().orElse(0);
  }

  @Override
  public boolean next() throws IOException {
    while (cells.next()) {
      boolean isOfWindows = habits != null && !habits.isUtf8() && !window.isUtf8(0, cells.length());
      // Text in Windows-1252 is hardly ever valid UTF-8 too, so such a row has been pasted in.
      charset = habits == null ? null : isOfWindows ? Window.WINDOWS : UTF_8;
      problem = cells.problem();
      if (problem != null) return true;
      int filled = cells.filledCount();
      if (filled == 0 || repeatsHeader(filled)) continue;
      paddedLead += cells.count() > header.width() ? 1 : -1;
      reachingLead += cells.count() >= header.width() ? 1 : -1;
      digitsLead += hasDigitsBeside(filled) ? 1 : -1;
      if (filled > header.width() || (habits != null && isPushedAlong(filled))) {
        problem = miscounted("too_many_cells", cells.count(), "; quote a cell that holds the separator");
      } else if (cells.count() < neededCells) problem = miscounted("too_few_cells", cells.count(), "");
      else if (!window.isAscii(0, cells.length())) checkEncoding();
      return true;
    }
    return false;
  }

  /** By the rows so far. One damaged row does not make a file another encoding's. */
  Habits habits(boolean isMarked) {
    return new Habits(utf8Rows >= otherRows || isMarked, paddedLead > 0, reachingLead > 0, digitsLead > 0);
  }

  @Override
  public Place place() {
    return window.place();
  }

  @Override
  public long line() {
    return window.place().line();
  }

  @Override
  public Problem problem() {
    return problem;
  }

  @Override
  public String cell(int column) {
    String text = has(positions[column]) ? cells.text(positions[column], charset) : "";
    return text.isEmpty() ? null : text;
  }

  @Override
  public byte[] raw() {
    return charset == Window.WINDOWS ? window.text(0, cells.length(), charset).getBytes(UTF_8) : window.bytes(cells.length());
  }

  @Override
  public void close() throws IOException {
    window.close();
  }

  /** Whether the row has a cell more than its like, as it would if a value held the separator. */
  private boolean isPushedAlong(int filled) {
    if (cells.count() > header.width() && !habits.padsRows()) return true;
    if (filled <= header.names().size()) return false;
    return !habits.reachesUnnamed() || (hasDigitsBeside(filled) && !habits.hasDigitsBeside());
  }

  /** A remark beside the table is words. Digits there are the rest of a number, unless most rows have some. */
  private boolean hasDigitsBeside(int filled) {
    String beside = filled > header.names().size() ? cells.text(header.names().size(), charset) : "";
    return !beside.isEmpty() && Text.isDigit(beside.charAt(0));
  }

  private boolean has(int position) {
    return position >= 0 && position < cells.count();
  }

  private boolean repeatsHeader(int filled) {
    // In a single column, a value may well equal the column's name.
    if (filled < 2 || filled != header.names().size()) return false;
    return cells.text(0, null).equals(header.names().get(0)) && cells.texts().equals(header.names());
  }

  private Problem miscounted(String reason, int count, String remedy) {
    return new Problem(reason, "the row has " + count + (count == 1 ? " cell" : " cells") + " and the header names " + header.names().size() + remedy);
  }

  private void checkEncoding() {
    if (window.isUtf8(0, cells.length())) {
      utf8Rows++;
      return;
    }
    otherRows++;
    if (charset == UTF_8 && IntStream.of(positions).anyMatch(at -> has(at) && !cells.isUtf8(at))) problem = NOT_UTF8;
  }
}
