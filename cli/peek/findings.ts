// What `runtime/java/dev/weir/files/Peek.java` has found, in words and as a declaration.
import { aligned, counted, printable } from '../output.ts';

interface Found {
  readonly header: string;
  readonly type: string;
  readonly convention: string | null;
  readonly undecided: string | null;
}

export interface Findings {
  readonly format: keyof typeof FORMATS;
  readonly isGzip: boolean;
  readonly encoding: string | null;
  readonly separator: string | null;
  readonly headerLine: number | null;
  readonly records: number;
  readonly columns: readonly Found[];
  readonly rows: readonly (readonly (string | null)[])[];
  readonly badRowCount: number;
  readonly badRows: readonly { readonly line: number; readonly reason: string; readonly detail: string }[];
}

const FORMATS = { DELIMITED: 'Text', JSON_LINES: 'JSON lines', PARQUET: 'Parquet' };
const SEPARATORS: Readonly<Record<string, string>> = { ',': 'commas', ';': 'semicolons', '\t': 'tabs', '|': 'bars' };
const LONGEST_CELL = 40;

/** Each with a name that a column may have, and with whether its header would be found by that name. */
export function columnsOf({ columns }: Findings): (Found & { name: string; needsAlias: boolean })[] {
  const taken = new Set<string>();
  return columns.map((column, index) => {
    const plain = column.header.normalize('NFKD').replace(/\p{M}/gu, '');
    const words =
      plain
        .replace(/([a-z])([A-Z])/g, '$1 $2')
        .toLowerCase()
        .match(/[a-z0-9]+/g) ?? [];
    const spelt = words.join('_').slice(0, 100);
    const isUsable = /^[a-z]/.test(spelt) && !taken.has(words.join(''));
    taken.add(words.join(''));
    const needsAlias =
      !isUsable || words.join('') !== plain.replace(/[^\p{L}\p{N}]/gu, '').toLowerCase() || spelt.length === 100;
    return { name: isUsable ? spelt : `column_${index + 1}`, ...column, needsAlias };
  });
}

const literal = (text: string): string => `'${JSON.stringify(text).slice(1, -1).replaceAll("'", "\\'")}'`;

function declaration(findings: Findings, settings: { dateOrder?: string; decimalMark?: string }): string[] {
  const columns = columnsOf(findings);
  const aliases = columns
    .filter(({ needsAlias }) => needsAlias)
    .map(({ name, header }) => `  ${name}: [${literal(header)}],`);
  return [
    'columns: {',
    ...columns.map(({ name, type }) => `  ${name}: '${type}',`),
    '},',
    ...(aliases.length > 0 ? ['aliases: {', ...aliases, '},'] : []),
    ...(['dateOrder', 'decimalMark'] as const).flatMap((name) =>
      settings[name] ? `${name}: '${settings[name]}',` : [],
    ),
  ];
}

function shownCell(cell: string | null): string {
  const characters = Array.from(cell?.replaceAll('\n', '\\n').replaceAll('\t', '\\t') ?? 'NULL');
  return characters.length > LONGEST_CELL ? `${characters.slice(0, LONGEST_CELL - 1).join('')}…` : characters.join('');
}

export function findingsInWords(file: string, findings: Findings, settings: object): string {
  const { format, isGzip, encoding, separator, headerLine, records, rows, badRowCount, badRows } = findings;
  const columns = columnsOf(findings);
  const detected = [
    ['Format', `${FORMATS[format]}${isGzip ? ', in gzip' : ''}`],
    ...(encoding === null ? [] : [['Encoding', encoding]]),
    ...(separator === null ? [] : [['Separator', SEPARATORS[separator] ?? `'${separator}'`]]),
    ...(headerLine === null ? [] : [['Header', `line ${headerLine}`]]),
    ['Rows', `${counted(records, 'row')}${badRowCount > 0 ? `, of which ${badRowCount} would be set aside` : ''}`],
    ...columns.flatMap(({ name, convention, undecided }) =>
      (undecided ?? convention) ? [[name, convention ?? 'ambiguous']] : [],
    ),
  ];
  const sections = [
    [file, ...aligned(detected).map((line) => `  ${line}`)],
    rows.length > 0 ? aligned([columns.map(({ name }) => name), ...rows.map((row) => row.map(shownCell))]) : [],
    badRows.map(({ line, reason, detail }) => `line ${line}, ${reason}: ${detail}`),
    declaration(findings, settings),
  ];
  return printable(sections.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n'));
}
