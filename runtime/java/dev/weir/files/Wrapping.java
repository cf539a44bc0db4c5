package dev.weir.files;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.Serializable;
import java.util.Map;
import java.util.zip.GZIPInputStream;
import org.apache.commons.io.input.ReaderInputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;

/**
 * What lies between a file's bytes and text in which separators and line ends are single bytes. `wideEncoding` is
 * UTF-16 or UTF-32 with its byte order, or null. It goes by the content, never by the file's name.
 */
record Wrapping(boolean isParquet, boolean isGzip, String wideEncoding, int markBytes) implements Serializable {
  private static final int HEAD_BYTES = 4096;
  private static final int BUFFER_BYTES = 1 << 16;
  private static final Map<String, String> FOREIGN =
      Map.of(
          "PK\u0003\u0004", "a workbook or a zip archive; save the sheet as CSV, or unpack the archive",
          "\u00d0\u00cf\u0011\u00e0", "an old Excel workbook or another Office document; save the sheet as CSV",
          "%PDF-", "a PDF document; export the table as CSV");

  static Wrapping of(StoredFile file, Configuration conf) throws IOException, Refusal {
    String head = head(file.open(conf));
    if (head.startsWith("PAR1") && head.indexOf(0) >= 0) return new Wrapping(true, false, null, 0);
    boolean isGzip = head.startsWith("\u001f\u008b");
    if (isGzip) {
      try (InputStream packed = file.open(conf)) {
        head = head(new GZIPInputStream(packed));
      }
    }
    if (head.startsWith("\u00ef\u00bb\u00bf")) return new Wrapping(false, isGzip, null, 3);
    if (head.startsWith("\u00ff\u00fe\0\0")) return new Wrapping(false, isGzip, "UTF-32LE", 4);
    if (head.startsWith("\0\0\u00fe\u00ff")) return new Wrapping(false, isGzip, "UTF-32BE", 4);
    if (head.startsWith("\u00ff\u00fe")) return new Wrapping(false, isGzip, "UTF-16LE", 2);
    if (head.startsWith("\u00fe\u00ff")) return new Wrapping(false, isGzip, "UTF-16BE", 2);
    for (Map.Entry<String, String> kind : FOREIGN.entrySet()) {
      if (head.startsWith(kind.getKey())) throw Refusal.notATable("it is " + kind.getValue());
    }
    int[] zeros = new int[2];
    for (int at = 0; at < head.length(); at++) if (head.charAt(at) == 0) zeros[at % 2]++;
    // Without a mark, UTF-16 shows by the zero in every ASCII character.
    if (Math.max(zeros[0], zeros[1]) > Math.max(head.length() / 8, 8 * Math.min(zeros[0], zeros[1]))) {
      return new Wrapping(false, isGzip, zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE", 0);
    }
    if (head.chars().filter(unit -> unit < '\t' || (unit > '\r' && unit < 0x1a)).count() > 2 + head.length() / 25) {
      throw Refusal.notATable("it is not text; save the table as CSV, JSON lines or Parquet, or take the file away");
    }
    return new Wrapping(false, isGzip, null, 0);
  }

  /** Whether reading can begin in the middle without reading what is before it. */
  boolean isSeekable() {
    return !isGzip && wideEncoding == null;
  }

  /** The text from this many of its bytes on. Wide text comes as UTF-8. */
  InputStream text(StoredFile file, Configuration conf, long offset) throws IOException {
    FSDataInputStream stored = file.open(conf);
    if (isSeekable()) {
      stored.seek(markBytes + offset);
      return stored;
    }
    InputStream text = isGzip ? new GZIPInputStream(stored, BUFFER_BYTES) : stored;
    text.readNBytes(markBytes);
    if (wideEncoding != null) {
      text = ReaderInputStream.builder().setReader(new InputStreamReader(text, wideEncoding)).setCharset(UTF_8).get();
    }
    text.readNBytes(Math.toIntExact(offset));
    return text;
  }

  private static String head(InputStream content) throws IOException {
    try (content) {
      return new String(content.readNBytes(HEAD_BYTES), ISO_8859_1);
    }
  }
}
