import * as fc from 'fast-check';
import { embeddedObjects } from '../../charts/embedded.ts';
import { plannedBackfill } from '../../cli/operate/backfill.ts';
import { backfillWorkflow } from '../../cli/operate/backfill-workflow.ts';
import { BatchJob, Code, Table } from '../../index.ts';
import { build, find, shop } from '../charts/trees.ts';
import { columns, depot, type Edits } from '../files/depot.ts';
import { weir } from '../support/weir.ts';

// A Wednesday and the Thursday after it.
const DAYS = { from: '2026-03-04', to: '2026-03-05' };
const planned = (edits?: Edits, range = DAYS) => plannedBackfill(depot(edits).platform.plan(), 'depot', range);

test('it takes the aggregates with dates and all that follows, each with the dates that the others affect', () => {
  expect(
    planned().steps.map(({ job, partitions }) => [job.name, ...Object.values(partitions ?? {})].join(' ')),
  ).toEqual([
    'screen 2026-03-04 2026-03-05',
    'balance',
    'suite',
    'total 2026-03-04 2026-03-11',
    'roll 2026-03-02 2026-03-09',
    'sum',
    'export',
  ]);
});

test('an aggregate that joins a rewritten table is then brought up to date as a whole', () => {
  const { platform } = depot({}, ({ pipeline, kept, daily }) => {
    const to = new Table(pipeline, 'joined', { layer: 'gold', columns, partitionBy: ['day'] });
    const transform = Code.inlineSql('SELECT * FROM input');
    return [
      new BatchJob(pipeline, 'join', { from: kept, to, transform, lookups: { daily }, recompute: { by: 'day' } }),
    ];
  });
  const step = plannedBackfill(platform.plan(), 'depot', DAYS).steps.find(({ job }) => job.name === 'join');
  expect([step?.partitions, step?.after]).toEqual([
    { ...DAYS, catchesUp: true },
    expect.arrayContaining(['depot/total']),
  ]);
});

test("a week's partitions are the Mondays of just the weeks that hold a rewritten day", () => {
  const plan = depot().platform.plan();
  const day = (number: number) => new Date(number * 86_400_000).toISOString().slice(0, 10);
  // Day 4 was a Monday.
  const monday = (number: number) => day(number - ((number - 4) % 7));
  fc.assert(
    fc.property(fc.integer({ min: 10, max: 40_000 }), fc.nat(400), (first, length) => {
      const { steps } = plannedBackfill(plan, 'depot', { from: day(first), to: day(first + length) });
      const { partitions } = steps.find(({ job }) => job.name === 'roll')!;
      expect(partitions).toEqual({ from: monday(first), to: monday(first + length + 6) });
    }),
    { seed: 8 },
  );
});

test('an unfinished backfill is taken up only for the same dates and the same code', () => {
  const edited = { total: { transform: Code.inlineSql('SELECT 1') } };
  const keys = [planned(), planned(edited), planned({}, { ...DAYS, to: '2026-03-06' })].map(({ key }) => key);
  expect([new Set(keys).size, planned().key]).toEqual([3, keys[0]]);
});

test('dates that are none, or a pipeline without any, are refused', () => {
  expect(() => planned({}, { from: '2026-03-05', to: '2026-03-04' })).toThrow('swap them');
  expect(() => planned({}, { ...DAYS, to: '2026-02-30' })).toThrow("--to is '2026-02-30', which is no date");
  expect(() => plannedBackfill(shop().platform.plan(), 'shop', DAYS)).toThrow('no job of shop recomputes by date');
});

test("its workflow holds the schedule's mutex, reports no scheduled run, and gives a step with dates its own folder", () => {
  const built = build(depot());
  const dated = new Map([['depot/screen', { template: find(built, 'WorkflowTemplate', 'screen'), folder: 'dates' }]]);
  const run = { name: 'backfill-1', id: 'a1', steps: planned().steps };
  const cronWorkflows = [find(built, 'CronWorkflow', 'nightly')];
  const workflow: any = backfillWorkflow(depot().platform.plan().pipelines[0]!, run, { cronWorkflows, dated });
  const { templates, synchronization, metrics, entrypoint, onExit } = workflow.spec;
  expect([synchronization, metrics]).toEqual([{ mutexes: [{ name: 'nightly' }] }, undefined]);
  const { tasks } = templates.find(({ name }: any) => name === entrypoint).dag;
  expect(tasks.find(({ name }: any) => name === 'total').depends).toBe(
    'balance.Succeeded && screen.Succeeded && suite.Succeeded',
  );
  const called = [...tasks, ...templates.flatMap(({ steps = [] }: any) => steps.flat())].flatMap(
    ({ template }) => template ?? [],
  );
  expect(new Set(templates.map(({ name }: any) => name))).toEqual(new Set([entrypoint, onExit, ...called]));
  const [application, ...others]: any[] = embeddedObjects(workflow);
  expect([application.spec.driver.template.spec.volumes.at(-1), others]).toEqual([
    { name: 'job', configMap: { name: 'dates' } },
    [],
  ]);
});

test('a dry run needs neither data nor a cluster', async () => {
  const { code, stdout } = await weir([
    'backfill',
    'clickstream',
    '--from',
    DAYS.from,
    '--to',
    DAYS.to,
    '--env',
    'prod',
    '--dry-run',
  ]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/^score_users +would recompute the days 2026-03-04 to 2026-04-03 of user_features$/m);
  expect(stdout).toMatch(/^validate +would run its checks$/m);
});
