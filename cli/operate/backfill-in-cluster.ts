// Starts a backfill as an Argo workflow, or finds the one that this command started before, and follows it.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { KubernetesObject } from '../../plan/blueprint.ts';
import { WeirError } from '../../plan/errors.ts';
import { objectName } from '../../plan/names.ts';
import { byId, type PipelinePlan, type Plan } from '../../plan/plan.ts';
import { type Cluster, connect, isPassing } from '../cluster/client.ts';
import { KINDS, type StoredObject } from '../cluster/kinds.ts';
import { Interruption } from '../local/interruption.ts';
import { aligned, printJson, printProblem, printResult, progress } from '../output.ts';
import { type Backfill, backfillErrand, type BackfillOptions, newBackfillId } from './backfill.ts';
import { BACKFILL_ID, backfillWorkflow, type DatedStep } from './backfill-workflow.ts';
import { deployedJob } from './deployed.ts';
import { EXIT_CODES, folderFor } from './errand.ts';

const POLL_MS = 2000;
const PATIENCE_MS = 5 * 60_000;
const ENDED = ['Succeeded', 'Failed', 'Error'];

interface Workflow extends StoredObject {
  readonly status?: {
    readonly phase?: string;
    readonly message?: string;
    readonly nodes?: Readonly<Record<string, { readonly name: string; readonly phase?: string }>>;
  };
}

interface Run {
  readonly cluster: Cluster;
  readonly pipeline: PipelinePlan;
  readonly name: string;
}

const find = ({ cluster, pipeline, name }: Run): Promise<Workflow | undefined> =>
  cluster.find<Workflow>(KINDS.workflow, pipeline.namespace, name);

/** Everything that is to be created, so that nothing is if any of it is refused. */
async function objectsOf({ cluster, pipeline, name }: Run, plan: Plan, { steps }: Backfill, id: string) {
  const cronWorkflows: KubernetesObject[] = [];
  const isUsed = ({ job }: { job: string }): boolean => steps.some((step) => step.job.id === job);
  for (const workflow of plan.workflows.filter((one) => one.steps.some(isUsed))) {
    const found = await cluster.find<KubernetesObject>(KINDS.cronWorkflow, pipeline.namespace, objectName(workflow.id));
    if (found === undefined)
      throw new WeirError(`${workflow.id} is not deployed in ${cluster.context}; deploy it first`);
    cronWorkflows.push(found);
  }
  const [dated, folders] = [new Map<string, DatedStep>(), new Map<string, object>()];
  // Those of an earlier attempt linger until the cluster has collected them.
  const attempt = randomBytes(3).toString('hex');
  for (const step of steps.filter(({ partitions }) => partitions !== undefined)) {
    const { holder, files } = await deployedJob(cluster, plan, step.job);
    const folder = `${name}-${attempt}.${objectName(step.job.id)}`;
    dated.set(step.job.id, { template: holder, folder });
    folders.set(folder, folderFor(backfillErrand(step, id), files));
  }
  return { workflow: backfillWorkflow(pipeline, { name, id, steps }, { cronWorkflows, dated }), folders };
}

async function remove(run: Run): Promise<void> {
  await run.cluster.delete(KINDS.workflow, run.pipeline.namespace, run.name);
  for (const started = Date.now(); (await find(run)) !== undefined;) {
    if (Date.now() - started > PATIENCE_MS) throw new WeirError(`${run.name} does not go away; see its finalizers`);
    await sleep(POLL_MS);
  }
}

async function start(run: Run, plan: Plan, backfill: Backfill, restarts: boolean): Promise<void> {
  const { cluster, name } = run;
  const { namespace } = run.pipeline;
  const earlier = await find(run);
  const phase = earlier?.status?.phase ?? '';
  if (earlier !== undefined && !ENDED.includes(phase)) {
    if (restarts)
      throw new WeirError(`${name} is still running; end it with \`argo stop -n ${namespace} ${name}\` first`);
    progress(`The workflow ${namespace}/${name} is already doing this backfill`);
    return;
  }
  const unfinished = phase === 'Succeeded' || restarts ? undefined : earlier?.metadata.annotations?.[BACKFILL_ID];
  const { workflow, folders } = await objectsOf(run, plan, backfill, unfinished ?? newBackfillId());
  if (earlier !== undefined) await remove(run);
  // A driver's pod waits for its ConfigMap, which must come second to name the workflow as its owner.
  const { metadata } = await cluster.create(KINDS.workflow, namespace, workflow);
  const ownerReferences = [{ apiVersion: workflow.apiVersion, kind: workflow.kind, name, uid: metadata.uid }];
  try {
    for (const [folder, data] of folders) {
      const own = { name: folder, labels: workflow.metadata.labels, ownerReferences };
      await cluster.create(KINDS.configMap, namespace, { apiVersion: 'v1', kind: 'ConfigMap', metadata: own, data });
    }
  } catch (error) {
    await cluster.delete(KINDS.workflow, namespace, name);
    throw error;
  }
  progress(
    `Started the workflow ${namespace}/${name} in ${cluster.context}${unfinished ? ', going on where it failed' : ''}`,
  );
}

function phasesOf({ steps }: Backfill, name: string, workflow: Workflow | undefined): { job: string; phase: string }[] {
  const nodes = Object.values(workflow?.status?.nodes ?? {});
  return steps.map(({ job }) => ({
    job: job.id,
    phase: nodes.find((node) => node.name === `${name}.${objectName(job.id)}`)?.phase ?? 'Pending',
  }));
}

/** The workflow as it was last seen, once it has ended or the command is interrupted. */
async function follow(run: Run, backfill: Backfill, interrupted: Promise<unknown>): Promise<Workflow | undefined> {
  const shown = new Set<string>();
  let [workflow, heardAt]: [Workflow | undefined, number] = [undefined, Date.now()];
  do {
    let trouble = "Argo has not taken it up; see its controller's log";
    try {
      workflow = await find(run);
      if (workflow === undefined) throw new WeirError(`${run.name} was deleted before it ended; run the command again`);
      if (workflow.status?.phase) heardAt = Date.now();
    } catch (error) {
      if (!isPassing(error)) throw error;
      trouble = error.message;
    }
    const phases = phasesOf(backfill, run.name, workflow);
    const done = `${phases.filter(({ phase }) => phase === 'Succeeded').length} of ${phases.length} steps are done`;
    for (const { job, phase } of phases.filter((one) => one.phase !== 'Pending')) {
      if (!shown.has(job + phase)) progress(`  ${job}: ${phase.toLowerCase()}; ${done}`);
      shown.add(job + phase);
    }
    if (ENDED.includes(workflow?.status?.phase ?? '')) break;
    if (Date.now() - heardAt > PATIENCE_MS)
      throw new WeirError(`no news of ${run.name}, which may still run: ${trouble}`);
  } while ((await Promise.race([sleep(POLL_MS), interrupted])) === undefined);
  return workflow;
}

export async function backfillInCluster(plan: Plan, backfill: Backfill, options: BackfillOptions): Promise<number> {
  const pipeline = byId(plan.pipelines, backfill.steps[0]?.job.pipeline ?? '');
  const run = { cluster: await connect(plan.environment, options), pipeline, name: `backfill-${backfill.key}` };
  using interruption = new Interruption();
  await start(run, plan, backfill, options.restart ?? false);
  const workflow = await follow(run, backfill, interruption.requested);
  const { phase = '', message = 'a step failed' } = workflow?.status ?? {};
  const status = phase === 'Succeeded' ? 'finished' : ENDED.includes(phase) ? 'failed' : 'interrupted';
  const jobs = phasesOf(backfill, run.name, workflow);
  const place = `-n ${pipeline.namespace} ${run.name}`;
  if (options.format === 'json') {
    printJson({ formatVersion: 1, environment: plan.environment.name, status, workflow: run.name, jobs });
  } else printResult(aligned(jobs.map((step) => [step.job, step.phase.toLowerCase()])).join('\n'));
  if (status === 'failed')
    printProblem(`${run.name} failed: ${message}. See \`argo get ${place}\`; the same command goes on from here`);
  if (status === 'interrupted')
    progress(`The workflow goes on. The same command follows it, and \`argo stop ${place}\` ends it`);
  return EXIT_CODES[status];
}
