// Runs errands in a cluster, each as a one-off copy of its job, and reads its report from the driver's log.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { pipelineLabels } from '../../charts/objects.ts';
import { parsedJson, textAt } from '../../plan/checks/fields.ts';
import { WeirError } from '../../plan/errors.ts';
import { objectName } from '../../plan/names.ts';
import { byId, type Plan } from '../../plan/plan.ts';
import { type Cluster, ClusterError, connect, isPassing } from '../cluster/client.ts';
import { KINDS } from '../cluster/kinds.ts';
import type { ClusterOptions } from '../cluster/options.ts';
import { Interruption } from '../local/interruption.ts';
import { progress } from '../output.ts';
import { deployedJob } from './deployed.ts';
import { type Ending, type Errand, folderFor, type OnReport } from './errand.ts';
import { oneOffApplication } from './one-off.ts';

const POLL_MS = 2000;
/** How long the API server may be away, and how long the operator may take to notice an application. */
const PATIENCE_MS = 5 * 60_000;
const LOG_LINES = 2000;
/** Leaves room in a label's 63 characters for the operation, a suffix, and what Spark adds. */
const MAX_NAME_START = 28;

interface Application {
  readonly metadata: { readonly uid: string };
  readonly status?: {
    readonly applicationState?: { readonly state?: string; readonly errorMessage?: string };
    readonly driverInfo?: { readonly podName?: string };
  };
}

interface Run {
  readonly cluster: Cluster;
  readonly namespace: string;
  readonly name: string;
}

async function start(run: Run, plan: Plan, errand: Errand): Promise<void> {
  const { cluster, namespace, name } = run;
  const { job, operation } = errand;
  const { application, files } = await deployedJob(cluster, plan, job);
  const data = folderFor(errand, files);
  const oneOff = oneOffApplication(application, {
    name,
    operation,
    pipelineLabels: pipelineLabels(byId(plan.pipelines, job.pipeline)),
    deadlineSeconds: plan.environment.workflows.deadlineSeconds,
  });
  // The driver's pod waits for its ConfigMap, which must come second to name the application as its owner.
  const { metadata } = await cluster.create<Application>(KINDS.sparkApplication, namespace, oneOff);
  const ownerReferences = [{ apiVersion: oneOff.apiVersion, kind: oneOff.kind, name, uid: metadata.uid }];
  const folder = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { ...oneOff.metadata, ownerReferences }, data };
  try {
    await cluster.create(KINDS.configMap, namespace, folder);
  } catch (error) {
    await cluster.delete(KINDS.sparkApplication, namespace, name);
    throw error;
  }
}

/** The application's status once it has ended. */
async function ended({ cluster, namespace, name }: Run, signal: AbortSignal): Promise<Application['status']> {
  let [shown, heardAt] = ['', Date.now()];
  for (;;) {
    let trouble = "the Spark operator has not taken it up; see the operator's log";
    try {
      const application = await cluster.find<Application>(KINDS.sparkApplication, namespace, name);
      if (application === undefined) throw new WeirError(`${name} was deleted before it ended; run the command again`);
      const state = application.status?.applicationState?.state ?? '';
      if (state === 'COMPLETED' || state === 'FAILED') return application.status;
      if (state !== shown) progress(`  ${name}: ${state.toLowerCase().replaceAll('_', ' ')}`);
      if (state !== '') heardAt = Date.now();
      shown = state;
    } catch (error) {
      if (!isPassing(error)) throw error;
      trouble = error.message;
    }
    if (Date.now() - heardAt > PATIENCE_MS) {
      throw new WeirError(`no news of the SparkApplication ${namespace}/${name}, which may still run: ${trouble}`);
    }
    await sleep(POLL_MS, undefined, { signal });
  }
}

async function reportOf({ cluster, namespace, name }: Run, status: Application['status']): Promise<unknown> {
  const pod = status?.driverInfo?.podName;
  const { state, errorMessage = 'no cause is given' } = status?.applicationState ?? {};
  let [log, unread] = ['', 'its log holds no report'];
  try {
    if (pod) log = await cluster.logs(namespace, pod, { container: 'spark-kubernetes-driver', tailLines: LOG_LINES });
  } catch (error) {
    if (!(error instanceof ClusterError)) throw error;
    unread = `its log cannot be read (${error.message})`;
  }
  const entries = log
    .split('\n')
    .map(parsedJson)
    .filter((entry) => textAt(entry, 'logger') === 'weir') as { level: string; msg: string; report?: unknown }[];
  const where = pod ? `\n\`kubectl logs -n ${namespace} ${pod}\` shows its log for a day` : '';
  if (state === 'FAILED') {
    const cause = entries.findLast(({ level }) => level === 'ERROR')?.msg ?? errorMessage;
    throw new WeirError(`${name} failed: ${cause}${where}`);
  }
  const report = entries.findLast((entry) => entry.report !== undefined)?.report;
  if (report === undefined) throw new WeirError(`${name} did its work, but ${unread}${where}`);
  return report;
}

export async function runInCluster(
  plan: Plan,
  errands: readonly Errand[],
  options: ClusterOptions,
  onReport: OnReport,
): Promise<Ending> {
  const cluster = await connect(plan.environment, options);
  using interruption = new Interruption();
  const stop = new AbortController();
  void interruption.requested.then(() => {
    stop.abort();
  });
  for (const errand of errands) {
    const { job, operation } = errand;
    const { namespace } = byId(plan.pipelines, job.pipeline);
    const name = `${objectName(job.id).slice(0, MAX_NAME_START)}-${operation}-${randomBytes(3).toString('hex')}`;
    const run = { cluster, namespace, name };
    await start(run, plan, errand);
    progress(`Started the SparkApplication ${namespace}/${name} in ${cluster.context}`);
    try {
      onReport(job, await reportOf(run, await ended(run, stop.signal)));
    } catch (error) {
      if (!stop.signal.aborted) throw error;
      await cluster.delete(KINDS.sparkApplication, namespace, name);
      progress(`Deleted ${name}. Run the command again to finish its work`);
    }
    if (stop.signal.aborted) return 'interrupted';
  }
  return 'finished';
}
