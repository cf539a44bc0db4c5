package dev.weir.files;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.time.LocalDate;
import java.time.temporal.ChronoUnit;
import java.util.Base64;
import java.util.UUID;
import org.apache.parquet.example.data.Group;
import org.apache.parquet.example.data.simple.NanoTime;
import org.apache.parquet.io.api.Binary;
import org.apache.parquet.schema.LogicalTypeAnnotation;
import org.apache.parquet.schema.LogicalTypeAnnotation.DateLogicalTypeAnnotation;
import org.apache.parquet.schema.LogicalTypeAnnotation.DecimalLogicalTypeAnnotation;
import org.apache.parquet.schema.LogicalTypeAnnotation.IntLogicalTypeAnnotation;
import org.apache.parquet.schema.LogicalTypeAnnotation.TimestampLogicalTypeAnnotation;
import org.apache.parquet.schema.PrimitiveType;
import org.apache.parquet.schema.Type;
import org.apache.spark.unsafe.types.UTF8String;

/** Parquet's values as text that loses nothing, so that they meet a declared type as any other file's do. */
final class ParquetValues {
  private static final long JULIAN_DAY_OF_1970 = 2_440_588;

  private ParquetValues() {}

  static boolean isText(Type column) {
    LogicalTypeAnnotation meaning = column.getLogicalTypeAnnotation();
    return LogicalTypeAnnotation.stringType().equals(meaning)
        || LogicalTypeAnnotation.enumType().equals(meaning)
        || LogicalTypeAnnotation.jsonType().equals(meaning);
  }

  static String text(Group record, int field, boolean wantsBytes) {
    PrimitiveType type = record.getType().getType(field).asPrimitiveType();
    LogicalTypeAnnotation meaning = type.getLogicalTypeAnnotation();
    if (isText(type)) return record.getString(field, 0);
    boolean isUnsigned = meaning instanceof IntLogicalTypeAnnotation whole && !whole.isSigned();
    return switch (type.getPrimitiveTypeName()) {
      case BOOLEAN, FLOAT, DOUBLE -> record.getValueToString(field, 0);
      case INT32 -> isUnsigned ? Integer.toUnsignedString(record.getInteger(field, 0)) : whole(record.getInteger(field, 0), meaning);
      case INT64 -> isUnsigned ? Long.toUnsignedString(record.getLong(field, 0)) : whole(record.getLong(field, 0), meaning);
      case INT96 -> julian(NanoTime.fromBinary(record.getInt96(field, 0)));
      case BINARY, FIXED_LEN_BYTE_ARRAY -> bytes(record.getBinary(field, 0), meaning, wantsBytes);
    };
  }

  private static String whole(long value, LogicalTypeAnnotation meaning) {
    if (meaning instanceof DecimalLogicalTypeAnnotation decimal) return BigDecimal.valueOf(value, decimal.getScale()).toPlainString();
    if (meaning instanceof DateLogicalTypeAnnotation) return LocalDate.ofEpochDay(value).toString();
    if (meaning instanceof TimestampLogicalTypeAnnotation time) {
      return Instant.EPOCH.plus(value, ChronoUnit.valueOf(time.getUnit().name())).toString();
    }
    return Long.toString(value);
  }

  private static String julian(NanoTime time) {
    return Instant.ofEpochSecond((time.getJulianDay() - JULIAN_DAY_OF_1970) * 86_400, time.getTimeOfDayNanos()).toString();
  }

  private static String bytes(Binary value, LogicalTypeAnnotation meaning, boolean wantsBytes) {
    if (meaning instanceof DecimalLogicalTypeAnnotation decimal) {
      return new BigDecimal(new BigInteger(value.getBytes()), decimal.getScale()).toPlainString();
    }
    // Older writers do not mark their text as such.
    if (meaning == null && !wantsBytes && UTF8String.fromBytes(value.getBytes()).isValid()) return value.toStringUsingUTF8();
    if (!LogicalTypeAnnotation.uuidType().equals(meaning)) return Base64.getEncoder().encodeToString(value.getBytes());
    ByteBuffer halves = ByteBuffer.wrap(value.getBytes());
    return new UUID(halves.getLong(), halves.getLong()).toString();
  }
}
