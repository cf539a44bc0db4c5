import { Duration, StreamingJob, WindowedJob } from '../../index.ts';
import { tree, type Tree } from './tree.ts';

const OUTPUT = { window_start: 'timestamp', window_date: 'date', id: 'string', total: 'decimal(22,2)' };

function count(t: Tree, props: object = {}, output: object = {}) {
  const to = t.table('minutes', { layer: 'gold', columns: OUTPUT, ...output });
  const windows = { time: 'at', window: Duration.minutes(1), closeAfter: Duration.minutes(10), by: ['id'] };
  new WindowedJob(t.shop, 'count', { from: t.orders, to, ...windows, aggregates: { total: 'sum(amount)' }, ...props });
  return to;
}

test('a windowed job reads its input, writes its output and its checkpoint, and has no dead letters', () => {
  const t = tree();
  count(t);
  const plan = t.platform.plan();
  const job = plan.jobs.find(({ name }) => name === 'count')!;
  expect(job).toMatchObject({
    kind: 'stream',
    work: {
      windows: { time: 'at', lengthSeconds: 60, closeAfterSeconds: 600, by: ['id'] },
      output: { hasOrigin: false },
      checkpointPath: 'shop/count/generation-1',
      hungAfterSeconds: 60,
    },
    sparkConf: { 'spark.sql.shuffle.partitions': '16' },
  });
  expect(job.grants.map((grant: any) => `${grant.access} ${grant.bucket} ${grant.prefix}`).sort()).toEqual([
    'read lake silver/shop/orders',
    'write artifacts lineage/shop/count',
    'write checkpoints shop/count',
    'write lake gold/shop/minutes',
    expect.stringMatching(/^write logs /),
  ]);
  expect(plan.jobs.find(({ name }) => name === 'maintain')!.writes).toContain('table:shop/minutes');
});

test.each<[string, (t: Tree) => unknown, RegExp]>([
  ['a topic as input', (t) => count(t, { from: t.placed }), /'from'.*must be a Table/],
  ['a merged input', (t) => count(t, { from: t.table('m', { key: ['id'], orderBy: 'at' }) }), /get rewritten/],
  ['a time that is none', (t) => count(t, { time: 'day' }), /'time' is 'day', a date; use a timestamp/],
  ['an unknown key', (t) => count(t, { by: ['di'] }), /'by'.*'di'/],
  ['DISTINCT', (t) => count(t, { aggregates: { total: 'count( distinct id)' } }), /approx_count_distinct/],
  ['no aggregate', (t) => count(t, { aggregates: {} }), /'aggregates' is empty/],
  ['an aggregate named as a key', (t) => count(t, { aggregates: { id: 'max(id)' } }), /'id' would be filled twice/],
  ['a column that nothing fills', (t) => count(t, { by: [] }), /has 'id', which nothing fills/],
  ['a key of another type', (t) => count(t, {}, { columns: { ...OUTPUT, id: 'int' } }), /'id' as a string/],
  ['no start', (t) => count(t, {}, { columns: { id: 'string', total: 'double' } }), /'window_start' as a timestamp/],
  ['an output with a key', (t) => count(t, {}, { key: ['id'], orderBy: 'window_start' }), /it has a 'key'/],
  ['partitions by a key', (t) => count(t, {}, { partitionBy: ['id'] }), /partitioned by 'id'/],
  [
    'a stream that follows the windows',
    (t) => new StreamingJob(t.shop, 'on', { from: count(t), to: t.table('copy', { columns: OUTPUT }) }),
    /get rewritten \(windows\)/,
  ],
])('it refuses %s', (_name, mistake, message) => {
  expect(() => {
    const t = tree();
    mistake(t);
    t.platform.plan();
  }).toThrow(message);
});

test("a loss is accepted in one environment's file, by the mark alone", () => {
  const workOf = (acceptLoss: string) => {
    const t = tree({ jobs: { 'shop/ingest': { acceptLoss } } });
    new StreamingJob(t.shop, 'ingest', { from: t.placed, to: t.orders });
    return t.platform.plan().jobs.find(({ name }) => name === 'ingest')!.work;
  };
  expect(workOf('batch-41-0c9e5a7b')).toMatchObject({ acceptLoss: 'batch-41-0c9e5a7b' });
  expect(() => workOf('yes')).toThrow(/acceptLoss.*the mark from the job's message/);
});
