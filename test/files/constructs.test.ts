import { BatchJob, Duration, Reconciliation, StreamingJob, Topic } from '../../index.ts';
import { describeDeployment } from '../../infra/deployment.ts';
import { diff } from '../../plan/diff/index.ts';
import { jobPolicy } from '../../plan/iam.ts';
import { byId } from '../../plan/plan.ts';
import { build, find } from '../charts/trees.ts';
import { findings } from '../diff/shop.ts';
import { simulate } from '../rehearsal/s3-gate.ts';
import { columns, depot, type Edits } from './depot.ts';

const planOf = (edits?: Edits) => depot(edits).platform.plan();
const expecting = (expectation: object): Edits => ({ suite: { expectations: { it: expectation } } });

test.each<[string, Edits, string]>([
  ['an optional column that is none', { deliveries: { optional: ['amont'] } }, "did you mean 'amount'"],
  ['nothing but optional columns', { deliveries: { optional: ['id', 'amount', 'day'] } }, 'any file would do'],
  ['a header for two columns', { deliveries: { aliases: { id: ['D.A.Y.'] } } }, "would name both 'id' and 'day'"],
  ['a whole bucket', { deliveries: { location: 's3://exports' } }, 'such as s3://bucket/exports'],
  ['a wildcard in a location', { deliveries: { location: 's3://exports/*' } }, 'without wildcards'],
  ['files into a table with a key', { raw: { key: ['id'], orderBy: 'day' } }, "it has a 'key'; remove that"],
  ['rules on rows without an origin', { total: { rules: { ok: 'true' } } }, "rows of 'kept' stand for no record"],
  ['rejects of a job without rules', { screen: { rules: {} } }, "it has no 'rules'"],
  [
    'D13: an expectation that collects a column',
    expecting({ expect: 'column_distinct_values_to_be_in_set', column: 'id', values: ['a'] }),
    'keeps the rows out of the driver',
  ],
  ['an unknown column', expecting({ expect: 'column_values_to_be_null', column: 'amuont' }), "did you mean 'amount'"],
  ['no bound', expecting({ expect: 'table_row_count_to_be_between' }), "add 'min' or 'max'"],
  ['crossed bounds', expecting({ expect: 'table_row_count_to_be_between', min: 2, max: 1 }), 'swap them'],
  ['a number for a date', expecting({ expect: 'column_min_to_be_between', column: 'day', min: 1 }), "'day' is date"],
  ['the mean of text', expecting({ expect: 'column_mean_to_be_between', column: 'id', min: 1 }), 'column of numbers'],
  [
    'a total of an unknown table',
    { balance: { balances: { it: { input: { raw: '1' }, output: { kpet: '1' } } } } },
    "did you mean 'kept'",
  ],
])('%s is refused', (_, edits, words) => {
  expect(() => planOf(edits)).toThrow(words);
});

test('a table of files has one writer, and is not followed row by row', () => {
  const refusal = (add: (tree: ReturnType<typeof depot>) => unknown) => () => {
    const tree = depot();
    add(tree);
    tree.platform.plan();
  };
  expect(refusal((t) => new BatchJob(t.pipeline, 'x', { from: t.deliveries, to: t.raw }))).toThrow('loads files into');
  expect(refusal((t) => new StreamingJob(t.pipeline, 'x', { from: t.deliveries, to: t.table('y') }))).toThrow(
    'BatchJob',
  );
  expect(refusal((t) => new StreamingJob(t.pipeline, 'x', { from: t.raw, to: t.table('y') }))).toThrow("'recompute'");
  const topic = (t: ReturnType<typeof depot>) => new Topic(t.pipeline, 'more', { partitions: 1, columns });
  expect(refusal((t) => new StreamingJob(t.pipeline, 'x', { from: topic(t), to: t.raw }))).toThrow(
    "another job's files",
  );
});

test('a check holds back the readers of what it judges, unless it only alerts', () => {
  const waits = (edits: Edits) => {
    const { steps } = byId(planOf(edits).workflows, 'depot/nightly');
    return Object.fromEntries(steps.map(({ job, after }) => [job.slice(6), after.map((id) => id.slice(6)).join(' ')]));
  };
  expect(waits({})).toMatchObject({ screen: 'load', aside: 'load', suite: 'screen', balance: 'load screen' });
  expect(waits({}).total).toBe('balance screen suite');
  expect(waits({ suite: { onFailure: 'alert' } })).toMatchObject({ total: 'balance screen', suite: 'screen' });
});

test('a check does not hold back the steps that lead to its own tables', () => {
  const balances = { money: { input: { kept: 'count(*)' }, output: { kept: 'count(*)', weekly: 'count(*)' } } };
  const { platform } = depot({}, ({ pipeline, kept, weekly }) => [
    new Reconciliation(pipeline, 'far', { tables: { kept, weekly }, balances }),
  ]);
  const order = byId(platform.plan().workflows, 'depot/nightly').steps.map(({ job }) => job.slice(6));
  expect(order.slice(-5)).toEqual(['total', 'roll', 'far', 'sum', 'export']);
});

test("only a suite runs on the image with Great Expectations, and waits for that image's build", () => {
  const { image, images, steps } = describeDeployment(depot().platform.blueprint());
  expect(images.map(({ reference, target }) => [reference, target])).toEqual([
    [image, 'job'],
    [`${image}-quality`, 'quality'],
  ]);
  const users = steps.filter(({ afterAws }) => afterAws.includes('image/quality'));
  expect(users.map(({ id }) => id)).toEqual(['bundle:pipelines/depot/jobs/suite']);
  expect(find(build(depot()), 'SparkApplication', 'suite').spec.image).toMatch(/-quality$/);
});

test("a load may read another bucket's folder, and nothing beside it", async () => {
  const plan = planOf({ deliveries: { location: 's3://partner/out/daily/', expectedEvery: Duration.days(1) } });
  const job: any = byId(plan.jobs, 'depot/load');
  expect(job.work.source.options).toMatchObject({
    folder: 's3a://partner/out/daily',
    waiting: { everySeconds: 86_400, limitSeconds: 3600 },
  });
  const { Statement, ...policy } = jobPolicy(plan.environment, job);
  const withoutKey = { ...policy, Statement: Statement.filter(({ Sid }) => Sid !== 'UseDataKey') };
  const needs = [
    ['s3:GetObject', 'out/daily/a.csv'],
    ['s3:ListBucket', 'out/daily/'],
    ['s3:GetObject', 'out/daily2/a.csv'],
    ['s3:ListBucket', 'out/'],
    ['s3:DeleteObject', 'out/daily/a.csv'],
  ] as const;
  const verdicts = await Promise.all(
    needs.map(([action, key]) => simulate(withoutKey, { action, bucket: 'partner', key })),
  );
  expect(verdicts).toEqual([true, true, false, false, false]);
});

test('a local run reads its own folder, whatever the location', () => {
  const environment = { name: 'local', aws: undefined, kafka: { provider: 'embedded' } };
  const plan = planOf({ environment, deliveries: { location: 's3://partner/out' } });
  const { folder } = (byId(plan.jobs, 'depot/load').work as any).source.options;
  expect(folder).toBe('bronze/landing.d/depot/deliveries');
});

test("an aggregate's dead letters are maintained but never expire", () => {
  const { tables } = byId(planOf().jobs, 'depot/maintain').work as any;
  const letters = tables.filter(({ id }: any) => id.endsWith('dead-letters'));
  expect(Object.fromEntries(letters.map(({ id, retention }: any) => [id, retention?.days]))).toEqual({
    'depot/load/dead-letters': 30,
    'depot/screen/dead-letters': undefined,
  });
});

test.each<[string, Edits, string[]]>([
  [
    'an order of dates',
    { deliveries: { dateOrder: 'day-first' } },
    ['backfill files-read-differently:depot/deliveries'],
  ],
  ['another folder', { deliveries: { location: 's3://partner/out' } }, ['breaks files-moved:depot/deliveries']],
  ['a new generation, which doubles nothing', { load: { generation: 2 } }, ['backfill input-read-again:depot/load']],
  ["an aggregate's rule", { screen: { rules: { is_paid: 'amount > 1' } } }, ['backfill aggregate-edited:depot/screen']],
  ['a check that no longer blocks', { suite: { onFailure: 'alert' } }, []],
])('the diff judges %s', (_, edits, expected) => {
  const { changes } = diff({ plan: planOf(), acknowledgements: [] }, { plan: planOf(edits), acknowledgements: [] });
  expect(changes.length).toBeGreaterThan(0);
  expect(findings(changes)).toEqual(expected);
});
