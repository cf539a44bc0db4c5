package dev.weir.files;

import dev.weir.records.Field;
import java.io.Serializable;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;

/** What a source's author wrote. The two settings decide only what a file leaves open, and may be null. */
record Declaration(List<Column> columns, String dateOrder, String decimalMark) implements Serializable {
  private static final Pattern NOT_OF_A_WORD = Pattern.compile("[^\\p{L}\\p{N}]");
  private static final Pattern REMARK = Pattern.compile("[(\\[][^()\\[\\]]*[)\\]]\\s*$");
  private static final int LONGEST_HEADER = 300;
  private static final int SHOWN_HEADERS = 20;

  record Column(String name, String type, boolean optional, List<String> aliases) implements Serializable {
    Field field() {
      return Field.declared(name, type);
    }
  }

  /** Equal for headers that differ only in case, accents, spacing or punctuation. */
  static String keyOf(String header) {
    String decomposed = Normalizer.normalize(header, Normalizer.Form.NFKD);
    return NOT_OF_A_WORD.matcher(decomposed).replaceAll("").toLowerCase(Locale.ROOT);
  }

  /** For each column, the headers that name it. `Price (EUR)` names `price` if nothing else does, but not as a key of JSON. */
  List<List<Integer>> matches(List<String> headers, boolean areKeys) {
    List<String> kept = headers.stream().map(header -> header.length() > LONGEST_HEADER ? "" : header).toList();
    List<String> whole = kept.stream().map(Declaration::keyOf).toList();
    List<String> bare = kept.stream().map(header -> keyOf(REMARK.matcher(header).replaceFirst(""))).toList();
    return columns.stream()
        .map(column -> {
          List<Integer> exact = naming(column, whole);
          return exact.isEmpty() && !areKeys ? naming(column, bare) : exact;
        })
        .toList();
  }

  /** Where each column stands among the headers, or -1. */
  int[] positionsIn(List<String> headers, boolean areKeys) throws Refusal {
    List<List<Integer>> matches = matches(headers, areKeys);
    List<String> missing = new ArrayList<>();
    for (int i = 0; i < columns.size(); i++) {
      Column column = columns.get(i);
      if (matches.get(i).size() > 1) {
        String twins = shown(matches.get(i).stream().map(headers::get).toList());
        throw new Refusal("repeated_column", "the headers " + twins + " all name '" + column.name() + "'; rename all but one");
      }
      if (matches.get(i).isEmpty() && !column.optional()) missing.add(column.name());
    }
    if (!missing.isEmpty()) {
      throw new Refusal(
          "missing_column",
          "it lacks the column" + (missing.size() > 1 ? "s " : " ") + shown(missing) + " and has " + shown(headers)
              + "; add or rename it in the file, or list it under the source's 'aliases' or 'optional'");
    }
    return matches.stream().mapToInt(found -> found.isEmpty() ? -1 : found.get(0)).toArray();
  }

  static String shown(List<String> names) {
    List<String> quoted = names.stream().limit(SHOWN_HEADERS).map(name -> "'" + Text.shortened(name) + "'").toList();
    return String.join(", ", quoted) + (names.size() > SHOWN_HEADERS ? " and more" : "");
  }

  private static List<Integer> naming(Column column, List<String> keys) {
    List<String> own = new ArrayList<>(column.aliases().stream().map(Declaration::keyOf).toList());
    own.add(keyOf(column.name()));
    List<Integer> found = new ArrayList<>();
    for (int i = 0; i < keys.size(); i++) if (!keys.get(i).isEmpty() && own.contains(keys.get(i))) found.add(i);
    return found;
  }
}
