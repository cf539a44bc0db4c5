import * as fc from 'fast-check';
import { compareRows, differenceInWords } from '../../cli/cases/compare.ts';
import type { Column } from '../../index.ts';
import { meterProject, PIPELINE_FILE } from '../cli/project.ts';
import { weir } from '../support/weir.ts';

const columnsOf = (types: Record<string, Column['type']>) =>
  Object.entries(types).map(([name, type]) => ({ name, type }));
const ORDERS = columnsOf({ id: 'string', shop: 'string', amount: 'decimal(30,2)' });

test('a difference names the row and the columns that differ', () => {
  const expected = [
    { id: 'a', shop: 'x', amount: '1.50' },
    { id: 'b', shop: 'x', amount: 2 },
    { id: 'c', shop: 'y', amount: 3 },
  ];
  const actual = [
    { id: 'b', shop: 'x', amount: '2.01' },
    { id: 'a', shop: 'x', amount: '1.50' },
    { id: 'a', shop: null, amount: '1.50' },
  ];
  expect(compareRows(ORDERS, expected, actual).flatMap(differenceInWords)).toEqual([
    "~ differs     id: 'b', shop: 'x'",
    "    amount is '2.01', not 2",
    "- missing     id: 'c', shop: 'y', amount: 3",
    "+ unexpected  id: 'a', shop: null, amount: '1.50'",
  ]);
});

test.each<[Column['type'], string | number, string, string]>([
  ['decimal(30,2)', '12345678901234567890.1', '12345678901234567890.10', '12345678901234567890.11'],
  ['decimal(30,2)', 100, '100.00', '1.00'],
  ['double', 0.3, '0.30000000000000004', '0.3001'],
  ['timestamp', '2026-03-28 12:00:00.5+02:00', '2026-03-28T10:00:00.500000Z', '2026-03-28T10:00:00.500001Z'],
  ['timestamp', '2026-03-28', '2026-03-28T00:00:00Z', '2026-03-28T00:00:01Z'],
  ['json', '{ "a": 1 }', '{"a":1}', '{"a":2}'],
  ['string', '1.0', '1.0', '1'],
])('a %s of %j equals %s and not %s', (type, value, same, other) => {
  const differences = (actual: string) =>
    compareRows(columnsOf({ value: type }), [{ value }], [{ value: actual }]).length;
  expect([differences(same), differences(other)]).toEqual([0, 2]);
});

test('rows match in any order and with any columns left out, but never with one row more or less', () => {
  const row = fc.record({
    id: fc.constantFrom('a', 'b'),
    shop: fc.constantFrom('x', null),
    amount: fc.constantFrom('1', '2'),
  });
  const named = fc.subarray(['id', 'shop', 'amount'] as const, { minLength: 1 });
  fc.assert(
    fc.property(fc.array(fc.tuple(row, named), { minLength: 1 }), (pairs) => {
      const actual = pairs.map(([whole]) => whole).reverse();
      const expected = pairs.map(([whole, names]) => Object.fromEntries(names.map((name) => [name, whole[name]])));
      expect(compareRows(ORDERS, expected, actual)).toEqual([]);
      expect(compareRows(ORDERS, expected.slice(1), actual)).toMatchObject([{ kind: 'unexpected' }]);
      expect(compareRows(ORDERS, expected, actual.slice(1))).toMatchObject([{ kind: 'missing' }]);
    }),
    { seed: 8 },
  );
});

test.each([
  [undefined, 2, 'there are no cases; write some in jobs/'],
  ["{ it: { input: { reading: [] }, tables: { 'raw-readings': [] } } }", 1, "did you mean 'readings'"],
  ["{ it: { input: {}, tables: { 'raw-readings': [{ idd: 1 }] } } }", 1, 'which is no column of raw-readings'],
  ['{ it: { input: {}, tables: {} } }', 1, "'it.tables' is"],
  ['{ it: oops }', 1, 'cases.ts:1'],
])('the cases %s are refused before anything runs', async (text, code, words) => {
  const cwd = meterProject(
    text ? { [PIPELINE_FILE.replace('pipeline.ts', 'cases.ts')]: `export default ${text};` } : {},
  );
  const outcome = await weir(['test'], { cwd });
  expect(outcome).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(words) });
  expect(outcome.stderr).not.toMatch(/^\s+at /m);
});
