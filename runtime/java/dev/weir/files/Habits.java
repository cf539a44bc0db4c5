package dev.weir.files;

import java.io.Serializable;

/**
 * What most rows of a delimited file are like: whether they end in more separators than the header, and whether they reach
 * and fill the cells behind its last name.
 */
record Habits(boolean isUtf8, boolean padsRows, boolean reachesUnnamed, boolean fillsUnnamed) implements Serializable {
  static final Habits OF_OTHER_FORMATS = new Habits(true, false, false, false);
}
