package dev.weir.files;

import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Iterator;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.unsafe.types.UTF8String;

/** One piece of a file as Spark's rows: the declared columns, `_origin` and `_problem`. */
final class PieceRecords implements Iterator<InternalRow>, Closeable {
  private static final UTF8String STAGE = UTF8String.fromString("decode");

  private final Rows rows;
  private final Values values;
  private final int width;
  private final UTF8String name;
  private final Long arrivedMicros;
  private long left;
  private boolean isAhead;
  private boolean isClosed;

  PieceRecords(Survey survey, Survey.Piece piece, Declaration declaration, Configuration conf) throws IOException {
    rows = survey.layout().rows(survey.file(), conf, declaration, piece.from(), survey.habits());
    values = new Values(declaration, survey.conventions());
    width = declaration.columns().size();
    name = UTF8String.fromString(survey.file().name());
    arrivedMicros = survey.file().modifiedMillis() * 1000;
    left = piece.records();
  }

  /** A file that has shrunk since its survey ends early, which its job sees from the count. */
  @Override
  public boolean hasNext() {
    try {
      if (!isAhead && !isClosed) isAhead = left-- > 0 && rows.next();
      if (!isAhead) close();
      return isAhead;
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  @Override
  public InternalRow next() {
    hasNext();
    isAhead = false;
    Object[] row = new Object[width + 2];
    Rows.Problem problem = values.read(rows, row);
    row[width] = new GenericInternalRow(new Object[] {name, 0, rows.line(), arrivedMicros, rows.raw()});
    if (problem != null) {
      Object[] words = {STAGE, UTF8String.fromString(problem.reason()), UTF8String.fromString(problem.detail())};
      row[width + 1] = new GenericInternalRow(words);
    }
    return new GenericInternalRow(row);
  }

  @Override
  public void close() throws IOException {
    if (!isClosed) rows.close();
    isClosed = true;
  }
}
