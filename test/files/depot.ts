// deliveries → load → raw → screen → kept → total → daily → roll → weekly → export, with checks on `kept`.
import { BatchJob, Code, Duration, ExportJob, FileSource, Pipeline, Platform, QualitySuite } from '../../index.ts';
import { type Job, Reconciliation, Table, Workflow } from '../../index.ts';

export const columns = { id: 'string', amount: 'decimal(12,2)', day: 'date' } as const;

type Part = 'deliveries' | 'raw' | 'load' | 'screen' | 'total' | 'suite' | 'balance' | 'export';

/** Props to lay over a construct's own. They are untyped, as when `weir` loads them. */
export type Edits = { [Name in Part | 'environment']?: object };

export function depot(edits: Edits = {}, more?: (parts: any) => Job[]) {
  const platform = new Platform({ name: 'prod', aws: { account: '123456789012' }, ...edits.environment });
  const pipeline = new Pipeline(platform, 'depot', { owner: 'logistics' });
  const table = (name: string, props: object = { partitionBy: ['day'] }) =>
    new Table(pipeline, name, { layer: 'silver', columns, ...props });
  const transform = Code.inlineSql('SELECT * FROM input');
  const recomputed = (name: string, from: Table, to: Table, recompute: object, more?: object) =>
    new BatchJob(pipeline, name, { from, to, transform, recompute, ...more });

  const deliveries = new FileSource(pipeline, 'deliveries', { columns, ...edits.deliveries });
  const raw = table('raw', { layer: 'bronze', partitionBy: ['day'], ...edits.raw });
  const [kept, daily, weekly, overall] = [table('kept'), table('daily'), table('weekly'), table('overall', {})];
  const screen = recomputed('screen', raw, kept, { by: 'day' }, { rules: { is_paid: 'amount > 0' }, ...edits.screen });
  const jobs = [
    new BatchJob(pipeline, 'load', { from: deliveries, to: raw, ...edits.load }),
    screen,
    recomputed('total', kept, daily, { by: 'day', lookBack: Duration.days(6) }, edits.total),
    recomputed('roll', daily, weekly, { by: 'day', period: 'week' }),
    recomputed('sum', weekly, overall, {}),
    recomputed('aside', raw, table('unrelated', {}), {}),
    new QualitySuite(pipeline, 'suite', {
      table: kept,
      expectations: { is_cheap: { expect: 'column_values_to_be_between', column: 'amount', max: 9, mostly: 0.9 } },
      ...edits.suite,
    }),
    new Reconciliation(pipeline, 'balance', {
      tables: { raw, kept, rejects: screen.rejects },
      balances: { money: { input: { raw: 'sum(amount)' }, output: { kept: 'sum(amount)', rejects: 'sum(amount)' } } },
      ...edits.balance,
    }),
    ...(more?.({ pipeline, kept, daily, weekly }) ?? []),
    new ExportJob(pipeline, 'export', { tables: [overall], ...edits.export }),
  ];
  new Workflow(pipeline, 'nightly', { schedule: '0 2 * * *', jobs });
  return { platform, pipeline, deliveries, raw, table };
}
