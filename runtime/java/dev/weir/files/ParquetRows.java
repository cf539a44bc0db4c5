package dev.weir.files;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.parquet.ParquetReadOptions;
import org.apache.parquet.column.page.PageReadStore;
import org.apache.parquet.example.data.Group;
import org.apache.parquet.example.data.simple.convert.GroupRecordConverter;
import org.apache.parquet.hadoop.ParquetFileReader;
import org.apache.parquet.hadoop.util.HadoopStreams;
import org.apache.parquet.io.ColumnIOFactory;
import org.apache.parquet.io.InputFile;
import org.apache.parquet.io.RecordReader;
import org.apache.parquet.io.SeekableInputStream;
import org.apache.parquet.schema.MessageType;
import org.apache.parquet.schema.Type;

/** The rows of a Parquet file, whose numbers stand for lines. */
final class ParquetRows implements Rows {
  private final ParquetFileReader reader;
  private final Declaration declaration;
  private final MessageType schema;
  /** For each declared column, its place in `schema` or -1. */
  private final int[] fields;
  private RecordReader<Group> records;
  private Group record;
  private int nextGroup;
  private long leftInGroup;
  private long line;
  private Place place;

  ParquetRows(StoredFile file, Configuration conf, int[] positions, Declaration declaration, Place from) throws IOException {
    this.declaration = declaration;
    reader = open(file, conf);
    MessageType whole = reader.getFileMetaData().getSchema();
    List<Type> used = IntStream.of(positions).filter(at -> at >= 0).distinct().mapToObj(whole::getType).toList();
    schema = new MessageType(whole.getName(), used);
    fields = IntStream.of(positions).map(at -> at < 0 ? -1 : used.indexOf(whole.getType(at))).toArray();
    reader.setRequestedSchema(schema);
    nextGroup = (int) from.offset();
    line = from.line() - 1;
  }

  static List<Type> columnsOf(StoredFile file, Configuration conf) throws IOException {
    try (ParquetFileReader reader = open(file, conf)) {
      return reader.getFileMetaData().getSchema().getFields();
    }
  }

  static boolean isFlat(Type column) {
    return column.isPrimitive() && !column.isRepetition(Type.Repetition.REPEATED);
  }

  @Override
  public boolean next() throws IOException {
    place = null;
    while (leftInGroup == 0) {
      if (nextGroup == reader.getRowGroups().size()) return false;
      place = new Place(nextGroup, line + 1);
      leftInGroup = reader.getRowGroups().get(nextGroup++).getRowCount();
      if (leftInGroup == 0) continue;
      PageReadStore pages = reader.readRowGroup(nextGroup - 1);
      records = new ColumnIOFactory().getColumnIO(schema).getRecordReader(pages, new GroupRecordConverter(schema));
    }
    record = records.read();
    leftInGroup--;
    line++;
    return true;
  }

  @Override
  public Place place() {
    return place;
  }

  @Override
  public long line() {
    return line;
  }

  @Override
  public Problem problem() {
    return null;
  }

  @Override
  public String cell(int column) {
    int field = fields[column];
    if (field < 0 || record.getFieldRepetitionCount(field) == 0) return null;
    String text = ParquetValues.text(record, field, declaration.columns().get(column).type().equals("binary"));
    return text.isEmpty() ? null : text;
  }

  @Override
  public boolean isTyped(int column) {
    return !ParquetValues.isText(schema.getType(fields[column]));
  }

  @Override
  public byte[] raw() {
    ObjectNode row = JsonNodeFactory.instance.objectNode();
    for (int column = 0; column < fields.length; column++) {
      if (fields[column] >= 0) row.put(schema.getFieldName(fields[column]), cell(column));
    }
    return row.toString().getBytes(UTF_8);
  }

  @Override
  public void close() throws IOException {
    reader.close();
  }

  private static ParquetFileReader open(StoredFile file, Configuration conf) throws IOException {
    InputFile input =
        new InputFile() {
          @Override
          public long getLength() {
            return file.bytes();
          }

          @Override
          public SeekableInputStream newStream() throws IOException {
            return HadoopStreams.wrap(file.open(conf));
          }

          @Override
          public String toString() {
            return "the file";
          }
        };
    return new ParquetFileReader(input, ParquetReadOptions.builder().withUseHadoopVectoredIo(false).build());
  }
}
