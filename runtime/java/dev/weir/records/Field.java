package dev.weir.records;

import java.io.Serializable;
import java.util.Base64;
import java.util.Locale;
import org.apache.spark.sql.catalyst.expressions.UnBase64;
import org.apache.spark.unsafe.types.UTF8String;

/** A declared column, and how text becomes its value. */
public record Field(String name, String type, Kind kind, int precision, int scale) implements Serializable {
  public enum Kind { STRING, JSON, BOOLEAN, INT, BIGINT, DOUBLE, DECIMAL, DATE, TIMESTAMP, BINARY }

  private static final IsoTimes TIMES = new IsoTimes();
  private static final UTF8String TRUE = UTF8String.fromString("true");
  private static final UTF8String FALSE = UTF8String.fromString("false");

  public static Field declared(String name, String type) {
    String[] parts = type.split("[(,)]");
    Kind kind = Kind.valueOf(parts[0].toUpperCase(Locale.ROOT));
    if (kind != Kind.DECIMAL) return new Field(name, type, kind, 0, 0);
    return new Field(name, type, kind, Integer.parseInt(parts[1].trim()), Integer.parseInt(parts[2].trim()));
  }

  public boolean isNumber() {
    return kind == Kind.INT || kind == Kind.BIGINT || kind == Kind.DOUBLE || kind == Kind.DECIMAL;
  }

  /** As Spark holds it, or null if the text is no such value. */
  public Object valueOf(UTF8String text) {
    return switch (kind) {
      case STRING, JSON -> text;
      case BOOLEAN -> text.equals(TRUE) ? Boolean.TRUE : text.equals(FALSE) ? Boolean.FALSE : null;
      case INT -> Numbers.toInt(text);
      case BIGINT -> Numbers.toLong(text);
      case DOUBLE -> Numbers.toDouble(text);
      case DECIMAL -> Numbers.toDecimal(text, precision, scale);
      case DATE -> TIMES.date(text);
      case TIMESTAMP -> TIMES.timestamp(text);
      case BINARY -> UnBase64.isValidBase64(text) ? Base64.getMimeDecoder().decode(text.getBytes()) : null;
    };
  }
}
