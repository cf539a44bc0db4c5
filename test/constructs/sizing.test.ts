import { describe, expect, test } from '@jest/globals';
import * as fc from 'fast-check';
import { Duration, type PlatformProps, StreamingJob } from '../../index.ts';
import { byId } from '../../plan/plan.ts';
import { tree } from './tree.ts';

const cost = { bronzeStream: { recordsPerCore: 20_000 }, silverStream: { recordsPerCore: 5000 } };

/** A topic, then bronze, then silver. */
function chain(topicProps: object, cleanProps: object = {}, settings: Partial<PlatformProps> = {}) {
  const { platform, shop, topic, table } = tree({ spark: cost, ...settings });
  const [from, bronze] = [topic('sent', { partitions: undefined, ...topicProps }), table('raw', { layer: 'bronze' })];
  // The reader comes first, as the order must not matter.
  new StreamingJob(shop, 'clean', { from: bronze, to: table('tidy'), ...cleanProps });
  new StreamingJob(shop, 'ingest', { from, to: bronze });
  const { plan } = platform.blueprint();
  const [ingest, clean] = ['ingest', 'clean'].map((name) => byId(plan.jobs, `shop/${name}`) as any);
  return { partitions: byId(plan.topics, 'shop/sent').partitions, ingest, clean };
}

describe('T8 a stated rate', () => {
  // Three times the rate, at 10,000 a partition, and 80,000 and 20,000 an executor.
  test.each([
    [100, 6, 9000, [2, 2, 50], [2, 2, 50]],
    [100_000, 30, 9_000_000, [4, 4, 50], [5, 15, 50]],
    [1_000_000, 300, 90_000_000, [12, 38, 50], [50, 50, 50]],
  ])('of %d gives the partitions, the batch and the executors downstream', (expectedRate, ...expected) => {
    const { partitions, ingest, clean } = chain({ expectedRate });
    const executors = [ingest, clean].map(({ compute: { executors: some } }) => [some.min, some.initial, some.max]);
    expect([partitions, ingest.work.source.options.max_offsets, ...executors]).toEqual(expected);
  });

  test("raises a table reader's limit once three triggers' rows outgrow 2 GiB", () => {
    const limitAt = (expectedRate: number) => chain({ expectedRate }).clean.work.source.options.max_bytes;
    expect([limitAt(10_000), limitAt(100_000)]).toEqual([2 * 1024 ** 3, 100_000 * 60 * 3 * 512]);
  });

  test("gives way to the job's props, and those to the environment's", () => {
    const executorsWith = (props: object, override: object = {}) =>
      chain({ expectedRate: 1e6 }, props, { jobs: { 'shop/clean': override } }).clean.compute.executors;
    expect(executorsWith({ executors: { max: 200 } })).toEqual({ min: 50, initial: 150, max: 200 });
    expect(executorsWith({ executors: { initial: 3 } })).toEqual({ min: 3, initial: 3, max: 50 });
    expect(executorsWith({ recordsPerCore: 50_000, executor: { cores: 6 } }).initial).toBe(10);
    expect(executorsWith({ recordsPerCore: 50_000 }, { recordsPerCore: 25_000 }).initial).toBe(30);
  });

  test("leaves a profile's fixed number of executors alone", () => {
    const executors = { min: 7, initial: 7, max: 7 };
    const { clean } = chain({ expectedRate: 100 }, {}, { spark: { silverStream: { executors } } });
    expect(clean.compute.executors).toEqual(executors);
  });

  test('always leaves room to catch up, unless the executors are at their limit', async () => {
    const figures = fc.tuple(fc.integer({ min: 1, max: 1e7 }), fc.integer({ min: 1, max: 1e5 }), fc.nat(300));
    const property = fc.property(figures, ([expectedRate, recordsPerCore, more]) => {
      const props = { recordsPerCore, executors: { max: 1 + more }, trigger: Duration.seconds(7) };
      const { min, initial, max } = chain({ expectedRate }, props).clean.compute.executors;
      expect(min <= initial && initial <= max).toBe(true);
      expect(initial === max || initial * 4 * recordsPerCore >= 3 * expectedRate).toBe(true);
      expect(initial <= 2 || (initial - 1) * 4 * recordsPerCore < 3 * expectedRate).toBe(true);
    });
    await fc.assert(property, { seed: 8, numRuns: 40 });
  });
});

test("without a stated rate, streams keep their profiles' executors", () => {
  const { ingest, clean } = chain({ partitions: 4 });
  expect([ingest.compute.executors, clean.compute.executors]).toEqual([
    { min: 5, initial: 10, max: 50 },
    { min: 5, initial: 5, max: 50 },
  ]);
  expect(() => chain({})).toThrow("neither 'expectedRate' nor 'partitions' is set");
});

test("a table's rate is the sum of its streams', and is unknown if one's is or if they run in a circle", () => {
  const { shop, topic, table, placed } = tree();
  const [all, later] = [table('all'), table('later')];
  new StreamingJob(shop, 'onward', { from: all, to: later });
  expect(later.expectedRate).toBeUndefined();
  for (const expectedRate of [300, 40]) {
    new StreamingJob(shop, `at_${expectedRate}`, { from: topic(`t${expectedRate}`, { expectedRate }), to: all });
  }
  expect(later.expectedRate).toBe(340);
  new StreamingJob(shop, 'unstated', { from: placed, to: later });
  expect([all.expectedRate, later.expectedRate]).toEqual([340, undefined]);
  new StreamingJob(shop, 'back', { from: later, to: all });
  expect(all.expectedRate).toBeUndefined();
});
