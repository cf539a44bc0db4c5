import { createHash } from 'node:crypto';
import { globSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { imageRepository, imageWith } from '../plan/cluster.ts';
import type { Environment } from '../plan/environment.ts';
import type { JobPlan } from '../plan/plan.ts';
import type { ImageBuild } from './contents.ts';

/** The job image's build context. */
export const RUNTIME_FOLDER = fileURLToPath(new URL('../runtime', import.meta.url));

/** The files that a build can see. `.dockerignore` excludes everything and then names these, so it is the one list. */
export function imageFiles(folder: string): string[] {
  const patterns = readFileSync(join(folder, '.dockerignore'), 'utf8').match(/(?<=^!)\S+/gm) ?? [];
  return globSync(patterns, { cwd: folder })
    .map((file) => file.replaceAll(sep, '/'))
    .sort();
}

/** A hash of everything that the image is built from. No pipeline is part of it. */
export function imageTag(folder: string): string {
  const hash = createHash('sha256');
  for (const file of imageFiles(folder)) {
    const content = readFileSync(join(folder, file));
    hash.update(`${file}\0${content.length}\0`).update(content);
  }
  return hash.digest('hex').slice(0, 20);
}

export function imageReference(environment: Environment): string {
  return `${imageRepository(environment)}:${imageTag(RUNTIME_FOLDER)}`;
}

export function imageBuilds(image: string, jobs: readonly JobPlan[]): ImageBuild[] {
  const further = [...new Set(jobs.flatMap(({ libraries }) => libraries ?? []))].sort();
  return [
    { name: 'image', reference: image, target: 'job' },
    ...further.map((target) => ({ name: `image/${target}`, reference: imageWith(image, target), target })),
  ];
}
