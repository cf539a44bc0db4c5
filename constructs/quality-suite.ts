import type { Construct } from 'constructs';
import { z } from 'zod';
import type { SuiteWork } from '../plan/work.ts';
import { type CheckJobProps, checkJobSchema, holdsChecks, MAX_CHECKS, verdictsOf } from './check-job.ts';
import type { ColumnName, Columns } from './columns.ts';
import { type Expectation, expectationSchema, greatExpectationOf } from './expectations.ts';
import { type Assignment, Job } from './job.ts';
import { identifier } from './naming.ts';
import { type Table, tableSchema } from './table.ts';

export interface QualitySuiteProps<Declared extends Columns> extends CheckJobProps {
  readonly table: Table<Declared>;
  /** @example { has_users: { expect: 'column_values_to_not_be_null', column: 'user_id', mostly: 0.99 } } */
  readonly expectations: Readonly<Record<string, Expectation<ColumnName<Declared>>>>;
}

const schema = checkJobSchema.extend({
  table: tableSchema,
  expectations: z
    .record(identifier, expectationSchema)
    .refine(holdsChecks, `must hold 1 to ${MAX_CHECKS} expectations`),
});

/** A step of a Workflow that holds a whole table against Great Expectations, and keeps the report. */
export class QualitySuite<const Declared extends Columns = Columns> extends Job<z.output<typeof schema>> {
  override readonly kind = 'batch';
  readonly #checks: SuiteWork['checks'];

  constructor(scope: Construct, name: string, props: QualitySuiteProps<Declared>) {
    super(scope, name, schema, props);
    const { table, expectations } = this.settings;
    this.#checks = Object.fromEntries(
      Object.entries(expectations).map(([key, one]) => [key, greatExpectationOf(this, key, one, table.columns)]),
    );
  }

  override assignment(): Assignment {
    const { table, onFailure } = this.settings;
    const { verdicts, guards, grant } = verdictsOf(this.stableId, onFailure, [table.ref]);
    return {
      work: { type: 'suite', table: table.toRef(), checks: this.#checks, ...verdicts },
      files: {},
      reads: [table.ref],
      writes: [],
      guards,
      libraries: 'quality',
      grants: [table.access('read'), grant],
    };
  }
}
