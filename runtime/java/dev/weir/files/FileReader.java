package dev.weir.files;

import static org.apache.commons.lang3.SerializationUtils.deserialize;
import static org.apache.commons.lang3.SerializationUtils.serialize;

import com.fasterxml.jackson.core.type.TypeReference;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.nio.file.AccessDeniedException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.SerializableConfiguration;
import org.apache.spark.util.TaskCompletionListener;

/** Lists, surveys and reads files on Spark's executors. `sources/files.py` calls it, and they speak JSON. */
public final class FileReader {
  private static final ObjectMapper JSON = new ObjectMapper();

  /** `knownDigest` is that of a content which need not be read again, or null. */
  record Request(StoredFile file, String knownDigest) implements Serializable {}

  /** With neither a survey nor a reason, the content is the known one. */
  private record Outcome(String digest, Survey survey, String reason, String message) implements Serializable {}

  record Verdict(String digest, Long records, String reason, String message) {}

  private record Task(Survey survey, Survey.Piece piece) implements Serializable {}

  private final SparkSession spark;
  private final Declaration declaration;
  private final Configuration conf;
  private final long pieceBytes;
  private List<Survey> surveys = List.of();

  public FileReader(SparkSession spark, String declaration, long pieceBytes) throws IOException {
    this.spark = spark;
    this.declaration = JSON.readValue(declaration, Declaration.class);
    this.conf = spark.sessionState().newHadoopConf();
    this.pieceBytes = pieceBytes;
  }

  public String list(String folder, int limit) throws IOException {
    return JSON.writeValueAsString(StoredFile.below(new Path(folder), conf, limit));
  }

  /** Gives a verdict for each request, and keeps what `records` needs. */
  public String survey(String requestsJson) throws IOException {
    List<Request> requests = JSON.readValue(requestsJson, new TypeReference<List<Request>>() {});
    // The tasks must not hold on to this object.
    Declaration declared = declaration;
    long size = pieceBytes;
    SerializableConfiguration shared = new SerializableConfiguration(conf);
    long bytes = requests.stream().mapToLong(request -> request.file().bytes()).sum();
    List<byte[]> answers =
        spread(requests, bytes).map(request -> serialize(outcome(deserialize(request), shared.value(), declared, size))).collect();
    List<Outcome> outcomes = answers.stream().<Outcome>map(answer -> deserialize(answer)).toList();
    surveys = outcomes.stream().map(Outcome::survey).filter(Objects::nonNull).toList();
    return JSON.writeValueAsString(
        outcomes.stream()
            .map(one -> new Verdict(one.digest, one.survey == null ? null : one.survey.records(), one.reason, one.message))
            .toList());
  }

  /** Of the files that the last survey found fit. */
  public Dataset<Row> records(String schema) {
    List<Task> tasks = new ArrayList<>();
    for (Survey survey : surveys) {
      // Without the list of all pieces, which would travel with each of them.
      Survey bare = new Survey(survey.file(), survey.layout(), survey.habits(), survey.conventions(), List.of());
      for (Survey.Piece piece : survey.pieces()) tasks.add(new Task(bare, piece));
    }
    Declaration declared = declaration;
    SerializableConfiguration shared = new SerializableConfiguration(conf);
    long bytes = surveys.stream().mapToLong(survey -> survey.file().bytes()).sum();
    JavaRDD<InternalRow> rows = spread(tasks, bytes).flatMap(task -> opened(deserialize(task), declared, shared.value()));
    return spark.internalCreateDataFrame(rows.rdd(), StructType.fromDDL(schema), false);
  }

  /** Small files share a task, as each task writes files of its own. Items travel as bytes, since Kryo knows no records. */
  private JavaRDD<byte[]> spread(List<? extends Serializable> items, long bytes) {
    int tasks = (int) Math.max(1, Math.min(items.size(), Math.max(1 + bytes / (pieceBytes / 2), items.size() / 100)));
    List<byte[]> packed = items.stream().map(item -> serialize(item)).toList();
    return JavaSparkContext.fromSparkContext(spark.sparkContext()).parallelize(packed, tasks);
  }

  private static Outcome outcome(Request request, Configuration conf, Declaration declaration, long pieceBytes)
      throws IOException {
    String digest;
    try {
      digest = request.file().digest(conf);
    } catch (AccessDeniedException denied) {
      String remedy = "restore it if it is archived, or grant the job the key that it is encrypted with";
      return new Outcome("", null, "unreadable", "the job may not read it; " + remedy);
    }
    if (digest.equals(request.knownDigest())) return new Outcome(digest, null, null, null);
    try {
      return new Outcome(digest, Survey.of(request.file(), conf, declaration, pieceBytes), null, null);
    } catch (Refusal refusal) {
      return new Outcome(digest, null, refusal.reason, refusal.getMessage());
    }
  }

  private static PieceRecords opened(Task task, Declaration declaration, Configuration conf) throws IOException {
    PieceRecords records = new PieceRecords(task.survey, task.piece, declaration, conf);
    TaskCompletionListener closing =
        context -> {
          try {
            records.close();
          } catch (IOException error) {
            throw new UncheckedIOException(error);
          }
        };
    TaskContext.get().addTaskCompletionListener(closing);
    return records;
  }
}
