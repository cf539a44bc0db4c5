package dev.weir.files;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.io.InputStream;
import java.io.Serializable;
import java.util.List;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.parquet.schema.Type;

/** How a file is built, as far as its beginning shows. Only delimited text has a header, and JSON has no positions. */
record Layout(Format format, Wrapping wrapping, Header header, int[] positions) implements Serializable {
  enum Format { DELIMITED, JSON_LINES, PARQUET }

  private static final int HEAD_BYTES = 2 * Window.MAX_RECORD_BYTES;
  private static final Pattern JSON_LINE = Pattern.compile("\\s*+\\{[ \t]*+[\"}]");
  private static final Pattern JSON_DOCUMENT = Pattern.compile("\\s*+(\\[\\s*+[{\\]]|\\{[ \t]*+[\r\n])");

  /** Without a declaration it has no positions yet. */
  static Layout of(StoredFile file, Configuration conf, Declaration declaration) throws IOException, Refusal {
    Wrapping wrapping = Wrapping.of(file, conf);
    if (wrapping.isParquet()) {
      int[] positions = declaration == null ? null : positionsIn(ParquetRows.columnsOf(file, conf), declaration);
      return new Layout(Format.PARQUET, wrapping, null, positions);
    }
    byte[] head;
    try (InputStream text = wrapping.text(file, conf, 0)) {
      head = text.readNBytes(HEAD_BYTES);
    }
    String start = new String(head, ISO_8859_1);
    if (start.isBlank()) throw Refusal.notATable("it is empty; export it again, or take it away");
    if (JSON_LINE.matcher(start).lookingAt()) return new Layout(Format.JSON_LINES, wrapping, null, null);
    if (JSON_DOCUMENT.matcher(start).lookingAt()) {
      throw Refusal.notATable("it is one JSON document; write one object a line, as `jq -c '.[]'` does");
    }
    Header header = declaration == null ? Header.likeliest(head) : Header.naming(declaration, head);
    int[] positions = declaration == null ? null : declaration.positionsIn(header.names(), false);
    return new Layout(Format.DELIMITED, wrapping, header, positions);
  }

  Place body() {
    return header == null ? Place.START : header.body();
  }

  Rows rows(StoredFile file, Configuration conf, Declaration declaration, Place from, Habits habits) throws IOException {
    if (format == Format.PARQUET) return new ParquetRows(file, conf, positions, declaration, from);
    Window window = new Window(wrapping.text(file, conf, from.offset()), from);
    if (format == Format.JSON_LINES) return new JsonRows(window, declaration);
    return new DelimitedRows(window, header, positions, declaration, habits);
  }

  private static int[] positionsIn(List<Type> columns, Declaration declaration) throws Refusal {
    int[] positions = declaration.positionsIn(columns.stream().map(Type::getName).toList(), false);
    for (int at : positions) {
      if (at >= 0 && !ParquetRows.isFlat(columns.get(at))) {
        throw Refusal.notATable("'" + columns.get(at).getName() + "' holds lists or records; write it as JSON text");
      }
    }
    return positions;
  }
}
