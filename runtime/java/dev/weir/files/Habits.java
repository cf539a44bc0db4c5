package dev.weir.files;

import java.io.Serializable;

/**
 * What most rows of a delimited file are like: whether they end in more separators than the header, whether they reach the
 * cells behind its last name, and whether they have digits there.
 */
record Habits(boolean isUtf8, boolean padsRows, boolean reachesUnnamed, boolean hasDigitsBeside) implements Serializable {
  static final Habits OF_OTHER_FORMATS = new Habits(true, false, false, false);
}
