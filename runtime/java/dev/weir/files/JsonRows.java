package dev.weir.files;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import java.io.IOException;
import java.io.StringWriter;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/** One JSON object a line. Its keys are matched with the declared columns as headers are. */
final class JsonRows implements Rows {
  private static final JsonFactory JSON = new JsonFactory();
  private static final int REMEMBERED_KEYS = 2000;
  private static final Problem NOT_AN_OBJECT = new Problem("not_a_json_object", "the line is not one JSON object");
  private static final Problem NOT_UTF8 = new Problem("not_utf8", "the line is not UTF-8 text");

  private final Window window;
  private final Declaration declaration;
  private final Map<String, Integer> columnOfKey = new LinkedHashMap<>();
  private final String[] cells;
  private final boolean[] typed;
  private int length = -1;
  private Problem problem;

  JsonRows(Window window, Declaration declaration) {
    this.window = window;
    this.declaration = declaration;
    this.cells = new String[declaration.columns().size()];
    this.typed = new boolean[cells.length];
  }

  @Override
  public boolean next() throws IOException {
    for (; ; ) {
      if (length >= 0) window.pass(length, 0);
      length = -1;
      if (window.at(0) == Window.END) return false;
      int end = window.lineEnd();
      length = Math.min(end, Window.MAX_RECORD_BYTES);
      String line = Text.trimmed(window.text(0, length, UTF_8));
      if (line.isEmpty()) continue;
      problem = end > length ? Problem.TOO_LARGE : !window.isUtf8(0, length) ? NOT_UTF8 : read(line) ? null : NOT_AN_OBJECT;
      return true;
    }
  }

  /** Those met so far, in their order. */
  List<String> keys() {
    return List.copyOf(columnOfKey.keySet());
  }

  @Override
  public Place place() {
    return window.place();
  }

  @Override
  public long line() {
    return window.place().line();
  }

  @Override
  public Problem problem() {
    return problem;
  }

  @Override
  public String cell(int column) {
    return cells[column];
  }

  @Override
  public boolean isTyped(int column) {
    return typed[column];
  }

  @Override
  public byte[] raw() {
    return window.bytes(length);
  }

  @Override
  public void close() throws IOException {
    window.close();
  }

  private boolean read(String line) {
    Arrays.fill(cells, null);
    try (JsonParser parser = JSON.createParser(line)) {
      if (parser.nextToken() != JsonToken.START_OBJECT) return false;
      for (String key; (key = parser.nextFieldName()) != null; ) {
        JsonToken token = parser.nextToken();
        int column = columnOf(key);
        if (column < 0 || token == JsonToken.VALUE_NULL) {
          parser.skipChildren();
          continue;
        }
        boolean staysJson = !token.isScalarValue() || declaration.columns().get(column).type().equals("json");
        String text = staysJson ? asJson(parser) : parser.getText();
        cells[column] = text.isEmpty() ? null : text;
        typed[column] = staysJson || token != JsonToken.VALUE_STRING;
      }
      return parser.nextToken() == null;
    } catch (IOException malformed) {
      return false;
    }
  }

  private int columnOf(String key) {
    Integer known = columnOfKey.get(key);
    if (known != null) return known;
    List<List<Integer>> matches = declaration.matches(List.of(key), true);
    int column = IntStream.range(0, cells.length).filter(i -> !matches.get(i).isEmpty()).findFirst().orElse(-1);
    if (column >= 0 || columnOfKey.size() < REMEMBERED_KEYS) columnOfKey.put(key, column);
    return column;
  }

  private static String asJson(JsonParser parser) throws IOException {
    StringWriter text = new StringWriter();
    try (JsonGenerator generator = JSON.createGenerator(text)) {
      for (int depth = 0; ; parser.nextToken()) {
        generator.copyCurrentEventExact(parser);
        depth += parser.currentToken().isStructStart() ? 1 : parser.currentToken().isStructEnd() ? -1 : 0;
        if (depth == 0) break;
      }
    }
    return text.toString();
  }
}
