import { shown, useOneOf } from '../../constructs/wording.ts';
import { WeirError } from '../../plan/errors.ts';
import type { JobPlan, Plan } from '../../plan/plan.ts';
import { deadLettersOf } from '../../plan/work.ts';
import { UsageError } from '../errors.ts';
import { instant } from '../instant.ts';
import { inOrder, select } from '../local/selection.ts';
import { aligned, counted, grouped } from '../output.ts';
import { type Errand, type ErrandOptions, planFor, type Result, runErrands } from './errand.ts';

export interface ReplayOptions extends ErrandOptions {
  readonly reason?: readonly string[];
  readonly from?: string;
  readonly to?: string;
}

/** Counts of letters, but for `rows`. */
export interface ReplayReport {
  readonly dryRun: boolean;
  readonly passed: number;
  readonly filtered: number;
  readonly failing: readonly { readonly stage: string; readonly reason: string; readonly letters: number }[];
  readonly left: Readonly<Record<string, number>>;
  readonly rows: Readonly<Record<string, number>>;
  readonly interruptedBatch?: 'finished' | 'undone';
  /** Those of `--reason` that no letter has. */
  readonly unknownReasons: readonly string[];
}

const WHY_LEFT: Readonly<Record<string, string>> = {
  no_record: 'it notes lost input, and holds no record',
  other_generation: "it is of another generation, and the present one reads the job's input itself",
  batch_unfinished: "its batch is not done, and the job's next start judges it again",
  input_gone: 'its row is no longer in the input table',
  rows_changed: 'the output holds rows of its record that the transform no longer yields, so others might double',
};

function jobsToReplay(plan: Plan, pipelineName: string, name: string | undefined): JobPlan[] {
  const { pipeline } = select(plan, pipelineName);
  const own = plan.jobs.filter((job) => job.pipeline === pipeline.id);
  const jobs = inOrder(own.filter(({ work }) => work.type === 'records' && !work.byFile));
  const asked = own.filter((job) => (name === undefined ? jobs.length === 0 : job.name === name));
  if (asked.some((job) => deadLettersOf(job.work) && !jobs.includes(job))) {
    throw new UsageError(
      `the dead letters of ${name ?? pipelineName} need no replay; correct the file or the job and run it again, or use \`weir backfill\` after editing an aggregate's rules`,
    );
  }
  if (jobs.length === 0) throw new UsageError(`no job of ${pipelineName} has dead letters; name another pipeline`);
  const chosen = jobs.filter((job) => name === undefined || job.name === name);
  if (name === undefined || chosen.length > 0) return chosen;
  const problem = own.some((job) => job.name === name) ? `'${name}' has no dead letters` : `there is no job '${name}'`;
  const names = jobs.map((job) => job.name);
  throw new UsageError(`${problem} in ${pipelineName}; ${useOneOf(name, names)}`);
}

export function replayErrands(
  plan: Plan,
  pipeline: string,
  name: string | undefined,
  options: ReplayOptions,
): Errand[] {
  const [since, before] = [instant('--from', options.from), instant('--to', options.to)];
  if (since !== undefined && before !== undefined && Date.parse(since) >= Date.parse(before)) {
    throw new UsageError(`no time is at or after ${since} and before ${before}; give a later --to`);
  }
  const request = { reasons: options.reason ?? [], since, before, dryRun: options.dryRun ?? false };
  return jobsToReplay(plan, pipeline, name).map((job) => ({
    operation: 'replay',
    job,
    work(own) {
      if (own.type !== 'records') throw new WeirError(`the deployed ${job.id} has no dead letters; deploy it first`);
      return { type: 'replay', job: own, ...request };
    },
  }));
}

function jobInWords({ job, report }: Result<ReplayReport>): string {
  const { dryRun, passed, filtered, failing, interruptedBatch } = report;
  const lines: (readonly [count: number, what: string])[] = [
    [passed, dryRun ? 'would pass' : 'passed'],
    [filtered, `${dryRun ? 'would be' : 'were'} dropped by the transform`],
    ...failing.map(({ stage, reason, letters }) => [letters, `still fail: ${reason} (${stage})`] as const),
    ...Object.entries(report.left).map(([cause, count]) => [count, `left: ${WHY_LEFT[cause] ?? cause}`] as const),
  ];
  const total = lines.reduce((sum, [count]) => sum + count, 0);
  const rows = Object.entries(report.rows).map(([outcome, count]) => `${grouped(count)} ${outcome}`);
  const body = [
    ...aligned(lines.filter(([count]) => count > 0)),
    ...(rows.length > 0 ? [`Rows: ${rows.join(', ')}`] : []),
    ...(interruptedBatch ? [`A batch that an earlier replay had begun was ${interruptedBatch}.`] : []),
  ];
  return [`${job}: ${counted(total, 'dead letter')}`, ...body.map((line) => `  ${line}`)].join('\n');
}

export function replayInWords(results: readonly Result<ReplayReport>[]): string {
  const unknown = (results[0]?.report.unknownReasons ?? []).filter((reason) =>
    results.every(({ report }) => report.unknownReasons.includes(reason)),
  );
  return [
    ...results.map(jobInWords),
    ...unknown.map((reason) => `No letter has the reason ${shown(reason)}.`),
    ...(results.some(({ report }) => report.dryRun) ? ['This was a dry run: nothing was changed.'] : []),
  ].join('\n\n');
}

export async function replay(pipeline: string, job: string | undefined, options: ReplayOptions): Promise<number> {
  const plan = await planFor(options);
  return runErrands(plan, replayErrands(plan, pipeline, job, options), options, replayInWords);
}
