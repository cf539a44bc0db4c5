import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { FileSource } from '../../index.ts';
import { temporaryFolder, weir, weirJson } from '../support/weir.ts';
import { depot } from './depot.ts';

const cwd = temporaryFolder({
  'my export.csv.gz': gzipSync(
    Buffer.from(
      [
        'Export;March',
        '',
        "Order ID;Größe (m²);2025;It's \\ paid;Postcode;Sold",
        ...Array<string>(10).fill('7;1.249,50;x;yes;01234;28.03.2026'),
        '8;oops;\u001b[2Jx;no;01234;29.03.2026',
      ].join('\r\n'),
      'latin1',
    ),
  ),
  'open.csv': 'id,day\na,03/04/2026\n',
  'lines.json': '{"at": "2026-03-28T10:00:00Z", "n": 1.234}\n{"n": 2, "tags": ["a"]}\n',
  'book.xlsx': 'PK\u0003\u0004',
});
const FIRST_INSTALL = 600_000;

test(
  'it shows what was detected, the rows, the bad rows, and a declaration that is accepted as it stands',
  async () => {
    const { code, stdout } = await weir(['peek', 'my export.csv.gz', '--rows', '1'], { cwd });
    expect(code).toBe(0);
    const [detected, rows, bad, declaration] = stdout.split('\n\n') as [string, string, string, string];
    expect(detected.split('\n').map((line) => line.trim().split(/ {2,}/))).toEqual([
      ['my export.csv.gz'],
      ['Format', 'Text, in gzip'],
      ['Encoding', 'Windows-1252'],
      ['Separator', 'semicolons'],
      ['Header', 'line 3'],
      ['Rows', '11 rows, of which 1 would be set aside'],
      ['gro_e_m2', 'decimal comma'],
      ['sold', 'day first'],
    ]);
    expect(rows.split('\n')[1]!.split(/ +/)).toEqual(['7', '1249.50', 'x', 'true', '01234', '2026-03-28']);
    expect(bad).toMatch(/^line 14, wrong_type: .* holds oops$/);
    const props = JSON.parse(JSON.stringify(runInNewContext(`({${declaration}})`)));
    expect(new FileSource(depot().pipeline, 'pasted', props).toPlan()).toMatchObject({
      columns: ['bigint', 'decimal(18,2)', 'string', 'boolean', 'string', 'date'].map((type) => ({ type })),
      aliases: { gro_e_m2: ['Größe (m²)'], column_3: ['2025'] },
    });
  },
  FIRST_INSTALL,
);

test('it says that a file is ambiguous, and shows it once that is decided', async () => {
  const { code, stdout, stderr } = await weir(['peek', 'open.csv'], { cwd });
  expect([code, stdout]).toEqual([1, expect.stringContaining('03/04/2026')]);
  expect(stderr).toMatch(/open\.csv would be refused: the column 'day' .* dateOrder/);
  const { rows } = await weirJson(['peek', 'open.csv', '--date-order', 'month-first'], { cwd });
  expect(rows).toEqual([['a', '2026-03-04']]);
});

test('the decimal mark that it is given decides the type too, and two headers of one name are a finding', async () => {
  const cwd = temporaryFolder({ 'a.csv': 'id;n\na;1,250\n', 'b.csv': 'id,ID\na,b\n' });
  expect((await weirJson(['peek', 'a.csv', '--decimal-mark', 'comma'], { cwd })).rows).toEqual([['a', '1.250']]);
  expect(await weir(['peek', 'b.csv'], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('rename all but one'),
  });
});

test('it finds the columns of JSON lines in all of them', async () => {
  const { columns } = await weirJson(['peek', join(cwd, 'lines.json')]);
  expect(columns.map(({ name, type }: any) => `${name} ${type}`)).toEqual([
    'at timestamp',
    'n decimal(18,3)',
    'tags string',
  ]);
});

test.each([
  ['book.xlsx', 1, 'save the sheet as CSV'],
  ['.', 2, 'is a folder'],
  ['gone.csv', 2, 'there is no file'],
])('it refuses %s', async (file, code, words) => {
  expect(await weir(['peek', file], { cwd })).toMatchObject({
    code,
    stdout: '',
    stderr: expect.stringContaining(words),
  });
});
