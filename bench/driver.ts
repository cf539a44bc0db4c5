// One stream in a Spark application of its own, as the cluster runs it, but on this machine's cores and disk.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { confFiles, localSparkConf, sparkVariables } from '../cli/local/spark.ts';
import { RUNTIME_FOLDER } from '../cli/paths.ts';
import { Child, logTail } from '../cli/tools/child.ts';
import { WeirError } from '../plan/errors.ts';
import { DATA_VARIABLE, KAFKA_BOOTSTRAP_VARIABLE } from '../plan/names.ts';
import type { JobPlan } from '../plan/plan.ts';
import { jobFolder } from '../plan/spec.ts';
import type { Lakehouse } from './lakehouse.ts';

const CHECKPOINT_PHASES = ['walCommit', 'commitOffsets'];

export class Driver implements AsyncDisposable {
  readonly name: string;
  readonly #child: Child;
  readonly #logPath: string;
  readonly #port: number;
  #hasEnded = false;

  constructor({ plan: { environment }, tools, data, broker }: Lakehouse, job: JobPlan, metricsPort: number) {
    [this.name, this.#port] = [job.name, metricsPort];
    const cwd = data.scratch(job.name, confFiles(localSparkConf({ environment, jobs: [job], weight: 'long' }, tools)));
    const log = data.openLog(job.name);
    this.#logPath = log.path;
    const env = {
      ...sparkVariables(tools, cwd, cwd),
      [DATA_VARIABLE]: data.path,
      [KAFKA_BOOTSTRAP_VARIABLE]: broker.address,
      WEIR_METRICS_PORT: String(metricsPort),
    };
    const folder = data.scratch(join('jobs', job.id), jobFolder(environment, job));
    this.#child = new Child([tools.sparkPython, join(RUNTIME_FOLDER, 'main.py'), folder], {
      cwd,
      env,
      log: log.descriptor,
    });
    void this.#child.exited.then(() => (this.#hasEnded = true));
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** How many records its batches have read. Refuses a driver that has ended. */
  read(): number {
    if (this.#hasEnded) throw new WeirError(`${this.name} ended:\n${logTail(this.#logPath)}`);
    const counts = [...readFileSync(this.#logPath, 'utf8').matchAll(/"batch committed".*?"read": (\d+)/g)];
    return counts.reduce((sum, [, count]) => sum + Number(count), 0);
  }

  /** Of the time in all its batches so far, by its own metrics. */
  async checkpointShare(): Promise<number> {
    const metrics = await (await fetch(`http://127.0.0.1:${this.#port}/metrics`)).text();
    const phases = [...metrics.matchAll(/^weir_phase_seconds_total\{.*phase="(\w+)".*\} (\S+)$/gm)];
    const total = (some: typeof phases): number => some.reduce((sum, [, , seconds]) => sum + Number(seconds), 0);
    return total(phases.filter(([, phase = '']) => CHECKPOINT_PHASES.includes(phase))) / total(phases);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#child.stop(0);
  }
}
