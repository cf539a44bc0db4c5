package dev.weir.files;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.weir.files.Conventions.Convention;
import dev.weir.records.Field;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.unsafe.types.UTF8String;

/** Turns the cells of a surveyed file into the declared types. */
final class Values {
  private static final ObjectMapper JSON = new ObjectMapper().enable(DeserializationFeature.FAIL_ON_TRAILING_TOKENS);
  private static final Map<String, String> TRUTHS =
      Map.of("yes", "true", "y", "true", "t", "true", "1", "true", "no", "false", "n", "false", "f", "false", "0", "false");

  private final Field[] fields;
  private final List<Convention> conventions;
  private final DateSpelling[] dates;

  Values(Declaration declaration, List<Convention> conventions) {
    this.conventions = conventions;
    fields = declaration.columns().stream().map(Declaration.Column::field).toArray(Field[]::new);
    dates = new DateSpelling[fields.length];
    for (int i = 0; i < fields.length; i++) dates[i] = new DateSpelling(fields[i].kind() == Field.Kind.TIMESTAMP);
  }

  /** Fills in the values as Spark holds them, and returns the record's first problem or null. */
  Rows.Problem read(Rows row, Object[] values) {
    if (row.problem() != null) return row.problem();
    Rows.Problem problem = null;
    for (int i = 0; i < fields.length; i++) {
      String cell = row.cell(i);
      if (cell == null || (fields[i].kind() != Field.Kind.STRING && Text.meansNothing(cell))) continue;
      String meaning = meaning(i, cell, row.isTyped(i));
      values[i] = meaning == null ? null : fields[i].valueOf(UTF8String.fromString(meaning));
      if (values[i] == null && problem == null) problem = misfit(i, cell, meaning);
    }
    return problem;
  }

  private String meaning(int column, String cell, boolean isTyped) {
    Convention convention = conventions.get(column);
    return switch (fields[column].kind()) {
      case STRING, BINARY -> cell;
      case JSON -> isTyped || isJson(cell) ? cell : null;
      case BOOLEAN -> TRUTHS.getOrDefault(cell.toLowerCase(Locale.ROOT), cell.toLowerCase(Locale.ROOT));
      case INT, BIGINT, DOUBLE, DECIMAL -> chosen(NumberSpelling.of(cell), isTyped || convention.isFirst());
      case DATE, TIMESTAMP -> {
        String day = chosen(dates[column].of(cell), convention.isFirst());
        yield day == null && convention.hasSerialDates() ? dates[column].ofSerial(cell) : day;
      }
    };
  }

  private Rows.Problem misfit(int column, String cell, String meaning) {
    Field field = fields[column];
    String holds = "'" + field.name() + "' is declared " + field.type() + " but holds " + Text.shortened(cell);
    if (field.isNumber() && meaning != null) return new Rows.Problem("out_of_range", holds);
    boolean isFirst = conventions.get(column).isFirst();
    if (field.isNumber() && NumberSpelling.of(cell).isReadable()) {
      holds += ", and the rest of the column has a decimal " + (isFirst ? "point" : "comma");
    } else if (Conventions.isDate(field) && meaning == null && dates[column].of(cell).isReadable()) {
      holds += ", and the rest of the column has the " + (isFirst ? "day" : "month") + " first";
    }
    return new Rows.Problem("wrong_type", holds);
  }

  private static String chosen(Readings readings, boolean isFirst) {
    return isFirst ? readings.first() : readings.second();
  }

  private static boolean isJson(String cell) {
    try {
      return !JSON.readTree(cell).isMissingNode();
    } catch (JsonProcessingException malformed) {
      return false;
    }
  }
}
