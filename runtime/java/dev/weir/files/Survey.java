package dev.weir.files;

import dev.weir.files.Conventions.Convention;
import java.io.EOFException;
import java.io.IOException;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.ZipException;
import org.apache.hadoop.conf.Configuration;

/** All that takes one pass over a whole file to know. With it, the file's pieces can be read apart from each other. */
record Survey(StoredFile file, Layout layout, Habits habits, List<Convention> conventions, List<Piece> pieces)
    implements Serializable {

  record Piece(Place from, long records) implements Serializable {}

  static Survey of(StoredFile file, Configuration conf, Declaration declaration, long pieceBytes) throws IOException, Refusal {
    return guarded(file, conf, () -> {
      Layout layout = Layout.of(file, conf, declaration);
      Conventions heard = new Conventions(declaration);
      try (Rows rows = layout.rows(file, conf, declaration, layout.body(), null)) {
        List<Piece> pieces = cut(rows, layout, heard, pieceBytes);
        if (rows instanceof JsonRows json) requireKeys(json.keys(), declaration);
        List<Convention> conventions = new ArrayList<>();
        for (int i = 0; i < declaration.columns().size(); i++) conventions.add(heard.of(i, isOfAProgram(layout)));
        return new Survey(file, layout, habitsOf(layout, rows), conventions, pieces);
      }
    });
  }

  interface Reading<Result> {
    Result run() throws IOException, Refusal;
  }

  /** Tells a damaged file, which is refused, from storage that is away, which fails the task. */
  static <Result> Result guarded(StoredFile file, Configuration conf, Reading<Result> reading) throws IOException, Refusal {
    try {
      return reading.run();
    } catch (IOException | RuntimeException perhapsOfStorage) {
      // This throws in turn if the storage is still away.
      file.digest(conf);
    }
    try {
      return reading.run();
    } catch (IOException | RuntimeException error) {
      if (!(error instanceof ZipException || error instanceof EOFException || Wrapping.of(file, conf).isParquet())) throw error;
      String cause = Text.shortened(String.valueOf(error.getMessage()));
      throw new Refusal("damaged_file", "it is damaged or was cut short (" + cause + "); copy or export it again");
    }
  }

  static boolean isOfAProgram(Layout layout) {
    return layout.header() == null || layout.header().separator() == ',';
  }

  static Habits habitsOf(Layout layout, Rows all) {
    return all instanceof DelimitedRows rows ? rows.habits(layout.wrapping().markBytes() > 0) : Habits.OF_OTHER_FORMATS;
  }

  long records() {
    return pieces.stream().mapToLong(Piece::records).sum();
  }

  private static List<Piece> cut(Rows rows, Layout layout, Conventions heard, long pieceBytes) throws IOException {
    List<Piece> pieces = new ArrayList<>();
    long span = !layout.wrapping().isSeekable() ? Long.MAX_VALUE : layout.wrapping().isParquet() ? 1 : pieceBytes;
    Place from = layout.body();
    long records = 0;
    while (rows.next()) {
      Place place = rows.place();
      if (place != null && records > 0 && place.offset() - from.offset() >= span) {
        pieces.add(new Piece(from, records));
        from = place;
        records = 0;
      }
      records++;
      if (rows.problem() == null) heard.hear(rows);
    }
    if (records > 0) pieces.add(new Piece(from, records));
    return pieces;
  }

  private static void requireKeys(List<String> keys, Declaration declaration) throws Refusal {
    if (keys.isEmpty()) throw Refusal.notATable("none of its lines is a JSON object with fields; write one object a line");
    declaration.positionsIn(keys, true);
  }
}
