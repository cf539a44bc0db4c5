// Puts a run's files into their source's folder, as a sender puts them into the bucket.
import { createHash } from 'node:crypto';
import { constants, createReadStream, existsSync, mkdirSync } from 'node:fs';
import { realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { access, copyFile } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { UsageError } from '../errors.ts';
import { counted, grouped } from '../output.ts';
import { projectRoot, shownPath } from '../paths.ts';
import { logTail } from '../tools/child.ts';
import type { DataFolder } from './data-folder.ts';
import { filesBelow } from './files-below.ts';
import { Helper } from './helper.ts';
import { type FilesInput, savePipe } from './inputs.ts';

/** The runtime's limit. */
const MAX_FILES = 50_000;

export interface LandedInput {
  readonly source: string;
  readonly name: string;
  /** By their names in the source's folder. */
  readonly files: readonly string[];
  /** How many of them were not there already, byte for byte. */
  readonly copied: number;
  /** The paths of those that this user may not read. */
  readonly forbidden: readonly string[];
}

export function landedInWords({ source, name, files, copied }: LandedInput): string {
  if (files.length === 0) return `${name} holds no files`;
  return `${name}: ${counted(files.length, 'file')} for ${source}, ${grouped(copied)} new or changed`;
}

/** A file is known by its whole path, so that `march/a.csv` does not replace `april/a.csv`. */
function nameOf(path: string): string {
  const within = relative(realpathSync(projectRoot()), path);
  const parts = (within.split(sep)[0] === '..' ? path : within).split(sep).filter(Boolean);
  // The runtime passes over hidden and unfinished files, but what is named outright is meant.
  return parts.map((part) => part.replace(/^[.~]/, '_$&').replace(/\.(tmp|part|crdownload)$/i, '$&_')).join('/');
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(path), hash);
  return hash.digest('hex');
}

/** Says whether it had to be copied. The copy's time is that of its arrival. */
async function put(from: string, to: string, scratch: string): Promise<boolean> {
  const there = statSync(to, { throwIfNoEntry: false });
  if (there?.isFile() && there.size === statSync(from).size && (await digestOf(from)) === (await digestOf(to))) {
    return false;
  }
  const whole = join(scratch, 'arriving');
  await copyFile(from, whole, constants.COPYFILE_FICLONE);
  if (there?.isDirectory()) rmSync(to, { recursive: true });
  mkdirSync(dirname(to), { recursive: true });
  renameSync(whole, to);
  return true;
}

function folderContents(path: string, data: DataFolder, landing: string): Map<string, string> {
  const found: string[] = [];
  for (const file of filesBelow(path, new Set([realpathSync(data.path)]))) {
    if (found.push(file) <= MAX_FILES) continue;
    throw new UsageError(`--input: ${shownPath(path)} holds more than ${grouped(MAX_FILES)} files; name a part of it`);
  }
  // A file that has gone keeps its rows, but is no longer named as one that cannot be loaded.
  const copy = join(landing, nameOf(path));
  const isMirror = nameOf(path) !== '' && statSync(copy, { throwIfNoEntry: false })?.isDirectory();
  for (const file of isMirror ? [...filesBelow(copy)] : []) if (!existsSync(join(path, file))) rmSync(join(copy, file));
  return new Map(found.map((file) => [join(nameOf(path), file), join(path, file)]));
}

/** Where each file is, by the name that it is to have. */
async function contents(input: FilesInput, data: DataFolder, python: string, landing: string) {
  const made = join(data.scratch('landing'), 'made');
  if ('samples' in input) {
    const { code, files } = input.samples;
    const log = data.openLog('samples');
    const request = { ...code, folder: data.scratch(`samples/${input.source.id}`, files), day: input.day, to: made };
    const explain = (): string => `the samples could not be made:\n${logTail(log.path)}`;
    await new Helper(python, 'samples', request, { log: log.descriptor, explain }).next();
    return new Map([[`samples/${input.day}`, made]]);
  }
  if (input.isPipe) {
    await savePipe(input.path, made);
    return new Map([[`piped/${(await digestOf(made)).slice(0, 16)}`, made]]);
  }
  const path = realpathSync(input.path);
  return statSync(path).isDirectory() ? folderContents(path, data, landing) : new Map([[nameOf(path), path]]);
}

export async function land(input: FilesInput, data: DataFolder, python: string): Promise<LandedInput> {
  const landing = join(data.path, 'lake', input.source.folder);
  const files = await contents(input, data, python, landing);
  let copied = 0;
  const forbidden: string[] = [];
  for (const [name, path] of files) {
    if (
      !(await access(path, constants.R_OK).then(
        () => true,
        () => false,
      ))
    )
      forbidden.push(shownPath(path));
    else if (await put(path, join(landing, name), data.scratch('landing'))) copied += 1;
  }
  return { source: input.source.name, name: input.name, files: [...files.keys()], copied, forbidden };
}
