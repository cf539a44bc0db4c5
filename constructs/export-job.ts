import type { Construct } from 'constructs';
import { z } from 'zod';
import { exportsPath } from '../plan/names.ts';
import { DECIMAL_MARKS } from '../plan/plan.ts';
import { type Assignment, Job, type JobProps, jobSchema } from './job.ts';
import { type Table, tableSchema } from './table.ts';

export interface ExportJobProps extends JobProps {
  /** Each becomes `<name>.csv`. */
  readonly tables: readonly Table[];
  /**
   * With 'comma', cells are parted by semicolons, as spreadsheets in such countries expect.
   * @default 'point'
   */
  readonly decimalMark?: (typeof DECIMAL_MARKS)[number];
}

const schema = jobSchema.extend({
  tables: z
    .array(tableSchema)
    .min(1)
    .refine((all) => new Set(all.map(({ node }) => node.id)).size === all.length, 'must not hold two of one name'),
  decimalMark: z.enum(DECIMAL_MARKS).default('point'),
});

/** A step of a Workflow that writes tables as CSV for spreadsheets, to `exports/<pipeline>/<job>` among the artifacts. */
export class ExportJob extends Job<z.output<typeof schema>> {
  override readonly kind = 'batch';

  constructor(scope: Construct, name: string, props: ExportJobProps) {
    super(scope, name, schema, props);
  }

  override assignment(): Assignment {
    const { tables, decimalMark } = this.settings;
    const folder = exportsPath(this.stableId);
    const named = tables.map((table) => ({ name: table.node.id, table: table.toRef() }));
    return {
      work: { type: 'export', tables: named, decimalMark, folder },
      files: {},
      reads: tables.map(({ ref }) => ref),
      writes: [],
      grants: [
        ...tables.map((table) => table.access('read')),
        { kind: 'storage', bucket: 'artifacts', prefix: folder, access: 'write' },
      ],
    };
  }
}
