package dev.weir.files;

import com.fasterxml.jackson.databind.ObjectMapper;
import dev.weir.files.Conventions.Convention;
import dev.weir.files.Declaration.Column;
import java.io.File;
import java.io.IOException;
import java.time.Instant;
import java.time.LocalDate;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.schema.Type;
import org.apache.spark.sql.types.Decimal;

/** `weir peek`: what a file holds, by the code that loads it. Arguments: the file, a count of rows, and the settings. */
public final class Peek {
  private static final int SHOWN_PROBLEMS = 5;
  private static final int MAX_COLUMNS = 1000;

  /** `convention` is null if no cell depends on one. `undecided` says why the file would be refused. */
  record Found(String header, String type, String convention, String undecided) {}

  record BadRow(long line, String reason, String detail) {}

  record Result(
      String format, boolean isGzip, String encoding, Character separator, Long headerLine, long records,
      List<Found> columns, List<List<String>> rows, long badRowCount, List<BadRow> badRows) {}

  private final Configuration conf = new Configuration(false);
  private final StoredFile file;
  private final String dateOrder;
  private final String decimalMark;
  private Layout layout;
  private List<String> headers;

  private Peek(String path, String dateOrder, String decimalMark) throws IOException {
    this.file = StoredFile.at(new Path(new File(path).toURI()), conf);
    this.dateOrder = dateOrder.isEmpty() ? null : dateOrder;
    this.decimalMark = decimalMark.isEmpty() ? null : decimalMark;
  }

  public static void main(String[] args) throws IOException {
    System.out.write(asJson(args[0], Integer.parseInt(args[1]), args[2], args[3]));
    System.out.flush();
  }

  public static byte[] asJson(String path, int shownRows, String dateOrder, String decimalMark) throws IOException {
    Peek peek = new Peek(path, dateOrder, decimalMark);
    Object answer;
    try {
      answer = Survey.guarded(peek.file, peek.conf, () -> peek.result(shownRows));
    } catch (Refusal refusal) {
      answer = Map.of("refusal", refusal.getMessage());
    }
    return new ObjectMapper().writeValueAsBytes(answer);
  }

  private Result result(int shownRows) throws IOException, Refusal {
    findColumns();
    Declaration declaration = declared(guessedTypes());
    Conventions heard = new Conventions(declaration);
    Habits habits;
    try (Rows rows = layout.rows(file, conf, declaration, layout.body(), null)) {
      while (rows.next()) if (rows.problem() == null) heard.hear(rows);
      habits = Survey.habitsOf(layout, rows);
    }
    List<Found> found = new ArrayList<>();
    List<Convention> conventions = new ArrayList<>();
    List<String> shownAs = new ArrayList<>();
    for (Column column : declaration.columns()) {
      int at = found.size();
      Convention convention = new Convention(true, false);
      String undecided = null;
      try {
        new Declaration(List.of(column), null, null).positionsIn(headers, true);
        convention = heard.of(at, Survey.isOfAProgram(layout));
      } catch (Refusal refusal) {
        undecided = refusal.getMessage();
      }
      String words = undecided == null && heard.matters(at) ? inWords(convention, column) : null;
      found.add(new Found(column.name(), column.type(), words, undecided));
      conventions.add(convention);
      shownAs.add(undecided == null ? column.type() : "string");
    }
    return read(new Survey(file, layout, habits, conventions, List.of()), declared(shownAs), found, shownRows);
  }

  private void findColumns() throws IOException, Refusal {
    Layout bare = Layout.of(file, conf, null);
    List<String> names = bare.header() == null ? List.of() : bare.header().names();
    if (bare.format() == Layout.Format.PARQUET) {
      List<Type> columns = ParquetRows.columnsOf(file, conf);
      names = columns.stream().map(column -> ParquetRows.isFlat(column) ? column.getName() : "").toList();
    } else if (bare.format() == Layout.Format.JSON_LINES) {
      try (JsonRows rows = (JsonRows) bare.rows(file, conf, new Declaration(List.of(), null, null), Place.START, null)) {
        while (rows.next()) continue;
        names = rows.keys();
      }
    }
    List<String> all = names;
    int[] positions = IntStream.range(0, all.size()).filter(at -> !Declaration.keyOf(all.get(at)).isEmpty()).toArray();
    if (positions.length == 0 || positions.length > MAX_COLUMNS) {
      throw Refusal.notATable("it has " + positions.length + " named columns; give a table with 1 to 1,000");
    }
    headers = IntStream.of(positions).mapToObj(all::get).toList();
    layout = new Layout(bare.format(), bare.wrapping(), bare.header(), positions);
  }

  private List<String> guessedTypes() throws IOException {
    List<TypeGuess> guesses = headers.stream().map(header -> new TypeGuess()).toList();
    try (Rows rows = layout.rows(file, conf, declared(headers.stream().map(header -> "string").toList()), layout.body(), null)) {
      while (rows.next()) {
        for (int i = 0; rows.problem() == null && i < guesses.size(); i++) {
          String cell = rows.cell(i);
          if (cell != null) guesses.get(i).hear(cell, rows.isTyped(i));
        }
      }
    }
    return TypeGuess.typesOf(guesses, decimalMark);
  }

  private Declaration declared(List<String> types) {
    IntStream all = IntStream.range(0, headers.size());
    return new Declaration(all.mapToObj(i -> new Column(headers.get(i), types.get(i), false, List.of())).toList(), dateOrder, decimalMark);
  }

  private Result read(Survey survey, Declaration declaration, List<Found> found, int shownRows) throws IOException {
    Values values = new Values(declaration, survey.conventions());
    List<List<String>> shown = new ArrayList<>();
    List<BadRow> badRows = new ArrayList<>();
    long records = 0;
    long badRowCount = 0;
    try (Rows rows = layout.rows(file, conf, declaration, layout.body(), survey.habits())) {
      for (; rows.next(); records++) {
        Object[] row = new Object[headers.size()];
        Rows.Problem problem = values.read(rows, row);
        if (problem == null && shown.size() < shownRows) {
          shown.add(IntStream.range(0, row.length).mapToObj(i -> asText(row[i], declaration.columns().get(i))).toList());
        } else if (problem != null && badRowCount++ < SHOWN_PROBLEMS) {
          badRows.add(new BadRow(rows.line(), problem.reason(), problem.detail()));
        }
      }
    }
    Wrapping wrapping = layout.wrapping();
    String narrow = survey.habits().isUtf8() ? "UTF-8" : "Windows-1252";
    String encoding = wrapping.isParquet() ? null : wrapping.wideEncoding() == null ? narrow : wrapping.wideEncoding();
    Header header = layout.header();
    return new Result(
        layout.format().name(), wrapping.isGzip(), encoding, header == null ? null : header.separator(),
        header == null ? null : header.line(), records, found, shown, badRowCount, badRows);
  }

  private static String inWords(Convention convention, Column column) {
    if (Conventions.isDate(column.field())) return convention.isFirst() ? "day first" : "month first";
    return convention.isFirst() ? "decimal point" : "decimal comma";
  }

  private static String asText(Object value, Column column) {
    if (value == null) return null;
    if (value instanceof Decimal decimal) return decimal.toPlainString();
    return switch (column.field().kind()) {
      case DATE -> LocalDate.ofEpochDay((Integer) value).toString();
      case TIMESTAMP -> Instant.EPOCH.plus((Long) value, ChronoUnit.MICROS).toString();
      default -> value.toString();
    };
  }
}
