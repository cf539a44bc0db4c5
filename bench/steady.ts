// `clickstream` under a steady load: the time from Kafka to silver, and what a record costs.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePorts } from '../cli/local/broker.ts';
import { progress } from '../cli/output.ts';
import { PACKAGE_ROOT } from '../cli/paths.ts';
import { Child, logTail } from '../cli/tools/child.ts';
import { WeirError } from '../plan/errors.ts';
import { byId, type JobPlan } from '../plan/plan.ts';
import { Driver } from './driver.ts';
import { type Figure, figuresInWords, single, spreadOf } from './figures.ts';
import { Lakehouse } from './lakehouse.ts';
import { cpuSeconds, residentMib } from './processes.ts';
import { queryFigures } from './queries.ts';

const RATE = 10_000;
const SAMPLE_SECONDS = 5;
/** For the drivers to start before the first event, and to take the last. */
const START_SECONDS = 30;
const DRAIN_SECONDS = 600;
/** The load runs for this long before it is measured, while the JVMs compile their code. */
const WARM_UP_SECONDS = 180;

export interface Load {
  readonly minutes: number;
  readonly rounds: number;
  /** @default - each job's own */
  readonly triggerSeconds?: number;
}

/** What `inspect_delays.py` prints. */
interface Delays {
  readonly rows: number;
  readonly warmUp: number;
  readonly p99: number;
  readonly thirds: readonly number[];
}

interface Sample {
  readonly memoryMib: number;
  readonly drivers: readonly { readonly read: number; readonly cpuSeconds: number }[];
}

function withTrigger(job: JobPlan, triggerSeconds: number | undefined): JobPlan {
  return triggerSeconds === undefined || job.work.type !== 'records'
    ? job
    : { ...job, work: { ...job.work, triggerSeconds } };
}

/** Returns the samples from after the warm-up. */
async function underLoad(house: Lakehouse, drivers: readonly Driver[], seconds: number): Promise<Sample[]> {
  const log = house.data.openLog('sender');
  const command = house.command('send_steadily.py', house.broker.address, house.topic.topicName, RATE, seconds);
  const sender = new Child<unknown>(command, { log: log.descriptor });
  const samples: Sample[] = [];
  try {
    await sleep(START_SECONDS * 1000);
    sender.tell('go');
    while ((await Promise.race([sender.exited, sleep(SAMPLE_SECONDS * 1000)])) === undefined) {
      samples.push({
        memoryMib: drivers.reduce((sum, { pid }) => sum + residentMib(pid), 0),
        drivers: drivers.map((driver) => ({ read: driver.read(), cpuSeconds: cpuSeconds(driver.pid) })),
      });
      if (samples.length % 12 === 0) progress(drivers.map((one) => `${one.name} has read ${one.read()}`).join(', '));
    }
  } finally {
    await sender.stop(0);
  }
  if ((await sender.exited) !== 0) throw new WeirError(`the sender failed:\n${logTail(log.path)}`);
  return samples.slice(WARM_UP_SECONDS / SAMPLE_SECONDS);
}

/** From the end of one batch to the end of another, so that no work is counted without its records. */
function recordsPerCore(samples: readonly Sample[], driver: number): number {
  const own = samples.flatMap(({ drivers }) => drivers[driver] ?? []);
  const ends = own.filter(({ read }, index) => read > (own[index - 1]?.read ?? Infinity));
  const [first, last] = [ends[0], ends.at(-1)];
  return first && last ? (last.read - first.read) / (last.cpuSeconds - first.cpuSeconds) : NaN;
}

async function streamed(house: Lakehouse, events: number, triggerSeconds: number | undefined): Promise<Figure[]> {
  const ports = await freePorts();
  await using ingest = new Driver(house, withTrigger(house.job('ingest'), triggerSeconds), ports.broker);
  await using clean = new Driver(house, withTrigger(house.job('clean'), triggerSeconds), ports.controller);
  const samples = await underLoad(house, [ingest, clean], events / RATE);
  // One in 1,000 is sent twice. Of the bad ones, a third are no JSON and stop before bronze.
  for (let waited = 0; clean.read() < events + events / 1000 - Math.ceil(events / 300); waited++) {
    if (waited > DRAIN_SECONDS) throw new WeirError(`clean has read only ${clean.read()} of ${events} events`);
    await sleep(1000);
  }
  const silver = join(house.data.path, 'lake', byId(house.plan.tables, 'clickstream/silver_events').path);
  const delays = JSON.parse(await house.script('inspect_delays.py', silver, WARM_UP_SECONDS)) as Delays;
  if (delays.rows !== events - events / 100) throw new WeirError(`of ${events} events, ${delays.rows} are in silver`);

  const memory = samples.map(({ memoryMib }) => memoryMib);
  const third = Math.floor(memory.length / 3);
  const isDefault = triggerSeconds === undefined;
  const shares = await Promise.all([ingest, clean].map((driver) => driver.checkpointShare()));
  return [
    single('Kafka to silver, p99', 's', delays.p99, { atMost: isDefault ? 120 : 20 }),
    single('p99 in the warm-up', 's', delays.warmUp),
    ...delays.thirds.map((value, index) => single(`p99 in third ${index + 1}`, 's', value)),
    ...[0, 1, 2].map((index) =>
      spreadOf(`memory in third ${index + 1}`, 'MiB', memory.slice(index * third, (index + 1) * third)),
    ),
    single("checkpoint's share of a batch", '%', 100 * Math.max(...shares), isDefault ? { atMost: 5 } : undefined),
    ...[ingest, clean].map(({ name }, index) => single(`${name}, a core`, 'records/s', recordsPerCore(samples, index))),
  ];
}

export async function steadyFigures({ minutes, rounds, triggerSeconds }: Load): Promise<Figure[]> {
  await using house = await Lakehouse.open(PACKAGE_ROOT);
  const events = RATE * (WARM_UP_SECONDS + minutes * 60);
  const figures = await streamed(house, events, triggerSeconds);
  // Gold is the same whatever the triggers were, and takes long to make.
  if (triggerSeconds !== undefined) return figures;
  progress(figuresInWords(figures));
  return [...figures, ...(await queryFigures(house, events - events / 100, rounds))];
}
