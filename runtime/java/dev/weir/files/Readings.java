package dev.weir.files;

/**
 * What a cell means under each of two conventions, in the notation of JSON and ISO 8601, or null if it means nothing.
 * The first is a decimal point or day first; the second a decimal comma or month first.
 */
record Readings(String first, String second) {
  static final Readings NONE = new Readings(null, null);

  static Readings both(String meaning) {
    return new Readings(meaning, meaning);
  }

  boolean isReadable() {
    return first != null || second != null;
  }
}
