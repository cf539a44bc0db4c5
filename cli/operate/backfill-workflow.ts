// From a pipeline's workflows as they are deployed to one that runs a backfill, with their account, retries and mutexes.
import { editObjects } from '../../charts/embedded.ts';
import { pipelineLabels } from '../../charts/objects.ts';
import { ARGO_API_VERSION, STEP_TEMPLATE } from '../../charts/step.ts';
import { attemptName, MAIN_TEMPLATE, mainTemplate } from '../../charts/workflow.ts';
import type { BackfillStep } from '../../plan/backfill.ts';
import type { KubernetesObject } from '../../plan/blueprint.ts';
import { OPERATION_LABEL } from '../../plan/cluster.ts';
import { WeirError } from '../../plan/errors.ts';
import { objectName } from '../../plan/names.ts';
import type { PipelinePlan } from '../../plan/plan.ts';
import { mountFolder } from './one-off.ts';

export const BACKFILL_ID = 'weir.dev/backfill-id';

interface Template {
  name: string;
  steps?: { template?: string; templateRef?: object }[][];
}

interface WorkflowSpec {
  templates: Template[];
  synchronization?: { mutexes?: object[] };
  activeDeadlineSeconds?: number;
  metrics?: object;
}

export interface DatedStep {
  /** The job's WorkflowTemplate. */
  readonly template: KubernetesObject;
  /** The ConfigMap that holds the job's folder with its dates. */
  readonly folder: string;
}

export interface DeployedWorkflows {
  readonly cronWorkflows: readonly KubernetesObject[];
  /** By job id. */
  readonly dated: ReadonlyMap<string, DatedStep>;
}

/** A copy of the job's own template that mounts another folder. */
function datedTemplate({ template: deployed, folder }: DatedStep, name: string): Template {
  const holder = structuredClone(deployed);
  editObjects([holder], 'SparkApplication', (application) => {
    mountFolder(application.spec, folder);
  });
  return { ...(holder.spec as WorkflowSpec).templates.find((template) => template.name === STEP_TEMPLATE), name };
}

export function backfillWorkflow(
  pipeline: PipelinePlan,
  { name, id, steps }: { readonly name: string; readonly id: string; readonly steps: readonly BackfillStep[] },
  deployed: DeployedWorkflows,
): KubernetesObject {
  const specs = deployed.cronWorkflows.map(
    ({ spec }) => structuredClone(spec as { workflowSpec: WorkflowSpec }).workflowSpec,
  );
  const known = specs.flatMap(({ templates }) => templates);
  const attempts = steps.flatMap((step) => {
    const attempt = known.find((template) => template.name === attemptName(step.job.id));
    if (attempt === undefined) throw new WeirError(`no deployed workflow runs ${step.job.id}; deploy it first`);
    const own = deployed.dated.get(step.job.id);
    const start = attempt.steps?.flat().find(({ templateRef }) => templateRef !== undefined);
    if (own === undefined || start === undefined) return [attempt];
    delete start.templateRef;
    start.template = `dated-${objectName(step.job.id)}`;
    return [attempt, datedTemplate(own, start.template)];
  });
  // Each step keeps its own deadline. The metrics would pass for those of a scheduled run.
  const { activeDeadlineSeconds, metrics, templates, ...shared } = specs[0] as WorkflowSpec;
  const helpers = templates.filter(
    (template) => template.name !== MAIN_TEMPLATE && !template.name.startsWith(attemptName('')),
  );
  return {
    apiVersion: ARGO_API_VERSION,
    kind: 'Workflow',
    metadata: {
      name,
      labels: { ...pipelineLabels(pipeline), [OPERATION_LABEL]: 'backfill' },
      annotations: { [BACKFILL_ID]: id },
    },
    spec: {
      ...shared,
      // So that no scheduled run writes the same tables meanwhile.
      synchronization: { mutexes: specs.flatMap(({ synchronization }) => synchronization?.mutexes ?? []) },
      templates: [mainTemplate(steps.map(({ job, after }) => ({ job: job.id, after }))), ...attempts, ...helpers],
    },
  };
}
