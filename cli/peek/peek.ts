import { execFile } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { WeirError } from '../../plan/errors.ts';
import type { CommonOptions } from '../commands/options.ts';
import { EXIT, UsageError } from '../errors.ts';
import { QUICK_START, SHORT_LIVED } from '../local/java.ts';
import { printJson, printProblem, printResult, progress } from '../output.ts';
import { userPath } from '../paths.ts';
import { isolatedEnvironment, Toolbox } from '../tools/install.ts';
import { columnsOf, type Findings, findingsInWords } from './findings.ts';

const LARGE_BYTES = 100 << 20;

export interface PeekOptions extends CommonOptions {
  readonly rows: number;
  readonly dateOrder?: string;
  readonly decimalMark?: string;
}

async function examine(path: string, isLarge: boolean, options: PeekOptions): Promise<Findings | { refusal: string }> {
  const toolbox = new Toolbox();
  const classpath = [await toolbox.jobJars(), toolbox.pysparkJars].map((jars) => join(jars, '*')).join(delimiter);
  const jvm = [...QUICK_START, ...(isLarge ? [] : SHORT_LIVED), '-XX:+UseSerialGC', '-Dlog4j2.level=OFF'];
  const request = [path, String(options.rows), options.dateOrder ?? '', options.decimalMark ?? ''];
  const { java } = toolbox;
  const { stdout } = await promisify(execFile)(
    java.path,
    [...jvm, '-cp', classpath, 'dev.weir.files.Peek', ...request],
    {
      env: isolatedEnvironment(java),
      maxBuffer: 500 << 20,
    },
  ).catch((error: unknown) => {
    const [cause] = /^Exception.*/m.exec((error as { stderr?: string }).stderr ?? '') ?? ['Java ended early'];
    throw new WeirError(`${path} could not be read (${cause}); check the file, or try a smaller --rows`);
  });
  return JSON.parse(stdout) as Findings | { refusal: string };
}

export async function peek(file: string, options: PeekOptions): Promise<number> {
  const path = userPath(file);
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats === undefined) throw new UsageError(`there is no file ${path}; check the path`);
  if (!stats.isFile()) throw new UsageError(`${file} is ${stats.isDirectory() ? 'a folder' : 'a pipe'}; name a file`);
  accessSync(path, constants.R_OK);
  const isLarge = stats.size > LARGE_BYTES;
  if (isLarge) progress('Reading the whole file, since a column is judged by all its cells');
  const findings = await examine(path, isLarge, options);
  if ('refusal' in findings) throw new WeirError(`${file} cannot be loaded: ${findings.refusal}`);
  if (options.format === 'json') printJson({ formatVersion: 1, file, ...findings, columns: columnsOf(findings) });
  else printResult(findingsInWords(file, findings, options));
  const undecided = findings.columns.flatMap((column) => column.undecided ?? []);
  for (const message of undecided) printProblem(`${file} would be refused: ${message}`);
  return undecided.length > 0 ? EXIT.failed : EXIT.fine;
}
