// The decisions of a local run that need no process.
import { join } from 'node:path';
import { Duration } from 'cdk8s';
import { exitCodeOf } from '../../cli/commands/run.ts';
import { checkUsable, viewsOf } from '../../cli/local/data-folder.ts';
import { chooseInputs, dayOf } from '../../cli/local/inputs.ts';
import { propertiesFile } from '../../cli/local/java.ts';
import { balances, type Counts, type RuntimeEvent } from '../../cli/local/reports.ts';
import { select } from '../../cli/local/selection.ts';
import { sharedConf } from '../../cli/local/spark.ts';
import { type RunResult, summaryInWords } from '../../cli/local/summary.ts';
import { Tally } from '../../cli/local/tally.ts';
import { BatchJob, Pipeline, Platform, StreamingJob, Table, Topic, Workflow } from '../../index.ts';
import { temporaryFolder } from '../support/weir.ts';

function shop() {
  const platform = new Platform({ name: 'local', kafka: { provider: 'embedded' } });
  const columns = { id: 'string' } as const;
  const other = new Pipeline(platform, 'billing', { owner: 'finance' });
  const paid = new Topic(other, 'paid', { partitions: 1, columns, retention: Duration.days(7) });
  new Topic(other, 'private', { partitions: 1, columns });
  const own = new Pipeline(platform, 'web-shop', { owner: 'sales', renamedFrom: 'shop' });
  new Topic(own, 'clicks', { partitions: 1, columns });
  const [first, second, third, fourth] = ['t-1', 't-2', 't-3', 't-4'].map(
    (name) => new Table(own, name, { layer: 'silver', columns }),
  );
  // Named so that the alphabet gives the wrong order.
  new StreamingJob(own, 'z', { from: paid, to: first!, conf: { 'spark.sql.caseSensitive': 'true' } });
  new StreamingJob(own, 'y', { from: first!, to: second! });
  new Workflow(own, 'a', { schedule: '0 * * * *', jobs: [new BatchJob(own, 'w', { from: third!, to: fourth! })] });
  new Workflow(own, 'b', { schedule: '0 * * * *', jobs: [new BatchJob(own, 'x', { from: second!, to: third! })] });
  return platform.blueprint().plan;
}

describe('a run of a pipeline', () => {
  const plan = shop();
  const selection = select(plan, 'web-shop');

  test('takes streams, then the steps of all workflows, writers first, and leaves maintenance out', () => {
    expect(plan.jobs.map((job) => job.id)).toContain('shop/maintain');
    expect(selection.jobs.map((job) => job.name)).toEqual(['z', 'y', 'x', 'w']);
  });

  test('runs a step before the stream that looks its table up, unless the step reads that stream', () => {
    const namesWith = (change: Record<string, object>) => {
      const jobs = plan.jobs.map((job) => ({ ...job, ...change[job.name] }));
      return select({ ...plan, jobs }, 'web-shop').jobs.map((job) => job.name);
    };
    const looksUp = { y: { reads: ['table:shop/t-1', 'table:shop/t-4'] } };
    expect(namesWith({ ...looksUp, x: { reads: [] } })).toEqual(['x', 'z', 'w', 'y']);
    expect(namesWith(looksUp)).toEqual(['z', 'y', 'x', 'w']);
  });

  test('takes input for its own topics and for those of others that it reads', () => {
    expect([...selection.topics.keys()]).toEqual(['billing.paid', 'clicks']);
  });

  test("keeps one job's Spark setting from the others", () => {
    expect(sharedConf(selection.jobs.slice(0, 1))).toHaveProperty(['spark.sql.caseSensitive']);
    expect(sharedConf(selection.jobs)).not.toHaveProperty(['spark.sql.caseSensitive']);
    expect(sharedConf(selection.jobs)).toHaveProperty(['spark.serializer']);
  });

  test('shows tables under their current names, at the paths that a rename keeps', () => {
    const views = viewsOf(plan).filter((view) => view.schema === 'web_shop');
    expect(views[0]).toMatchObject({ table: 't_1', paths: ['silver/shop/t-1'] });
    expect(views.at(-1)).toMatchObject({ table: 'dead_letters', paths: { length: 4 } });
  });

  const folder = temporaryFolder({ 'a=b.jsonl': '{}' });
  const choose = (option: string) => chooseInputs([option], '2026-01-01', selection, new Map());

  test('takes a path that holds =', () => {
    expect(choose(`clicks=${folder}/a=b.jsonl`)).toMatchObject([{ path: join(folder, 'a=b.jsonl'), isPipe: false }]);
  });

  test.each([
    ['events.jsonl', 'write it as NAME=PATH, where NAME is a topic (billing.paid, clicks)'],
    ['clicks=', 'write it as NAME=PATH'],
    ['click=x', "web-shop has no topic 'click'; did you mean 'clicks'?"],
    ['clicks=/', 'this is a folder'],
  ])('refuses --input %s', (option, message) => {
    expect(() => choose(option)).toThrow(message);
  });

  test.each([
    [join(folder, 'a=b.jsonl'), 'is a file'],
    [join(folder, 'runs[1]'), "misread the '['"],
  ])('refuses a --data that cannot work: %#', (path, message) => {
    expect(() => checkUsable(path)).toThrow(message);
  });
});

test.each(['2026-02-29', '2026-13-01', '01/02/2026', '2026-1-2', '0000-01-01', ''])('--date %j is refused', (date) => {
  expect(() => dayOf(date)).toThrow('write it as YYYY-MM-DD');
});

test('a leap day is a date', () => {
  expect(dayOf('2028-02-29')).toBe('2028-02-29');
});

test('a value in a properties file stays one value', () => {
  expect(propertiesFile({ 'a b': 'é\\\nc=d' })).toBe('a\\u0020b=\\u00e9\\u005c\\u000ac=d\n');
});

describe('the account of a run', () => {
  const counts = { read: 10, decoded: 9, undecodable: 1, expanded: 2, rejected: 3, duplicate: 1, written: 7 };
  const finished = (now: Counts, totals: Counts, reasons = {}): RuntimeEvent => ({
    event: 'job_finished',
    job: 'shop/clean',
    seconds: 1,
    report: { type: 'records', counts: now, totals, reasons },
  });
  const resultOf = (...events: RuntimeEvent[]): RunResult => {
    const tally = new Tally();
    for (const event of events) tally.note(event);
    return {
      pipeline: 'shop',
      status: 'finished',
      data: '',
      log: '',
      inputs: [],
      landed: [],
      tables: [],
      jobs: tally.results(),
    };
  };

  test.each(Object.keys(counts))('does not balance when %s is one off', (term) => {
    expect(balances(counts)).toBe(true);
    expect(balances({ ...counts, [term]: counts[term as keyof typeof counts] + 1 })).toBe(false);
  });

  test('says where every record went', () => {
    const result = resultOf(finished(counts, counts, { not_utf8: 1, is_positive: 3 }));
    expect(summaryInWords(result, 'weir sql').split('\n')).toEqual([
      'Records, this run',
      '  job    read  expanded  undecodable  rejected  duplicate  written',
      '  clean    10         2            1         3          1        7',
      '',
      'Dead letters, this run',
      '  clean  is_positive  3',
      '  clean  not_utf8     1',
      '',
      'The counts balance: every record that was read is accounted for.',
    ]);
    expect(exitCodeOf(result, false)).toBe(0);
  });

  test("fails the run when an earlier run's record is missing", () => {
    const result = resultOf(finished(counts, { ...counts, read: 11, decoded: 10 }));
    expect(summaryInWords(result, 'weir sql')).toContain('The counts of shop/clean DO NOT balance.');
    expect(exitCodeOf(result, false)).toBe(1);
  });

  test('counts each batch once over the passes of --follow, even the last of a pass that was cut short', () => {
    const plain = (n: number) => ({ read: n, decoded: n, written: n });
    const batch = (n: number): RuntimeEvent => ({ event: 'batch', job: 'shop/clean', counts: plain(n) });
    const passes = [batch(1), finished(plain(1), plain(101)), batch(2), finished(plain(2), plain(103)), batch(4)];
    expect(resultOf(...passes).jobs).toMatchObject([{ report: { counts: plain(7), totals: plain(107) } }]);
  });
});
