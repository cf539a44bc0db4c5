// The expectations of Great Expectations that a suite may hold: those for which Spark returns figures and never rows.
// Others, such as those on a column's distinct values or its most common one, collect the column in the driver.
import type { IConstruct } from 'constructs';
import { z } from 'zod';
import { type Column, decimalOf } from '../plan/columns.ts';
import type { GreatExpectation } from '../plan/work.ts';
import { columnsNamed } from './columns.ts';
import { refuse } from './place.ts';
import { shown } from './wording.ts';

const column = z.string();
/** The share of rows that must be as expected. */
const mostly = z.number().gt(0).max(1).optional();
const bound = z.union([z.number(), z.string()]).optional();
const range = { min: bound, max: bound };
const counts = { min: z.int().min(0).optional(), max: z.int().min(0).optional() };
const values = z
  .array(z.union([z.string(), z.number(), z.boolean()]))
  .min(1)
  .max(1000);

const kind = <const Types extends readonly string[], Shape extends z.ZodRawShape>(types: Types, shape: Shape) =>
  z.strictObject({ expect: z.literal(types), ...shape });

const KINDS = [
  kind(['table_row_count_to_be_between'], counts),
  kind(['column_values_to_not_be_null', 'column_values_to_be_null', 'column_values_to_be_unique'], { column, mostly }),
  kind(['column_values_to_be_between'], { column, mostly, ...range }),
  kind(['column_value_lengths_to_be_between'], { column, mostly, ...counts }),
  kind(['column_values_to_be_in_set', 'column_values_to_not_be_in_set'], { column, mostly, values }),
  kind(['column_values_to_match_regex'], { column, mostly, regex: z.string().min(1).max(1000) }),
  kind(['column_min_to_be_between', 'column_max_to_be_between'], { column, ...range }),
  kind(['column_mean_to_be_between', 'column_sum_to_be_between', 'column_stdev_to_be_between'], { column, ...range }),
  kind(['column_unique_value_count_to_be_between'], { column, ...counts }),
  kind(['compound_columns_to_be_unique'], { columns: z.array(column).min(2), mostly }),
] as const;

const NAMES = KINDS.flatMap(({ shape }) => [...shape.expect.values]);

export const expectationSchema = z.discriminatedUnion(
  'expect',
  KINDS,
  `must be one that keeps the rows out of the driver: ${NAMES.join(', ')}`,
);

type Checked = z.output<typeof expectationSchema>;

/** `expect` is Great Expectations' name without its `expect_`. Bounds count as within, and dates are written as text. */
export type Expectation<Name extends string = string> = Checked extends infer Each
  ? { readonly [Key in keyof Each]: Key extends 'column' ? Name : Key extends 'columns' ? readonly Name[] : Each[Key] }
  : never;

const ARGUMENTS: Readonly<Record<string, string>> = {
  min: 'min_value',
  max: 'max_value',
  values: 'value_set',
  columns: 'column_list',
};

const isNumber = ({ type }: Column): boolean =>
  ['int', 'bigint', 'double'].includes(type) || decimalOf(type) !== undefined;

function suits(value: unknown, target: Column): boolean {
  if (target.type === 'date') return z.iso.date().safeParse(value).success;
  if (target.type === 'timestamp') return z.iso.datetime().safeParse(value).success;
  return typeof value === (isNumber(target) ? 'number' : target.type);
}

/** Why an expectation cannot be held against this column, if it cannot. */
function misfit(expectation: Checked, target: Column): string | undefined {
  const { expect } = expectation;
  const isTime = target.type === 'date' || target.type === 'timestamp';
  if (/lengths|regex/.test(expect)) return target.type === 'string' ? undefined : 'needs a column of text';
  if (/mean|sum|stdev/.test(expect) && !isNumber(target)) return 'needs a column of numbers';
  if ('values' in expectation && (isTime || decimalOf(target.type))) return 'takes no dates, times or decimals';
  const hasBounds = expect.endsWith('between') && !expect.includes('count');
  if (hasBounds && !isTime && !isNumber(target)) return 'needs a column of numbers or dates';
  const { min, max, values: set = [] } = expectation as { min?: unknown; max?: unknown; values?: unknown[] };
  const wrong = [...(hasBounds ? [min, max] : []), ...set].find((one) => one !== undefined && !suits(one, target));
  return wrong === undefined ? undefined : `has ${shown(wrong)}, which is no such value`;
}

export function greatExpectationOf(
  suite: IConstruct,
  name: string,
  expectation: Checked,
  columns: readonly Column[],
): GreatExpectation {
  const { expect, ...given } = expectation;
  const prop = `expectations.${name}`;
  const names = 'column' in given ? [given.column] : 'columns' in given ? given.columns : [];
  const [target] = columnsNamed(suite, prop, names, columns);
  const problem = target && misfit(expectation, target);
  if (problem) refuse(suite, `'${prop}' ${problem}, as '${target.name}' is ${target.type}; correct it`);
  const { min, max } = given as { min?: number | string; max?: number | string };
  if (expect.endsWith('between') && (min ?? max) === undefined)
    refuse(suite, `'${prop}' has no bound; add 'min' or 'max'`);
  if (min !== undefined && max !== undefined && min > max) refuse(suite, `'${prop}' has 'min' above 'max'; swap them`);
  const renamed = Object.entries(given).map(([key, value]) => [ARGUMENTS[key] ?? key, value] as const);
  return { type: `expect_${expect}`, arguments: Object.fromEntries(renamed) };
}
