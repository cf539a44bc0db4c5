package dev.weir.files;

import java.io.Serializable;

/** What most rows of a delimited file are like. `padsRows`: whether they end in more separators than the header. */
record Habits(boolean isUtf8, boolean padsRows) implements Serializable {}
