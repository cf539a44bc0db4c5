// `sales` as it is synthesized: on a local S3 server under each job's IAM policy, and its backfill on a real API server.
// The test stands in for Argo's controller.
import { cpSync, globSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { embeddedObjects } from '../../charts/embedded.ts';
import { namespaces } from '../../charts/addons/namespaces.ts';
import { meterProject } from '../cli/project.ts';
import { ApiServer } from '../cluster/api-server.ts';
import { requirePrograms, schemasFolder } from '../cluster/programs.ts';
import { eventually } from '../healer/healer-pod.ts';
import { Stage } from '../rehearsal/stage.ts';
import { REPOSITORY, weir, WeirProcess } from '../support/weir.ts';

const LONG = 900_000;
const WORKFLOWS = '/apis/argoproj.io/v1alpha1/namespaces/weir-sales/workflows';
const DEPLOYED = ['Namespace', 'ConfigMap', 'WorkflowTemplate', 'CronWorkflow'];
const SALES = `transaction_id;customer_id;product_name;category;quantity;price;transaction_date
T1;C1;Desk;Furniture;2;1.249,50;28.03.2026
T2;C9;Desk;Furniture;1;5,00;28.03.2026
T3;C1;Desk;Furniture;1;1,00;29.03.2026
`;

const cwd = meterProject({ 'environments/dev.ts': readFileSync(join(REPOSITORY, 'environments/dev.ts')) });
rmSync(join(cwd, 'jobs'), { recursive: true });
cpSync(join(REPOSITORY, 'jobs/sales'), join(cwd, 'jobs/sales'), { recursive: true });
const server = new ApiServer(join(cwd, 'server'));
const env = { KUBECONFIG: join(cwd, 'kubeconfig') };
let stage: Stage;

async function call(method: string, path: string, body?: object): Promise<any> {
  const answer = await server.call(method, path, body);
  if (answer.status >= 300) throw new Error(`${method} ${path}: ${answer.body.message}`);
  return answer.body;
}

async function succeeds(...submission: Parameters<Stage['submit']>): Promise<string> {
  const driver = await stage.submit(...submission);
  expect([await driver.exitCode, driver.log().slice(-4000)]).toEqual([0, expect.anything()]);
  expect(driver.log()).not.toContain('telemetry failed');
  return driver.log();
}

beforeAll(async () => {
  requirePrograms('etcd', 'kube-apiserver');
  const [synthesized] = await Promise.all([weir(['synth', '--env', 'dev', '--out', 'dev'], { cwd }), server.start()]);
  expect(synthesized).toMatchObject({ code: 0 });
  stage = new Stage(join(cwd, 'dev'), cwd);
  await stage.start();
  writeFileSync(env.KUBECONFIG, server.kubeconfig());
  for (const file of globSync(`${schemasFolder()}/*/crds/*_{workflows,cronworkflows,workflowtemplates}.yaml`)) {
    await call('POST', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions', parse(readFileSync(file, 'utf8')));
  }
  const objects = [
    ...namespaces(stage.plan.environment).objects,
    ...stage.objects.filter(({ metadata }) => (metadata.namespace ?? metadata.name) === 'weir-sales'),
  ];
  for (const object of DEPLOYED.flatMap((wanted) => objects.filter(({ kind }) => kind === wanted))) {
    await eventually(async () => void (await call('POST', await server.collectionOf(object), object)));
  }
}, LONG);

afterAll(() => Promise.all([stage?.stop(), server.stop()]));

test(
  'files in S3 are loaded, judged and exported, with no call that a policy denies',
  async () => {
    const landing = `${stage.bucket('lake')}/bronze/landing.d/sales`;
    await stage.s3('PUT', `${landing}/sales/march/a%20b.csv`, SALES);
    await stage.s3('PUT', `${landing}/sales/notes.txt`, 'Hello');
    await stage.s3(
      'PUT',
      `${landing}/customers/all.csv`,
      'customer_id,customer_name,email,city,state,registration_date\nC1,a,,,,2020-01-01',
    );
    const [loaded] = await Promise.all([succeeds('load_sales'), succeeds('load_customers', { executors: 0 })]);
    expect(loaded).toContain('notes.txt is not loaded');
    for (const jobs of [['profile_customers'], ['enrich'], ['reconcile', 'check_sales', 'sum_products'], ['export']]) {
      await Promise.all(jobs.map((job) => succeeds(job, { executors: 0 })));
    }

    const artifacts = stage.bucket('artifacts');
    const exported = await stage.s3('GET', `${artifacts}/exports/sales/export/product_analytics.csv`);
    expect(exported.split('\r\n')[1]).toBe('Desk,FURNITURE,3,2500.00,2,625.25');
    for (const job of ['reconcile', 'check_sales']) {
      expect(JSON.parse(await stage.s3('GET', `${artifacts}/quality/sales/${job}/latest.json`)).passed).toBe(true);
    }
    const [events] = await stage.keys(artifacts, 'lineage/sales/load_sales/');
    const completed = JSON.parse((await stage.s3('GET', `${artifacts}/${events}`)).split('\n')[1]!);
    expect(completed.inputs).toMatchObject([
      { namespace: `s3://${stage.bucket('lake')}`, name: 'bronze/landing.d/sales/sales' },
    ]);
    expect(stage.gate.calls.filter(({ allowed }) => !allowed)).toEqual([]);
  },
  LONG,
);

test(
  'a backfill is a workflow that the same command follows, resumes after a failure, and repeats after success',
  async () => {
    const begin = async (words: RegExp) => {
      const command = new WeirProcess(
        ['backfill', 'sales', '--from', '2026-03-29', '--to', '2026-03-31', '--env', 'dev'],
        { cwd, env },
      );
      await command.says(words);
      const [workflow] = (await call('GET', WORKFLOWS)).items;
      return { command, workflow, id: workflow.metadata.annotations['weir.dev/backfill-id'] };
    };
    const end = ({ metadata: { name } }: any, phase: string) =>
      call('PATCH', `${WORKFLOWS}/${name}`, {
        status: { phase, nodes: { a: { id: 'a', type: 'Retry', name: `${name}.enrich`, phase } } },
      });
    const enrich = async (workflow: any): Promise<string> => {
      const application: any = embeddedObjects(workflow)[0];
      const { name } = application.spec.driver.template.spec.volumes.at(-1).configMap;
      const { metadata, data } = await call('GET', `/api/v1/namespaces/weir-sales/configmaps/${name}`);
      expect(metadata.ownerReferences).toMatchObject([{ uid: workflow.metadata.uid }]);
      return succeeds('enrich', { executors: 0 }, { application: { ...application, metadata }, files: data });
    };

    const first = await begin(/Started the workflow/);
    first.command.signalGroup('SIGINT');
    expect((await first.command.outcome).code).toBe(130);
    const following = await begin(/is already doing this backfill/);
    expect(await enrich(first.workflow)).toMatch(/"msg": "backfilled", "done": 1, "of": 1/);
    await end(first.workflow, 'Failed');
    expect(await following.command.outcome).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/^sales\/enrich +failed/),
    });

    const resumed = await begin(/going on where it failed/);
    expect(await enrich(resumed.workflow)).toContain('"resumedAfter": 1');
    await end(resumed.workflow, 'Succeeded');
    expect((await resumed.command.outcome).code).toBe(0);
    expect((await begin(/Started the workflow/)).id).not.toBe(first.id);
  },
  LONG,
);

test(
  'a file that the job may not read is named, and is loaded once it may',
  async () => {
    const key = `${stage.bucket('lake')}/bronze/landing.d/sales/sales/locked.csv`;
    await stage.s3('PUT', key, SALES.replaceAll('T', 'U'));
    const role = stage.roleOf('load_sales');
    const policy = stage.policies.get(role);
    const denial = { Effect: 'Deny', Action: ['s3:GetObject'], Resource: [`arn:aws:s3:::${key}`] };
    stage.policies.set(role, { ...policy, Statement: [...policy.Statement, denial] });
    expect(await succeeds('load_sales', { executors: 0 })).toContain(
      'locked.csv is not loaded: the job may not read it',
    );
    stage.policies.set(role, policy);
    stage.gate.forgetVerdicts();
    expect(await succeeds('load_sales', { executors: 0 })).toContain('"loaded": 1');
  },
  LONG,
);
