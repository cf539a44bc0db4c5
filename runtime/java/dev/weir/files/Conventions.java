package dev.weir.files;

import dev.weir.records.Field;
import java.io.Serializable;
import java.util.List;
import java.util.stream.Stream;

/** Hears every cell of a file's columns of numbers and dates, and then says how each column is to be read. */
final class Conventions {
  /** `isFirst` chooses among a cell's {@link Readings}. */
  record Convention(boolean isFirst, boolean hasSerialDates) implements Serializable {}

  private final Declaration declaration;
  private final Field[] fields;
  private final Vote[] votes;
  private final Hints[] hints;
  private final DateSpelling[] dates;
  /** Serial numbers less other dates. A stray number among dates is more likely a cell out of its place. */
  private final long[] serialLead;

  Conventions(Declaration declaration) {
    this.declaration = declaration;
    fields = declaration.columns().stream().map(Declaration.Column::field).toArray(Field[]::new);
    votes = new Vote[fields.length];
    hints = Stream.generate(Hints::new).limit(fields.length).toArray(Hints[]::new);
    dates = new DateSpelling[fields.length];
    serialLead = new long[fields.length];
    for (int i = 0; i < fields.length; i++) {
      if (isDate(fields[i])) dates[i] = new DateSpelling(fields[i].kind() == Field.Kind.TIMESTAMP);
      if (isDate(fields[i]) || fields[i].isNumber()) votes[i] = new Vote();
    }
  }

  static boolean isDate(Field field) {
    return field.kind() == Field.Kind.DATE || field.kind() == Field.Kind.TIMESTAMP;
  }

  void hear(Rows row) {
    for (int i = 0; i < fields.length; i++) {
      String cell = votes[i] == null ? null : row.cell(i);
      if (cell == null || row.isTyped(i)) continue;
      Readings readings = dates[i] == null ? NumberSpelling.of(cell) : dates[i].of(cell);
      votes[i].count(readings, cell, row.line());
      if (dates[i] == null) {
        hints[i].hearNumber(cell, readings);
        continue;
      }
      hints[i].hearDate(cell, readings);
      serialLead[i] += readings.isReadable() ? -1 : dates[i].ofSerial(cell) != null ? 1 : 0;
    }
  }

  /** `isOfAProgram`: whether the format is one that programs write. */
  Convention of(int column, boolean isOfAProgram) throws Refusal {
    if (declaration.dateOrder() == null && hints[column].mayHaveYearFirst()) {
      throw new Refusal(
          "ambiguous_dates",
          "the column '" + fields[column].name() + "' is ambiguous: its years have two digits, and may stand first; write them"
              + " in full, or if they stand last give the FileSource dateOrder: 'day-first' or 'month-first'");
    }
    return new Convention(votes[column] == null || isFirst(column, isOfAProgram), serialLead[column] > 0);
  }

  /** Whether any cell of the column depends on its convention. */
  boolean matters(int column) {
    return votes[column] != null && (votes[column].hasEvidence() || votes[column].open > 0);
  }

  private boolean isFirst(int column, boolean isOfAProgram) throws Refusal {
    Vote vote = votes[column];
    boolean isDate = dates[column] != null;
    if (!matters(column)) return true;
    Boolean shown = vote.hasEvidence() ? vote.isFirst() : byOtherColumns(isDate);
    if (shown != null) return shown;
    String setting = isDate ? declaration.dateOrder() : declaration.decimalMark();
    if (setting != null) return List.of("day-first", "point").contains(setting);
    Field field = fields[column];
    boolean isNarrow = field.kind() != Field.Kind.DOUBLE && field.scale() < 3;
    Boolean usual = isDate ? hints[column].isDayFirst() : hints[column].hasDecimalPoint(isOfAProgram, isNarrow);
    if (usual != null && !vote.hasEvidence()) return usual;
    throw undecided(field.name(), vote, isDate);
  }

  private Boolean byOtherColumns(boolean ofDates) {
    long forFirst = 0;
    long forSecond = 0;
    for (int i = 0; i < votes.length; i++) {
      if (votes[i] == null || (dates[i] != null) != ofDates) continue;
      forFirst += votes[i].forFirst;
      forSecond += votes[i].forSecond;
    }
    return Vote.winner(forFirst, forSecond, true);
  }

  private static Refusal undecided(String column, Vote vote, boolean isDate) {
    String choice = isDate ? "the day or the month comes first" : "the decimal mark is a point or a comma";
    String cause =
        vote.hasEvidence()
            ? "the column '" + column + "' has both " + vote.ofFirst + " and " + vote.ofSecond + ", so it is ambiguous whether "
            : "the column '" + column + "' is ambiguous: with only values like " + vote.ofOpen + ", nothing shows whether ";
    String setting = isDate ? "dateOrder: 'day-first' or 'month-first'" : "decimalMark: 'point' or 'comma'";
    return new Refusal(isDate ? "ambiguous_dates" : "ambiguous_numbers", cause + choice + "; give the FileSource " + setting);
  }
}
