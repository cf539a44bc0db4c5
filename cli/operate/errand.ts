// One run of a job's code with other work in its spec, on the data folder or in a cluster.
import { loadBlueprint } from '../../constructs/project.ts';
import { WeirError } from '../../plan/errors.ts';
import type { JobPlan, Plan } from '../../plan/plan.ts';
import { type JobSpec, SPEC_FILE } from '../../plan/spec.ts';
import type { Work } from '../../plan/work.ts';
import type { ClusterOptions } from '../cluster/options.ts';
import type { CommonOptions } from '../commands/options.ts';
import { EXIT, UsageError } from '../errors.ts';
import { printJson, printProblem, printResult } from '../output.ts';
import { dataPath, projectRoot } from '../paths.ts';

const LOCAL = 'local';

export interface ErrandOptions extends CommonOptions, ClusterOptions {
  readonly dryRun?: boolean;
}

export interface Errand {
  readonly operation: 'replay' | 'maintain' | 'backfill';
  readonly job: JobPlan;
  /** From the job's own work. In a cluster that is what is deployed, which the working tree may be ahead of. */
  readonly work: (own: Work) => object;
}

export interface Result<Report> {
  readonly job: string;
  readonly report: Report;
}

/** Called with each report as it arrives, so that a later failure does not hide what was done. */
export type OnReport = (job: JobPlan, report: unknown) => void;

export type Ending = 'finished' | 'interrupted';

export const EXIT_CODES = { finished: EXIT.fine, failed: EXIT.failed, interrupted: EXIT.interrupted };

/** The job's folder with the errand's work in its spec. */
export function folderFor(errand: Errand, files: Readonly<Record<string, string>>): Record<string, string> {
  const spec = JSON.parse(files[SPEC_FILE] ?? '') as JobSpec;
  return { ...files, [SPEC_FILE]: JSON.stringify({ ...spec, work: errand.work(spec.work) }) };
}

export async function planFor({ env = LOCAL, context, data }: ErrandOptions): Promise<Plan> {
  const { plan } = await loadBlueprint(projectRoot(), env);
  if (env === LOCAL && plan.environment.aws !== undefined) {
    throw new WeirError(`environments/${LOCAL}.ts would make this command reach other machines; leave 'aws' out`);
  }
  if (plan.environment.aws === undefined && context !== undefined) {
    throw new UsageError('--context names a cluster, but this works on the data folder; add --env');
  }
  if (plan.environment.aws !== undefined && data !== undefined) {
    throw new UsageError(`--data names a local folder, but ${env} is in a cluster; leave out one of the two`);
  }
  return plan;
}

async function run(plan: Plan, errands: readonly Errand[], options: ErrandOptions, on: OnReport): Promise<Ending> {
  if (plan.environment.aws === undefined) {
    return (await import('./locally.ts')).runLocally(plan, errands, dataPath(options.data), on);
  }
  return (await import('./in-cluster.ts')).runInCluster(plan, errands, options, on);
}

/** Runs the errands in turn, prints their reports, and returns the exit code. */
export async function runErrands<Report>(
  plan: Plan,
  errands: readonly Errand[],
  options: ErrandOptions,
  inWords: (results: readonly Result<Report>[]) => string,
): Promise<number> {
  const jobs: Result<Report>[] = [];
  let ending: { status: Ending | 'failed'; error?: string };
  try {
    ending = {
      status: await run(plan, errands, options, (job, report) => jobs.push({ job: job.id, report: report as Report })),
    };
  } catch (error) {
    if (!(error instanceof WeirError) || jobs.length === 0) throw error;
    ending = { status: 'failed', error: error.message };
  }
  if (options.format === 'json') printJson({ formatVersion: 1, environment: plan.environment.name, ...ending, jobs });
  else if (jobs.length > 0) printResult(inWords(jobs));
  if (ending.error !== undefined) printProblem(ending.error);
  return EXIT_CODES[ending.status];
}
