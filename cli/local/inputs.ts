// What a run gives to its topics and file sources: the paths of `--input`, or else samples.
import { accessSync, constants, createReadStream, createWriteStream, statSync } from 'node:fs';
import { pipeline as pipe } from 'node:stream/promises';
import { useOneOf } from '../../constructs/wording.ts';
import type { Blueprint } from '../../plan/blueprint.ts';
import type { FileSourcePlan, Program, TopicPlan } from '../../plan/plan.ts';
import { UsageError } from '../errors.ts';
import { userPath } from '../paths.ts';
import type { Selection } from './selection.ts';

type Content = { readonly name: string } & (
  | { readonly path: string; readonly bytes: number; readonly isPipe: boolean }
  | { readonly samples: Program; readonly day: string }
);

export type TopicInput = Content & { readonly topic: TopicPlan };
export type FilesInput = Content & { readonly source: FileSourcePlan };
export type Input = TopicInput | FilesInput;

/** The day of an option such as `--date`, which is today in UTC unless given. */
export function dayOf(option: string | undefined, flag = '--date'): string {
  if (option === undefined) return new Date().toISOString().slice(0, 10);
  const day = new Date(/^[1-9]\d{3}-\d\d-\d\d$/.test(option) ? option : Number.NaN);
  if (!Number.isNaN(day.getTime()) && day.toISOString().startsWith(option)) return option;
  throw new UsageError(`${flag} is '${option}', which is no date; write it as YYYY-MM-DD`);
}

function givenInput(option: string, { pipeline, topics, fileSources }: Selection): Input {
  const refuse = (problem: string): never => {
    throw new UsageError(`--input ${option}: ${problem}`);
  };
  const known = [...topics.keys(), ...fileSources.keys()];
  if (known.length === 0) refuse(`${pipeline.name} has no topic or file source to take it; leave --input out`);
  const kinds = [...(topics.size > 0 ? ['topic'] : []), ...(fileSources.size > 0 ? ['file source'] : [])].join(' or ');
  const [, taker, name] = /^([^=]+)=(.+)$/s.exec(option) ?? [];
  if (taker === undefined || name === undefined) {
    return refuse(`write it as NAME=PATH, where NAME is a ${kinds} (${known.join(', ')})`);
  }
  const topic = topics.get(taker) ?? [...topics.values()].find((other) => other.topicName === taker);
  const source = fileSources.get(taker);
  const target = topic ? { topic } : source && { source };
  if (target === undefined) return refuse(`${pipeline.name} has no ${kinds} '${taker}'; ${useOneOf(taker, known)}`);
  const path = name === '-' ? '/dev/stdin' : userPath(name);
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    const isForbidden = (error as NodeJS.ErrnoException).code === 'EACCES';
    refuse(isForbidden ? `${path} may not be read; check its permissions` : `there is no file ${path}; check the path`);
  }
  const stats = statSync(path);
  if (stats.isDirectory()) {
    if (topic) refuse('this is a folder; name a file with one record a line, and repeat --input for more');
    return { ...target, name, path, bytes: 0, isPipe: false };
  }
  // A child has other descriptors than this process, whatever they lead to.
  const isPipe = !stats.isFile() || /^\/(dev\/(fd|stdin)|proc\/)/.test(path);
  return { ...target, name, path, bytes: stats.size, isPipe };
}

export function savePipe(path: string, file: string): Promise<void> {
  return pipe(path === '/dev/stdin' ? process.stdin : createReadStream(path), createWriteStream(file));
}

export function chooseInputs(
  options: readonly string[],
  day: string,
  selection: Selection,
  samples: Blueprint['samples'],
): Input[] {
  if (options.length > 0) return options.map((option) => givenInput(option, selection));
  const takers = [
    ...[...selection.topics.values()].map((topic) => [{ topic }, samples.get(`topic:${topic.id}`)] as const),
    ...[...selection.fileSources.values()].map((source) => [{ source }, samples.get(`files:${source.id}`)] as const),
  ];
  return takers.flatMap(([taker, program]) =>
    program ? [{ ...taker, name: `samples for ${day}`, samples: program, day }] : [],
  );
}
