// Loads a repository's `environments/` and `jobs/` by path.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Blueprint, Problem } from '../plan/blueprint.ts';
import { located } from '../plan/checks/places.ts';
import { ACKNOWLEDGEMENTS_FILE, type Acknowledgement } from '../plan/diff/acknowledgement.ts';
import { WeirError } from '../plan/errors.ts';
import type { EnvironmentProps } from './environment-file.ts';
import { problemsOf, refusalOf } from './load-problems.ts';
import { Pipeline } from './pipeline.ts';
import { Platform } from './platform.ts';
import { useOneOf } from './wording.ts';

function entriesOf(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder).sort() : [];
}

export function environmentNames(root: string): string[] {
  return entriesOf(join(root, 'environments')).flatMap((file) => /^([^.]+)\.ts$/.exec(file)?.[1] ?? []);
}

export async function defaultExport(file: string): Promise<unknown> {
  const loaded = (await import(pathToFileURL(file).href)) as { default?: unknown };
  return loaded.default;
}

function environmentFileOf(root: string, name: string): NonNullable<Blueprint['environmentFile']> {
  const known = environmentNames(root);
  if (known.length === 0) throw new WeirError(`${root} has no environments/*.ts; run this in a weir repository`);
  if (!known.includes(name))
    throw new WeirError(`there is no environment '${name}' in environments/; ${useOneOf(name, known)}`);
  const path = join(root, 'environments', `${name}.ts`);
  return { path, text: readFileSync(path, 'utf8') };
}

async function loadEnvironment(file: string, name: string): Promise<{ platform: Platform; finish: () => unknown }> {
  const exported = await defaultExport(file);
  if (typeof exported !== 'object' || exported === null) {
    throw new WeirError(`${name}: the file exports no settings; end it with \`export default environment({ … })\``);
  }
  const { customize, ...settings } = exported as EnvironmentProps;
  const platform = new Platform({ ...settings, name });
  return { platform, finish: () => customize?.(platform) };
}

async function addPipeline(platform: Platform, file: string): Promise<void> {
  const exported = await defaultExport(file);
  if (typeof exported !== 'function' || !(exported.prototype instanceof Pipeline)) {
    throw new WeirError('the file exports no pipeline; write `export default class … extends Pipeline`');
  }
  new (exported as new (scope: Platform) => Pipeline)(platform);
}

async function addAcknowledgements(platform: Platform, file: string): Promise<void> {
  if (existsSync(file)) platform.acknowledge((await defaultExport(file)) as Acknowledgement[]);
}

export interface LoadedProject {
  /** It lacks the pipelines that have problems. There is none if the environment itself does not load. */
  readonly blueprint?: Blueprint | undefined;
  readonly problems: readonly Problem[];
}

/** Builds as much of a repository as it can in one of its environments, and says what it could not. */
export async function loadProject(projectRoot: string, environmentName: string): Promise<LoadedProject> {
  const root = resolve(projectRoot);
  const environmentFile = environmentFileOf(root, environmentName);
  const problems: Problem[] = [];
  const attempt = async <Result>(file: string, action: () => Promise<Result> | Result, platform?: Platform) => {
    try {
      return { result: await action() };
    } catch (error) {
      const placed = (problem: Problem): Problem =>
        problem.line === undefined && file === environmentFile.path
          ? located(problem.message, platform?.places ?? new Map(), environmentFile)
          : problem;
      problems.push(...problemsOf(error, root, file).map(placed));
      return undefined;
    }
  };

  const loaded = await attempt(environmentFile.path, () => loadEnvironment(environmentFile.path, environmentName));
  if (loaded === undefined) return { problems };
  const { platform, finish } = loaded.result;
  const files = entriesOf(join(root, 'jobs')).map((folder) => join(root, 'jobs', folder, 'pipeline.ts'));
  for (const file of files.filter((candidate) => existsSync(candidate))) {
    const earlier = platform.pipelines;
    if (await attempt(file, () => addPipeline(platform, file))) continue;
    platform.discard(platform.pipelines.filter((pipeline) => !earlier.includes(pipeline)));
  }
  const acknowledgementsFile = join(root, ACKNOWLEDGEMENTS_FILE);
  await attempt(acknowledgementsFile, () => addAcknowledgements(platform, acknowledgementsFile));
  const beforeFinishing = problems.length;
  if (!(await attempt(environmentFile.path, finish))) {
    // It may have failed only for want of a pipeline that was left out.
    if (platform.isPartial) problems.length = beforeFinishing;
    platform.discard([]);
  }

  for (;;) {
    const known = problems.length;
    const built = await attempt(environmentFile.path, () => platform.blueprint(), platform);
    if (built) return { blueprint: { ...built.result, environmentFile }, problems };
    const refused = platform.pipelines.filter(({ place }) =>
      problems.slice(known).some(({ message }) => [':', '/'].some((next) => message.startsWith(place.path + next))),
    );
    if (refused.length === 0 && platform.isPartial) return { problems };
    platform.discard(refused);
  }
}

/** Builds every pipeline of the repository at `projectRoot` in one of its environments. */
export async function loadBlueprint(projectRoot: string, environmentName: string): Promise<Blueprint> {
  const { blueprint, problems } = await loadProject(projectRoot, environmentName);
  if (blueprint === undefined || problems.length > 0) throw refusalOf(resolve(projectRoot), problems);
  return blueprint;
}
