package dev.weir.files;

import java.io.Closeable;
import java.io.IOException;

/** The records of a file in any format, with their cells in the order of the declared columns. */
interface Rows extends Closeable {
  record Problem(String reason, String detail) {
    static final Problem TOO_LARGE = new Problem("record_too_large", "the record is larger than 1 MiB");
  }

  boolean next() throws IOException;

  /** Where the current record begins. It is null if reading could not begin there. */
  Place place();

  long line();

  /** What keeps the record from being split into cells, or null. */
  Problem problem();

  /** Null if it is empty. */
  String cell(int column);

  /** Whether the format gave the cell a type, so that its text follows no one's conventions. */
  default boolean isTyped(int column) {
    return false;
  }

  byte[] raw();
}
