// Holds the rows that a case expects against those that there are.
import type { Cell } from '../../constructs/cases.ts';
import { type Column, decimalOf } from '../../plan/columns.ts';

export type Row = Readonly<Record<string, Cell>>;

export type Difference =
  | { readonly kind: 'missing'; readonly expected: Row }
  | { readonly kind: 'unexpected'; readonly actual: Row }
  | { readonly kind: 'changed'; readonly expected: Row; readonly actual: Row; readonly columns: readonly string[] };

const DOUBLE_DIGITS = 9;

function asMoment(text: string): string {
  const [, start = '', fraction = '', zone = ''] =
    /^(.*?)(?:\.(\d+))?(Z|(?<=:\d\d(?:\.\d+)?)[+-]\d\d:?\d\d)?$/.exec(text) ?? [];
  const time = start.includes(':') ? start.replace(' ', 'T') : `${start}T00:00`;
  const seconds = Date.parse(time + (zone || 'Z'));
  return Number.isNaN(seconds) ? text : `${seconds}.${fraction.replace(/0+$/, '')}`;
}

function asJson(text: string): string {
  try {
    return JSON.stringify(JSON.parse(text));
  } catch {
    return text;
  }
}

/** Equal for two spellings of one value. */
function canonical(cell: Cell | undefined, type: Column['type']): string | null {
  if (cell === null || cell === undefined) return null;
  const text = String(cell);
  if (decimalOf(type)) return text.includes('.') ? text.replace(/\.?0*$/, '') : text;
  if (type === 'double') return Number(text).toPrecision(DOUBLE_DIGITS);
  return type === 'timestamp' ? asMoment(text) : type === 'json' ? asJson(text) : text;
}

/** For each actual row that has one, its expected row. Rows name different columns, so the first fit may not do. */
function pairs(fits: readonly (readonly number[])[]): Map<number, number> {
  const partner = new Map<number, number>();
  const place = (expected: number, tried: Set<number>): boolean =>
    (fits[expected] ?? []).some((actual) => {
      if (tried.has(actual)) return false;
      tried.add(actual);
      const holder = partner.get(actual);
      if (holder !== undefined && !place(holder, tried)) return false;
      partner.set(actual, expected);
      return true;
    });
  for (const expected of fits.keys()) place(expected, new Set());
  return partner;
}

export function compareRows(
  columns: readonly Column[],
  expected: readonly Row[],
  actual: readonly Row[],
): Difference[] {
  const read = (row: Row) => ({
    row,
    values: new Map(
      columns
        .filter(({ name }) => Object.hasOwn(row, name))
        .map(({ name, type }) => [name, canonical(row[name], type)]),
    ),
  });
  const [wanted, found] = [expected.map(read), actual.map(read)];
  type Read = ReturnType<typeof read>;
  const differing = (one: Read, other: Read): string[] =>
    [...one.values].filter(([name, value]) => other.values.get(name) !== value).map(([name]) => name);
  const partner = pairs(
    wanted.map((one) => found.flatMap((other, at) => (differing(one, other).length === 0 ? at : []))),
  );
  const matched = new Set(partner.values());
  const [lacking, extra] = [
    new Set(wanted.filter((_, at) => !matched.has(at))),
    new Set(found.filter((_, at) => !partner.has(at))),
  ];

  // Of the rest, a row that agrees with another in at least half of its columns is taken to be that one.
  const near = [...lacking].flatMap((one) =>
    [...extra].map((other) => ({ one, other, columns: differing(one, other) })),
  );
  const changed: Difference[] = [];
  for (const { one, other, columns } of near.sort((a, b) => a.columns.length - b.columns.length)) {
    if (2 * columns.length > one.values.size || !lacking.has(one) || !extra.has(other)) continue;
    lacking.delete(one);
    extra.delete(other);
    changed.push({ kind: 'changed', expected: one.row, actual: other.row, columns });
  }
  return [
    ...changed,
    ...[...lacking].map(({ row }): Difference => ({ kind: 'missing', expected: row })),
    ...[...extra].map(({ row }): Difference => ({ kind: 'unexpected', actual: row })),
  ];
}

const shownCell = (cell: Cell | undefined): string => (typeof cell === 'string' ? `'${cell}'` : String(cell));

const shownRow = (row: Row, leftOut: readonly string[] = []): string =>
  Object.entries(row)
    .filter(([name]) => !leftOut.includes(name))
    .map(([name, cell]) => `${name}: ${shownCell(cell)}`)
    .join(', ');

export function differenceInWords(difference: Difference): string[] {
  if (difference.kind === 'missing') return [`- missing     ${shownRow(difference.expected)}`];
  if (difference.kind === 'unexpected') return [`+ unexpected  ${shownRow(difference.actual)}`];
  const { expected, actual, columns } = difference;
  return [
    `~ differs     ${shownRow(expected, columns)}`,
    ...columns.map((name) => `    ${name} is ${shownCell(actual[name])}, not ${shownCell(expected[name])}`),
  ];
}
