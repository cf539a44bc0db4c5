// What an author writes for `weir test`, in `cases.ts` beside a pipeline.
import { z } from 'zod';
import { readProps } from './props.ts';

export const CASES_FILE = 'cases.ts';
export const MAX_CASE_ROWS = 1000;

/** Write a decimal, a date or a time as text. */
export type Cell = string | number | boolean | null;

export interface Reject {
  readonly job: string;
  readonly reason: string;
  /** For a record of a file: its line. */
  readonly line?: number;
}

export interface Case {
  /**
   * The run's date, as YYYY-MM-DD.
   * @default - today in UTC
   */
  readonly date?: string;
  /** By topic or file source: its records as objects or as lines, or the text of one file. */
  readonly input: Readonly<Record<string, string | readonly (string | object)[]>>;
  /** All the rows of each table, in any order. Only the columns that a row names are compared. */
  readonly tables: Readonly<Record<string, readonly Readonly<Record<string, Cell>>[]>>;
  /**
   * All the dead letters of the jobs that lead to those tables.
   * @default - there must be none
   */
  readonly rejects?: readonly Reject[];
}

const cell = z.union([z.string(), z.number(), z.boolean(), z.null()]);
const rows = <Row extends z.ZodType>(row: Row) => z.array(row).max(MAX_CASE_ROWS);
const isFilled = (object: object): boolean => Object.keys(object).length > 0;

const schema = z
  .record(
    z.string(),
    z.strictObject({
      date: z.iso.date('must be a date, such as 2026-03-28').optional(),
      input: z.record(z.string(), z.union([z.string(), rows(z.union([z.string(), z.record(z.string(), z.json())]))])),
      tables: z
        .record(z.string(), rows(z.record(z.string(), cell).refine(isFilled, 'must name a column')))
        .refine(isFilled, 'must name a table'),
      rejects: rows(z.strictObject({ job: z.string(), reason: z.string(), line: z.int().optional() })).default([]),
    }),
  )
  .refine(isFilled, 'must hold a case');

/** The default export of `cases.ts`: the cases by what each shows. */
export function cases(all: Readonly<Record<string, Case>>): Readonly<Record<string, Case>> {
  return all;
}

export function readCases(file: string, exported: unknown): Record<string, Case> {
  return readProps(file, schema, exported);
}
