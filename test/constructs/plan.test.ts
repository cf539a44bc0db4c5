import { readFileSync } from 'node:fs';
import { ApiObject, Chart } from 'cdk8s';
import * as fc from 'fast-check';
import {
  BatchJob,
  Construct,
  Duration,
  type ISource,
  MaintenanceJob,
  Pipeline,
  Platform,
  Size,
  StreamingJob,
  Table,
  Topic,
  ValidationJob,
  Workflow,
} from '../../index.ts';
import { byId } from '../../plan/plan.ts';
import { jobFolder } from '../../plan/spec.ts';
import { anyQuery, columns, tree } from './tree.ts';

function ingestOf(props: object = {}, settings: object = {}) {
  const t = tree(settings);
  new StreamingJob(t.shop, 'ingest', { from: t.placed, to: t.orders, ...props });
  return byId(t.platform.plan().jobs, 'shop/ingest');
}

describe('defaults', () => {
  test('a topic', () => {
    expect(tree().platform.plan().topics[0]).toMatchObject({
      topicName: 'shop.placed',
      replicas: 3,
      config: { 'retention.ms': '604800000', 'min.insync.replicas': '2', 'message.timestamp.type': 'LogAppendTime' },
    });
  });

  test('bronze keeps raw bytes by day of arrival, and silver does not', () => {
    const t = tree();
    expect(t.table('raw', { layer: 'bronze' }).toPlan()).toMatchObject({
      keepRaw: true,
      partitionBy: ['_arrival_date'],
    });
    expect(t.table('tidy').toPlan()).toMatchObject({ keepRaw: false, partitionBy: [], write: { mode: 'append' } });
  });

  test("a stream takes its layer's profile, and batches large enough to catch up", () => {
    const { compute, work } = ingestOf();
    expect(compute.executor).toEqual({ cores: 4, memoryMib: 8192, overheadMib: 2048 });
    expect(work).toMatchObject({ triggerSeconds: 60, source: { options: { max_offsets: 3 * 60 * 10_000 } } });
    expect(ingestOf({ freshness: Duration.seconds(40) }).work).toMatchObject({ triggerSeconds: 20 });
  });

  test('a stream is granted what it reads and writes, and nothing else', () => {
    expect(
      ingestOf()
        .grants.map((grant) => Object.values(grant).join(' '))
        .sort(),
    ).toEqual([
      'storage artifacts lineage/shop/ingest write',
      'storage checkpoints shop/ingest write',
      'storage lake bronze/dead-letters.d/shop/ingest write',
      'storage lake silver/shop/orders write',
      'storage logs spark-events/shop/ingest write',
      'topic shop.placed read',
    ]);
  });

  test('tables that no job maintains, and dead letters, are maintained nightly', () => {
    const t = tree();
    new StreamingJob(t.shop, 'ingest', { from: t.placed, to: t.orders });
    const tidy = new MaintenanceJob(t.shop, 'tidy', { tables: [t.table('covered')] });
    new Workflow(t.shop, 'weekly', { schedule: '0 0 * * 0', jobs: [tidy] });
    expect(byId(t.platform.plan().jobs, 'shop/maintain').work).toMatchObject({
      tables: [{ id: 'shop/orders' }, { id: 'shop/ingest/dead-letters', retention: { days: 30 } }],
    });
  });
});

test("an environment's override wins over the job's props, which win over the profile", () => {
  const own = { driver: { cores: 3, memory: Size.gibibytes(1) }, executors: { max: 2 } };
  const { compute } = ingestOf(own, { jobs: { 'shop/ingest': { driver: { cores: 1 } } } });
  expect(compute.driver).toEqual({ cores: 1, memoryMib: 1024, overheadMib: 2048 });
  expect(compute.executors).toEqual({ min: 2, initial: 2, max: 2 });
});

test('steps follow from what jobs read and write, in whatever order they are listed', async () => {
  const names = ['check', 'first', 'second', 'tidy'];
  await fc.assert(
    fc.property(fc.shuffledSubarray(names, { minLength: 4 }), (listed) => {
      const t = tree();
      const [middle, last] = [t.table('middle'), t.table('last')];
      const jobs = {
        check: () => new ValidationJob(t.shop, 'check', { table: t.orders, assertions: { any: 'count(*) > 0' } }),
        first: () => new BatchJob(t.shop, 'first', { from: t.orders, to: middle }),
        second: () => new BatchJob(t.shop, 'second', { from: middle, to: last, transform: anyQuery, recompute: {} }),
        tidy: () => new MaintenanceJob(t.shop, 'tidy', { tables: [last] }),
      };
      new Workflow(t.shop, 'hourly', { schedule: '0 * * * *', jobs: listed.map((name) => jobs[name]()) });
      expect(byId(t.platform.plan().workflows, 'shop/hourly').steps).toEqual([
        { job: 'shop/check', after: [] },
        { job: 'shop/first', after: ['shop/check'] },
        { job: 'shop/second', after: ['shop/first'] },
        { job: 'shop/tidy', after: ['shop/second'] },
      ]);
    }),
    { seed: 7, numRuns: 20 },
  );
});

test('a rename or a move into another construct changes nothing that a job runs', () => {
  const before = tree();
  new StreamingJob(before.shop, 'ingest', { from: before.placed, to: before.orders });

  const platform = new Platform({ name: 'prod', aws: { account: '123456789012' } });
  const part = new Construct(new Pipeline(platform, 'store', { owner: 'payments', renamedFrom: 'shop' }), 'part');
  new StreamingJob(part, 'load', {
    renamedFrom: 'ingest',
    from: new Topic(part, 'bought', { renamedFrom: 'placed', partitions: 3, columns }),
    to: new Table(part, 'sales', { renamedFrom: 'orders', layer: 'silver', columns, partitionBy: ['day'] }),
  });

  const [old, renamed] = [before.platform, platform].map((root) => {
    const job = byId(root.plan().jobs, 'shop/ingest');
    return [jobFolder(root.environment, job), job.grants];
  });
  expect(renamed).toEqual(old);
});

test("the Plan is plain data without the author's file, which stays beside it", () => {
  const t = tree();
  new StreamingJob(t.shop, 'located', { from: t.placed, to: t.orders });
  const { plan, places } = t.platform.blueprint();

  expect(JSON.parse(JSON.stringify(plan))).toEqual(plan);
  expect(JSON.stringify(plan)).not.toContain('.test.ts');
  expect(t.platform.plan()).toEqual(plan);
  const { file, line } = places.get('job:shop/located')!;
  expect(readFileSync(file!, 'utf8').split('\n')[line! - 1]).toContain("'located'");
});

test("a team's own source brings its class, files and grants", () => {
  const grant = { kind: 'network', cidr: '10.9.0.0/24', port: 443 } as const;
  const source: ISource = {
    columns: tree().placed.columns,
    bindSource: () => ({
      component: { class: 'feed:Feed', options: { page: 50 } },
      files: { 'feed.py': 'class Feed: ...' },
      grants: [grant],
      refs: [],
    }),
  };
  const job = ingestOf({ from: source });
  expect(job).toMatchObject({ work: { source: { class: 'feed:Feed' } }, files: { 'feed.py': 'class Feed: ...' } });
  expect(job.grants).toContainEqual(grant);
});

test('a pipeline carries plain cdk8s objects, and a plain chart is not taken for a pipeline', () => {
  const t = tree();
  new ApiObject(t.shop, 'notes', { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'notes' } });
  new Chart(t.platform, 'other');
  const { plan, extraObjects } = t.platform.blueprint();
  expect(plan.pipelines.map(({ id }) => id)).toEqual(['shop']);
  expect(extraObjects.get('shop')).toEqual([
    { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'notes', namespace: 'weir-shop' } },
  ]);
});
