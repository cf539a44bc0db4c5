// A project with a broker and a data folder of its own, both gone afterwards.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Broker, freePorts } from '../cli/local/broker.ts';
import { DataFolder } from '../cli/local/data-folder.ts';
import type { RuntimeEvent } from '../cli/local/reports.ts';
import { select } from '../cli/local/selection.ts';
import { Spark } from '../cli/local/spark.ts';
import { type RunTools, Toolbox } from '../cli/tools/install.ts';
import { loadBlueprint } from '../constructs/project.ts';
import { byId, type JobPlan, type Plan, type TopicPlan } from '../plan/plan.ts';
import { timed } from './timed.ts';

export class Lakehouse implements AsyncDisposable {
  static async open(project: string): Promise<Lakehouse> {
    const { plan } = await loadBlueprint(project, 'local');
    const toolbox = new Toolbox();
    const tools = await toolbox.forRun();
    const data = await DataFolder.open(mkdtempSync(join(tmpdir(), 'weir-bench-')), plan, toolbox.systemPython.path);
    const broker = new Broker(data, tools, await freePorts(), plan.environment.local.brokerMemoryMib);
    await broker.start();
    return new Lakehouse(plan, tools, data, broker);
  }

  readonly plan: Plan;
  readonly tools: RunTools;
  readonly data: DataFolder;
  readonly broker: Broker;

  private constructor(plan: Plan, tools: RunTools, data: DataFolder, broker: Broker) {
    [this.plan, this.tools, this.data, this.broker] = [plan, tools, data, broker];
  }

  get topic(): TopicPlan {
    return this.plan.topics[0] as TopicPlan;
  }

  /** The steps of `clickstream`'s hourly workflow, in order. */
  get goldSteps(): JobPlan[] {
    return select(this.plan, 'clickstream').jobs.filter(({ kind }) => kind === 'batch');
  }

  job(name: string): JobPlan {
    return byId(this.plan.jobs, `clickstream/${name}`);
  }

  /** Runs them in turn in one Spark process, each until it has caught up. */
  async run(jobs: readonly JobPlan[], onEvent: (event: RuntimeEvent) => void): Promise<void> {
    const run = { environment: this.plan.environment, jobs, follow: false, weight: 'long' as const };
    const spark = new Spark(this.data, this.tools, { ...run, brokerAddress: this.broker.address });
    try {
      await spark.ready();
      await spark.runJobs(onEvent);
    } finally {
      await spark.stop();
    }
  }

  command(script: string, ...args: (string | number)[]): [string, ...string[]] {
    return [this.tools.localPython, '-B', join(import.meta.dirname, script), ...args.map(String)];
  }

  /** What one of this folder's Python scripts prints. */
  async script(name: string, ...args: (string | number)[]): Promise<string> {
    return (await timed(this.command(name, ...args))).stdout;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.broker.stop();
    this.data.close();
    rmSync(this.data.path, { recursive: true });
  }
}
