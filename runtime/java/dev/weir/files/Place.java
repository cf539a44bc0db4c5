package dev.weir.files;

import java.io.Serializable;

/** Between two records: a byte of the text and the line that starts there, or a row group and its first row. */
record Place(long offset, long line) implements Serializable {
  static final Place START = new Place(0, 1);
}
