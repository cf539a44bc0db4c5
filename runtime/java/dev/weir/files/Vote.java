package dev.weir.files;

/** What the cells of a column say about which of two conventions it follows. See {@link Readings}. */
final class Vote {
  /** Against cells that could be misread, a few that contradict the rest count as typing errors, and more do not. */
  private static final int CLEAR_MAJORITY = 10;

  record Example(String cell, long line) {
    @Override
    public String toString() {
      return "'" + Text.shortened(cell) + "' on line " + line;
    }
  }

  long forFirst;
  long forSecond;
  /** Cells that both conventions read, and differently. */
  long open;
  Example ofFirst;
  Example ofSecond;
  Example ofOpen;

  void count(Readings readings, String cell, long line) {
    if (!readings.isReadable()) return;
    if (readings.second() == null) {
      if (forFirst++ == 0) ofFirst = new Example(cell, line);
    } else if (readings.first() == null) {
      if (forSecond++ == 0) ofSecond = new Example(cell, line);
    } else if (!readings.first().equals(readings.second())) {
      if (open++ == 0) ofOpen = new Example(cell, line);
    }
  }

  boolean hasEvidence() {
    return forFirst + forSecond > 0;
  }

  /** Null if the cells do not say. */
  Boolean isFirst() {
    return winner(forFirst, forSecond, open > 0);
  }

  static Boolean winner(long forFirst, long forSecond, boolean hasOpenCells) {
    long most = Math.max(forFirst, forSecond);
    long least = Math.min(forFirst, forSecond);
    return most > least && (!hasOpenCells || most >= CLEAR_MAJORITY * least) ? Boolean.valueOf(forFirst == most) : null;
  }
}
