// The three programs that take events from a topic to a table.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { confFiles, localSparkConf, sparkVariables } from '../cli/local/spark.ts';
import { RUNTIME_FOLDER } from '../cli/paths.ts';
import { Child, EVENTS_FD, logTail } from '../cli/tools/child.ts';
import { WeirError } from '../plan/errors.ts';
import { DATA_VARIABLE, KAFKA_BOOTSTRAP_VARIABLE } from '../plan/names.ts';
import type { JobPlan } from '../plan/plan.ts';
import { jobFolder } from '../plan/spec.ts';
import type { Lakehouse } from './lakehouse.ts';
import { plainConfFiles } from './plain-spark.ts';

export const PROGRAMS = ['parse-only', 'checked', 'weir'] as const;
export type Program = (typeof PROGRAMS)[number];

/** What `inspect_table.py` prints. Times are seconds since 1970. */
export interface Table {
  readonly commits: readonly { readonly at: number; readonly rows: number }[];
  readonly bytes: number;
  readonly rows: number;
  readonly ids?: number;
  readonly querySeconds?: number;
}

export interface Run {
  readonly launchedAt: number;
  /** When its Spark session was up. */
  readonly readyAt: number;
  readonly table: Table;
}

const BATCH_SIZE = 500_000;
const now = (): number => Date.now() / 1000;

export class Rig {
  readonly #house: Lakehouse;
  #sent = 0;

  constructor(house: Lakehouse) {
    this.#house = house;
  }

  async send(count: number): Promise<void> {
    const { broker, topic } = this.#house;
    await this.#house.script('send_events.py', broker.address, topic.topicName, topic.partitions, this.#sent, count);
    this.#sent += count;
  }

  /** Makes the program's next run start from nothing. */
  reset(program: Program): void {
    rmSync(this.#folderOf(program), { recursive: true, force: true });
  }

  /** Runs it until it has caught up, and refuses a result that does not account for every event. */
  async run(program: Program): Promise<Run> {
    const log = this.#house.data.openLog(program);
    const launchedAt = now();
    const child = this.#launch(program, log.descriptor);
    await child.nextEvent();
    const readyAt = now();
    child.tell('go');
    while (await child.nextEvent());
    if ((await child.exited) !== 0) throw new WeirError(`${program} failed:\n${logTail(log.path)}`);
    return { launchedAt, readyAt, table: await this.#verified(program) };
  }

  get #job(): JobPlan {
    return this.#house.plan.jobs.find(({ kind }) => kind === 'stream') as JobPlan;
  }

  #folderOf(program: Program): string {
    return join(this.#house.data.path, program);
  }

  #launch(program: Program, log: number): Child<unknown> {
    const { environment } = this.#house.plan;
    const [brokerAddress, folder] = [this.#house.broker.address, this.#folderOf(program)];
    const ours = confFiles(localSparkConf({ environment, jobs: [this.#job], weight: 'long' }, this.#house.tools));
    const cwd = this.#house.data.scratch(
      program,
      program === 'weir' ? ours : plainConfFiles(environment, this.#house.tools, 'long'),
    );
    const spec = this.#house.data.scratch('job', jobFolder(environment, this.#job));
    const command =
      program === 'weir'
        ? [join(RUNTIME_FOLDER, 'main.py'), '--local', '--events-fd', String(EVENTS_FD), spec]
        : [
            join(import.meta.dirname, 'baseline.py'),
            program,
            brokerAddress,
            this.#house.topic.topicName,
            String(BATCH_SIZE),
            folder,
          ];
    const addresses = { [DATA_VARIABLE]: folder, [KAFKA_BOOTSTRAP_VARIABLE]: brokerAddress };
    const env = { ...sparkVariables(this.#house.tools, cwd, cwd), ...addresses };
    return new Child([this.#house.tools.sparkPython, ...command], { cwd, env, log });
  }

  async #verified(program: Program): Promise<Table> {
    const { work } = this.#job;
    const ours = [this.#house.plan.tables[0]?.path, work.type === 'records' && work.deadLettersPath];
    const paths = {
      'parse-only': ['rows'],
      checked: ['rows', 'rejects'],
      weir: ours.map((path) => `lake/${String(path)}`),
    };
    const tables: Table[] = [];
    for (const path of paths[program]) {
      tables.push(
        JSON.parse(await this.#house.script('inspect_table.py', join(this.#folderOf(program), path))) as Table,
      );
    }
    const [table, rejects] = tables as [Table, Table?];
    const bad = rejects ? Math.floor(this.#sent / 100) : 0;
    const isRight = table.rows === this.#sent - bad && (!rejects || (rejects.rows === bad && table.ids === table.rows));
    if (isRight) return table;
    throw new WeirError(`of ${this.#sent} events, ${program} wrote ${table.rows} and rejected ${rejects?.rows ?? 0}`);
  }
}
