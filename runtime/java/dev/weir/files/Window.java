package dev.weir.files;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.Charset;
import java.util.Arrays;
import org.apache.spark.unsafe.types.UTF8String;

/** Slides over a text of any length, one record at a time. Positions count from the start of the current record. */
final class Window implements Closeable {
  static final int MAX_RECORD_BYTES = 1 << 20;
  static final Charset WINDOWS = Charset.forName("windows-1252");
  static final int END = -1;

  private final InputStream text;
  private byte[] buffer = new byte[1 << 16];
  private int start;
  private int filled;
  private long offset;
  private long line;

  Window(InputStream text, Place place) {
    this.text = text;
    this.offset = place.offset();
    this.line = place.line();
  }

  int at(int position) throws IOException {
    return start + position < filled || fill(position) ? buffer[start + position] & 0xff : END;
  }

  static boolean endsLine(int unit) {
    return unit == '\n' || unit == '\r' || unit == END;
  }

  /** Where the first line ends, or a position beyond the limit of a record. */
  int lineEnd() throws IOException {
    int position = 0;
    while (position <= MAX_RECORD_BYTES && !endsLine(at(position))) position++;
    return position;
  }

  /** Moves behind the line in which this position stands. The text before the position holds this many line breaks. */
  void pass(int position, int breaks) throws IOException {
    drop(position);
    while (!endsLine(at(0))) drop(1);
    if (at(0) != END) drop(at(0) == '\r' && at(1) == '\n' ? 2 : 1);
    line += breaks + 1;
  }

  Place place() {
    return new Place(offset, line);
  }

  boolean isAscii(int from, int to) {
    int bits = 0;
    for (int i = start + from; i < start + to; i++) bits |= buffer[i];
    return bits >= 0;
  }

  boolean isUtf8(int from, int to) {
    return UTF8String.fromBytes(buffer, start + from, to - from).isValid();
  }

  /** Without a charset, as UTF-8 if it is that, and else as Windows-1252. */
  String text(int from, int to, Charset charset) {
    Charset chosen = isAscii(from, to) ? ISO_8859_1 : charset != null ? charset : isUtf8(from, to) ? UTF_8 : WINDOWS;
    return new String(buffer, start + from, to - from, chosen);
  }

  byte[] bytes(int to) {
    return Arrays.copyOfRange(buffer, start, start + to);
  }

  @Override
  public void close() throws IOException {
    text.close();
    // A task holds on to all its files' windows until it ends.
    buffer = new byte[0];
  }

  private void drop(int count) {
    start += count;
    offset += count;
  }

  private boolean fill(int position) throws IOException {
    System.arraycopy(buffer, start, buffer, 0, filled - start);
    filled -= start;
    start = 0;
    while (position >= filled) {
      if (filled == buffer.length) buffer = Arrays.copyOf(buffer, 2 * filled);
      int count = text.read(buffer, filled, buffer.length - filled);
      if (count < 0) return false;
      filled += count;
    }
    return true;
  }
}
