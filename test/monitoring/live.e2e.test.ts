// A real stream, watched by a real Prometheus and Alertmanager.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { SPARK_METRICS } from '../../charts/monitoring/spark-alerts.ts';
import { Broker, freePorts } from '../../cli/local/broker.ts';
import { DataFolder } from '../../cli/local/data-folder.ts';
import { propertiesFile } from '../../cli/local/java.ts';
import { localSparkConf } from '../../cli/local/spark.ts';
import { isolatedEnvironment, Toolbox } from '../../cli/tools/install.ts';
import { Duration, Pipeline, Platform, StreamingJob, Table, Topic } from '../../index.ts';
import { METRICS, STREAM_METRICS } from '../../plan/metrics.ts';
import { DATA_VARIABLE, KAFKA_BOOTSTRAP_VARIABLE } from '../../plan/names.ts';
import { byId } from '../../plan/plan.ts';
import { jobFolder } from '../../plan/spec.ts';
import { dashboardsOf } from '../addons/platforms.ts';
import { build, columns, find, type Settings } from '../charts/trees.ts';
import { REPOSITORY, temporaryFolder, WeirProcess } from '../support/weir.ts';
import { describeWith } from './programs.ts';
import { eventually, freePort, receiver, startStack } from './stack.ts';

const TIMEOUT_MS = 600_000;

/** Each driver takes one batch of 20 records and then waits, so that every figure holds still. */
function platformWith(settings: Settings): Platform {
  const platform = new Platform({ name: 'prod', ...settings });
  const pipeline = new Pipeline(platform, 'shop', { owner: 'payments' });
  new StreamingJob(pipeline, 'ingest', {
    from: new Topic(pipeline, 'orders', { partitions: 2, columns }),
    to: new Table(pipeline, 'raw', { layer: 'silver', columns }),
    ...(settings.aws === undefined && { trigger: Duration.days(10_000), maxOffsetsPerTrigger: 20 }),
  });
  return platform;
}

async function setUp() {
  const owners = { payments: { slack: { webhook: { secret: 'chat' } } } };
  const built = build({
    platform: platformWith({ aws: { account: '123456789012' }, alerts: { receivers: { owners } } }),
  });
  const plan = platformWith({ kafka: { provider: 'embedded' } }).plan();
  const { environment } = plan;
  const job = byId(plan.jobs, 'shop/ingest');
  const toolbox = new Toolbox();
  const [tools, python] = await Promise.all([toolbox.forRun(), toolbox.python('dev')]);
  const data = await DataFolder.open(temporaryFolder(), plan, toolbox.systemPython.path);
  const broker = new Broker(data, tools, await freePorts(), environment.local.brokerMemoryMib);
  stopBroker = () => broker.stop();
  const [chat, collector] = [await receiver('ok'), await receiver()];
  const ports = { metrics: await freePort(), 'spark-ui': await freePort() };
  const [query] = await Promise.all([
    startStack(built, 'ingest', ports, { 'owner.payments.slack': chat.url }),
    broker.start(),
  ]);
  const kafka = (command: string): string =>
    execFileSync(python, ['test/monitoring/kafka.py', command, broker.address, plan.topics[0]!.topicName]).toString();
  kafka('fill');

  const deployed = Object.entries<string>(find(built, 'SparkApplication', 'ingest').spec.sparkConf);
  const run = { environment, jobs: [job], follow: false, weight: 'short' as const, brokerAddress: broker.address };
  const conf = {
    ...localSparkConf(run, tools),
    ...Object.fromEntries(deployed.filter(([key]) => /^spark\.(metrics|ui)\./.test(key))),
    'spark.ui.enabled': 'true',
    'spark.ui.port': ports['spark-ui'],
  };
  const cwd = data.scratch('spark', { 'spark-defaults.conf': propertiesFile(conf) });
  const folder = data.scratch('job', jobFolder(environment, job));
  const env = {
    ...isolatedEnvironment(tools.java),
    [DATA_VARIABLE]: data.path,
    [KAFKA_BOOTSTRAP_VARIABLE]: broker.address,
    OTEL_BSP_SCHEDULE_DELAY: '200',
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    PYSPARK_PYTHON: python,
    SPARK_CONF_DIR: cwd,
    SPARK_LOCAL_DIRS: cwd,
    SPARK_LOCAL_HOSTNAME: 'localhost',
    SPARK_LOCAL_IP: '127.0.0.1',
    WEIR_MEASURE_SECONDS: '2',
    WEIR_METRICS_PORT: String(ports.metrics),
  };
  const start = () =>
    new WeirProcess([folder], { command: [python, join(REPOSITORY, 'runtime', 'main.py')], cwd, env });
  return { built, chat, collector, query, kafka, start };
}

let stopBroker = (): Promise<void> => Promise.resolve();

describeWith(['prometheus', 'prometheus-alertmanager'], 'a watched stream', () => {
  let lab: Awaited<ReturnType<typeof setUp>>;
  let driver: WeirProcess;
  let firstBatch: any;
  const committed = async () => JSON.parse((await driver.says(/^\{.*"batch committed".*\}$/m))[0]);
  const valuesBy = async (label: string, expr: string) =>
    Object.fromEntries((await lab.query(expr)).map(({ labels, value }) => [labels[label], value]));
  const notices = (pattern: RegExp): any[] =>
    lab.chat.received
      .map(({ body }) => JSON.parse(body.toString()).attachments[0])
      .filter(({ title }) => pattern.test(title));

  beforeAll(async () => {
    lab = await setUp();
    driver = lab.start();
    firstBatch = await committed();
  }, TIMEOUT_MS);
  afterAll(() => stopBroker(), TIMEOUT_MS);

  test(
    'T9: the job exports the lag of each partition, while no consumer group has an offset',
    async () => {
      // Spark shares a batch among the partitions by how much each holds.
      await eventually(async () => expect(await valuesBy('partition', METRICS.lag)).toEqual({ 0: 15, 1: 5 }));
      expect(await valuesBy('outcome', METRICS.records)).toMatchObject({ read: 20, written: 19, undecodable: 1 });
      expect(JSON.parse(lab.kafka('offsets'))).toEqual([]);
    },
    TIMEOUT_MS,
  );

  test(
    "a batch's log line is labelled, and names the trace that holds Spark's phases",
    async () => {
      expect(firstBatch).toMatchObject({
        pipeline: 'shop',
        job: 'shop/ingest',
        traceId: expect.stringMatching(/^\w{32}$/),
      });
      const { path, body } = await eventually(() => {
        const sent = lab.collector.received.find((one) => one.body.includes(firstBatch.traceId, 'hex'));
        expect(sent).toBeDefined();
        return sent!;
      });
      expect(path).toBe('/v1/traces');
      expect(body.toString('latin1')).toMatch(/shop\/ingest.*walCommit/s);
    },
    TIMEOUT_MS,
  );

  test(
    'its owner is told when it is killed and when it has recovered, and not about its first start',
    async () => {
      expect(notices(/StreamDown|StreamNeverStarted/)).toEqual([]);
      driver.signalGroup('SIGKILL');
      await driver.outcome;
      await eventually(() => expect(notices(/StreamDown/)).toHaveLength(1));
      expect(notices(/StreamDown/)).toMatchObject([
        {
          title: '[weir-prod critical firing] StreamDown weir-shop',
          text: expect.stringMatching(/^shop\/ingest is not running.* docs\/runbooks.md#streamdown/),
        },
      ]);

      driver = lab.start();
      await driver.says(/"recovered".*"restart"/);
      await eventually(() => expect(notices(/StreamDown/)).toHaveLength(2));
      expect(notices(/StreamDown/)[1].title).toBe('[weir-prod critical resolved] StreamDown weir-shop');
      await eventually(async () => expect(await valuesBy('partition', METRICS.lag)).toEqual({ 0: 0, 1: 0 }));
    },
    TIMEOUT_MS,
  );

  test(
    "P5: the scrape has just the metrics that weir names, Spark's among them, and they fill the stream's dashboard",
    async () => {
      const { lookupStale, ...withoutLookups } = STREAM_METRICS;
      const names = async () => Object.keys(await valuesBy('__name__', '{weir_job="shop/ingest"}'));
      await eventually(async () =>
        expect((await names()).filter((name) => name.startsWith('weir_')).sort()).toEqual(
          Object.values(withoutLookups).sort(),
        ),
      );
      expect(await names()).toEqual(expect.arrayContaining(Object.values(SPARK_METRICS)));

      const { panels, annotations } = dashboardsOf(lab.built).find(({ title }) => title === 'Stream shop/ingest');
      const queries: string[] = panels
        .flatMap(({ targets }: any) => targets.map(({ expr }: any) => expr.replaceAll('$__rate_interval', '5m')))
        .filter((expr: string) => /\b(weir|metrics)_\w+\{/.test(expr));
      expect(queries.length).toBeGreaterThan(15);
      for (const expr of queries)
        await eventually(async () => expect([expr, await lab.query(expr)]).not.toEqual([expr, []]));

      const [mark, ...others] = await lab.query(annotations.list[0].expr);
      expect([mark!.labels, others]).toEqual([{ weir_job: 'shop/ingest', cause: 'restart' }, []]);
      expect(mark!.value).toBeGreaterThan(Date.parse(firstBatch.ts));
      expect(mark!.value).toBeLessThan(Date.now());
    },
    TIMEOUT_MS,
  );
});
