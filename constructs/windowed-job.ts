import type { Duration } from 'cdk8s';
import type { Construct } from 'constructs';
import { z } from 'zod';
import { checkpointRoot, generationPath } from '../plan/names.ts';
import { DAY, positiveCount, seconds } from '../plan/settings/fields.ts';
import type { ColumnName, Columns } from './columns.ts';
import { sqlExpression } from './flow.ts';
import { type Assignment, jobSchema } from './job.ts';
import { identifier } from './naming.ts';
import { unfollowable } from './record-flow.ts';
import { Stream, type StreamProps, streamSchema } from './stream.ts';
import { type Table, tableSchema } from './table.ts';
import { checkWindows } from './window-columns.ts';

export interface WindowedJobProps<Input extends Columns, Output extends Columns> extends StreamProps {
  /** A table that appends or deduplicates. Damaged state is rebuilt from it. */
  readonly from: Table<Input>;
  /** Declares `window_start`, the columns of `by` and the aggregates, and may declare `window_end` and `window_date`. */
  readonly to: Table<Output>;
  /** The timestamp that says which window a row belongs to. */
  readonly time: NoInfer<ColumnName<Input>>;
  /** The length of a window. They follow one another from 1970 on, in UTC. */
  readonly window: Duration;
  /** How long after its end, in event time, a window still takes rows. Later ones are counted as late. */
  readonly closeAfter: Duration;
  /** @default - one row a window */
  readonly by?: readonly NoInfer<ColumnName<Input>>[];
  /** SQL aggregates, by the output's column. */
  readonly aggregates: Readonly<Partial<Record<NoInfer<ColumnName<Output>>, string>>>;
  /**
   * Raise it to replace all windows with those of the rows that the input holds now.
   * @default 1
   */
  readonly generation?: number;
}

const aggregate = sqlExpression.refine(
  (sql) => !/\(\s*distinct\b/i.test(sql),
  'must not use DISTINCT, which Spark cannot stream; use approx_count_distinct(x) or size(collect_set(x))',
);

const schema = jobSchema.extend({
  ...streamSchema.shape,
  from: tableSchema,
  to: tableSchema,
  time: z.string(),
  windowSeconds: seconds.max(366 * DAY),
  closeAfterSeconds: seconds.max(366 * DAY),
  by: z.array(z.string()).default([]),
  aggregates: z.record(identifier, aggregate),
  generation: positiveCount.default(1),
});

/** A stream that keeps a table of aggregates over event-time windows up to date, the open windows included. */
export class WindowedJob<Input extends Columns = Columns, Output extends Columns = Columns> extends Stream<
  z.output<typeof schema>
> {
  constructor(scope: Construct, name: string, props: WindowedJobProps<Input, Output>) {
    super(scope, name, schema, props);
    checkWindows(this, this.settings);
    this.settings.to.markOwned('windows');
    this.node.addValidation({ validate: () => unfollowable(this.settings.from) });
  }

  override assignment(): Assignment {
    const { from, to, time, windowSeconds, closeAfterSeconds, by, aggregates, generation } = this.settings;
    return {
      work: {
        type: 'windows',
        input: from.toRef(),
        output: to.toWrittenRef(),
        windows: { time, lengthSeconds: windowSeconds, closeAfterSeconds, by, aggregates },
        checkpointPath: generationPath(this.stableId, generation),
        generation,
        triggerSeconds: this.triggerSeconds,
        hungAfterSeconds: this.settings.hungAfterSeconds,
      },
      files: {},
      reads: [from.ref],
      writes: [to.ref],
      grants: [
        from.access('read'),
        to.access('write'),
        { kind: 'storage', bucket: 'checkpoints', prefix: checkpointRoot(this.stableId), access: 'write' },
      ],
    };
  }

  /** Each partition is a RocksDB that writes to S3 in every batch, and Spark would make 200. */
  protected override sparkDefaults(): Record<string, string> {
    return { 'spark.sql.shuffle.partitions': '16' };
  }
}
