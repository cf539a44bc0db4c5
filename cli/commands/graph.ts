import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { environmentNames, loadBlueprint } from '../../constructs/project.ts';
import { useOneOf } from '../../constructs/wording.ts';
import type { Blueprint } from '../../plan/blueprint.ts';
import { lineageOf, mermaid } from '../../plan/graph/index.ts';
import type { Plan, Ref } from '../../plan/plan.ts';
import { EXIT, UsageError } from '../errors.ts';
import { printable, printJson, printResult } from '../output.ts';
import { projectRoot, shownPath, userPath } from '../paths.ts';
import type { CommonOptions } from './options.ts';

export interface GraphOptions extends CommonOptions {
  readonly env?: string;
  readonly html?: string;
  readonly around?: readonly string[];
}

/** By what people call them now. A topic, a table and a job can share a name. */
function refsNamed(plan: Plan, wanted: string): Ref[] {
  const members = {
    topic: plan.topics,
    files: plan.fileSources,
    table: plan.tables,
    job: plan.jobs,
    workflow: plan.workflows,
  };
  const named = plan.pipelines.flatMap((pipeline) => [
    { name: pipeline.name, ref: `pipeline:${pipeline.id}` as Ref },
    ...Object.entries(members).flatMap(([kind, items]) =>
      items
        .filter((item) => item.pipeline === pipeline.id)
        .map(({ id, name }) => ({ name: `${pipeline.name}/${name}`, ref: `${kind}:${id}` as Ref })),
    ),
  ]);
  const found = named.filter(({ name }) => name === wanted).map(({ ref }) => ref);
  if (found.length > 0) return found;
  const names = named.map(({ name }) => name);
  throw new UsageError(`--around: nothing is named '${wanted}'; ${useOneOf(wanted, names)}`);
}

async function writePage(blueprint: Blueprint, file: string): Promise<void> {
  const { GENERATOR, lineagePage } = await import('../../plan/graph/page.ts');
  const { describeDeployment } = await import('../../infra/deployment.ts');
  const existing = statSync(file, { throwIfNoEntry: false });
  if (existing?.isDirectory()) throw new UsageError('--html: name a file, such as lineage.html, and not a folder');
  if (existing?.isFile() && existing.size > 0 && !readFileSync(file, 'utf8').includes(GENERATOR)) {
    throw new UsageError(`--html: ${shownPath(file)} was not written by weir graph; move it away or choose another`);
  }
  const { plan } = blueprint;
  const objects = plan.environment.aws ? describeDeployment(blueprint).bundles.flatMap((each) => each.objects) : [];
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, lineagePage(plan, objects));
}

export async function graph({ env, html, around, format }: GraphOptions): Promise<number> {
  if (html !== undefined && around !== undefined) {
    throw new UsageError('--around is for Mermaid only; leave it out, and choose a node on the page');
  }
  const root = projectRoot();
  const known = environmentNames(root);
  const environment = env ?? (known.includes('prod') ? 'prod' : (known[0] ?? ''));
  if (known.length > 0 && !known.includes(environment)) {
    throw new UsageError(`--env: there is no environment '${environment}'; ${useOneOf(environment, known)}`);
  }
  const blueprint = await loadBlueprint(root, environment);
  const { plan } = blueprint;

  if (html !== undefined) {
    const file = userPath(html);
    await writePage(blueprint, file);
    if (format === 'json') printJson({ formatVersion: 1, environment, file });
    else printResult(printable(`Wrote the lineage of ${environment} to ${shownPath(file)}`));
    return EXIT.fine;
  }
  const text = mermaid(plan, { around: around?.flatMap((name) => refsNamed(plan, name)) });
  if (format === 'json') printJson({ formatVersion: 1, environment, ...lineageOf(plan), mermaid: text });
  else printResult(text || 'flowchart LR');
  return EXIT.fine;
}
