import type { Construct } from 'constructs';
import { z } from 'zod';
import { checkpointRoot } from '../plan/names.ts';
import { sqlExpression } from './flow.ts';
import { type Assignment, Job, type JobProps, jobSchema } from './job.ts';
import { identifier } from './naming.ts';
import { type Table, tableSchema } from './table.ts';

export interface ValidationJobProps extends JobProps {
  readonly table: Table;
  /**
   * SQL conditions on aggregates, by name, over the partitions that changed since they last held.
   * @example { has_users: 'count(user_id) = count(*)' }
   */
  readonly assertions: Readonly<Record<string, string>>;
}

const schema = jobSchema.extend({
  table: tableSchema,
  assertions: z
    .record(identifier, sqlExpression)
    .refine((all) => Object.keys(all).length > 0, 'must hold an assertion'),
});

/** A step of a Workflow that holds back a table's other readers unless its assertions hold. */
export class ValidationJob extends Job<z.output<typeof schema>> {
  override readonly kind = 'batch';

  constructor(scope: Construct, name: string, props: ValidationJobProps) {
    super(scope, name, schema, props);
  }

  override assignment(): Assignment {
    const { table, assertions } = this.settings;
    const checkpointPath = checkpointRoot(this.stableId);
    return {
      work: { type: 'validate', table: table.toRef(), assertions, checkpointPath },
      files: {},
      reads: [table.ref],
      writes: [],
      guards: [table.ref],
      grants: [
        table.access('read'),
        { kind: 'storage', bucket: 'checkpoints', prefix: checkpointPath, access: 'write' },
      ],
    };
  }
}
