// The diffs of all environments as one document, which is also what `--format json` prints.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { estimateCost, type Range } from '../../plan/cost/index.ts';
import { acknowledgementFor, unspent } from '../../plan/diff/acknowledgement.ts';
import { blocks, canBeAcknowledged, type Change, gravestFirst } from '../../plan/diff/change.ts';
import { diff } from '../../plan/diff/index.ts';
import { withListsOf } from '../../plan/diff/revision.ts';
import { environmentSchema } from '../../plan/environment.ts';
import { mermaid } from '../../plan/graph/index.ts';
import type { Plan, Ref } from '../../plan/plan.ts';
import { patchOf, type ResourcePatch } from './patch.ts';
import type { Built, Line, Side } from './side.ts';

export interface ReportedChange extends Change, Line {
  /** It is reported once for all the environments in which it is the same. */
  readonly environments: readonly string[];
  /** Whether the file and the line are the base's, because the construct is gone. */
  readonly inBase: boolean;
  readonly blocks: boolean;
  /** The entry for `acknowledgements.ts` that would let it pass. */
  readonly acknowledgement?: string;
}

export interface EnvironmentReport {
  readonly name: string;
  /** US dollars a month. */
  readonly cost?: { readonly before: Range; readonly after: Range; readonly unpriced: readonly string[] };
  readonly resources: readonly ResourcePatch[];
}

export interface Report {
  readonly formatVersion: 1;
  readonly base: { readonly ref: string; readonly commit: string };
  readonly blocked: boolean;
  readonly changes: readonly ReportedChange[];
  readonly environments: readonly EnvironmentReport[];
  /** The affected part of the lineage, as Mermaid. */
  readonly drawing: string;
  readonly notes: readonly string[];
}

/** The line of an environment's file that names the setting, as far as a search for its keys can tell. */
function settingLine(root: string, file: string, path = ''): number {
  const lines = readFileSync(join(root, file), 'utf8').split('\n');
  let reached = 0;
  for (const key of path.replace(/(Mib|Seconds)$/, '').split('.')) {
    const names = (text: string): boolean => text.includes(`${key}:`) || text.includes(`${key}':`);
    const found = key === '' ? -1 : lines.findIndex((text, index) => index >= reached && names(text));
    if (found < 0) break;
    reached = found;
  }
  return reached + 1;
}

function locate(root: string, { subject, fields }: Change, before: Built | undefined, after: Built) {
  const file = `environments/${after.plan.environment.name}.ts`;
  if (subject === 'environment') return { file, line: settingLine(root, file, fields[0]), inBase: false };
  const pipeline = `pipeline:${subject.replace(/^\w+:|\/.*/g, '')}` as const;
  for (const ref of [subject, pipeline]) {
    const line = after.lines[ref] ?? before?.lines[ref];
    if (line !== undefined) return { ...line, inBase: after.lines[ref] === undefined };
  }
  return { file, line: 1, inBase: false };
}

function costOf(before: Plan | undefined, after: Plan): EnvironmentReport['cost'] {
  const now = estimateCost(after);
  if (now === undefined) return undefined;
  // Both at today's prices and assumptions, and with today's defaults for settings that the base's weir lacked.
  const { data: environment } = environmentSchema.safeParse({
    ...(before ?? after).environment,
    cost: after.environment.cost,
  });
  // The base has a setting that this weir no longer knows, and so cannot price.
  if (environment === undefined) return undefined;
  const old = before && estimateCost({ ...before, environment });
  const unpriced = [...new Set([...(old?.unpriced ?? []), ...now.unpriced])];
  return { before: old?.total ?? { min: 0, max: 0 }, after: now.total, unpriced };
}

/** The working tree's lineage with what only the base has, so that a removal can be drawn too. */
function drawingOf(before: Plan | undefined, after: Plan, changes: readonly Change[]): string {
  const both = <Item extends { id: string }>(listOf: (plan: Plan) => readonly Item[]): Item[] => [
    ...listOf(after),
    ...(before ? listOf(withListsOf(after, before)) : []).filter(
      (old) => !listOf(after).some(({ id }) => id === old.id),
    ),
  ];
  const whole: Plan = {
    ...after,
    pipelines: both((plan) => plan.pipelines),
    topics: both((plan) => plan.topics),
    fileSources: both((plan) => plan.fileSources),
    tables: both((plan) => plan.tables),
    jobs: both((plan) => plan.jobs),
    workflows: both((plan) => plan.workflows),
  };
  const around = changes.flatMap(({ subject }): Ref[] => (subject === 'environment' ? [] : [subject]));
  return mermaid(whole, { around });
}

type Located = Omit<ReportedChange, 'blocks' | 'acknowledgement'>;

/** This one belongs to no line of any environment's file, so it need not be repeated for each. */
const keyOf = ({ id }: Located): string => id.replace(/^(resources-changed):.*/, '$1');

function merged(changes: readonly Located[]): ReportedChange[] {
  const alike = Map.groupBy(changes, (one) =>
    JSON.stringify([keyOf(one), one.class, one.summary, one.why, one.acknowledged]),
  );
  return [...alike.values()]
    .flatMap((group) => {
      const environments = group.flatMap((change) => change.environments);
      const affected = [...new Set(group.flatMap((change) => change.affected))];
      return group.slice(0, 1).map((change) => ({
        ...change,
        environments,
        affected,
        blocks: blocks(change),
        ...(blocks(change) &&
          canBeAcknowledged(change) && { acknowledgement: acknowledgementFor(change.id, environments) }),
      }));
    })
    .sort(gravestFirst);
}

function removalOf(name: string): Located {
  return {
    id: `environment-removed:${name}`,
    class: 'safe',
    subject: 'environment',
    fields: [''],
    summary: 'removed',
    why: 'Deleting its file deletes nothing. A stack that exists goes on running, and can no longer be deployed.',
    remedy: 'Destroy its stack first, if it is meant to go.',
    affected: [],
    environments: [name],
    file: `environments/${name}.ts`,
    line: 1,
    inBase: true,
  };
}

function acknowledgementNotes(base: Side, head: Side, changes: readonly ReportedChange[]): string[] {
  const notes = Object.entries(head).flatMap(([name, built]) => {
    const all = built?.acknowledgements ?? [];
    const fresh = unspent(all, base[name]?.acknowledgements ?? []);
    return all.flatMap((one) => {
      const matching = changes.filter(({ id }) => id === one.change);
      if (!fresh.includes(one)) {
        const isWanted = matching.some((change) => change.acknowledgement && change.environments.includes(name));
        return isWanted ? [`The base already acknowledges ${one.change}; to use it again, give it a new reason.`] : [];
      }
      if (matching.length === 0) return [`The acknowledgement of ${one.change} matches no change here.`];
      return matching.some(canBeAcknowledged) ? [] : [`${one.change} is not of a class that can be acknowledged.`];
    });
  });
  return [...new Set(notes)];
}

export interface Sides {
  readonly root: string;
  readonly base: Side;
  readonly head: Side;
}

export function reportOn(
  { root, base, head }: Sides,
  names: readonly string[],
): Omit<Report, 'formatVersion' | 'base'> {
  const located: Located[] = [];
  const environments: EnvironmentReport[] = [];
  const drawings: string[] = [];
  for (const name of names) {
    const [before, after] = [base[name], head[name]];
    if (after === undefined) {
      located.push(removalOf(name));
      environments.push({ name, resources: [] });
      continue;
    }
    const { changes, resources } = diff(before, after);
    located.push(...changes.map((one) => ({ ...one, ...locate(root, one, before, after), environments: [name] })));
    const earlier = before && withListsOf(after.plan, before.plan);
    environments.push({ name, cost: costOf(earlier, after.plan), resources: resources.map(patchOf) });
    drawings.push(drawingOf(earlier, after.plan, changes));
  }
  const changes = merged(located);
  const compared = Object.fromEntries(names.map((name) => [name, head[name]]));
  return {
    blocked: changes.some((change) => change.blocks),
    changes,
    environments,
    // Environments mostly share their lineage, so the fullest drawing stands for all.
    drawing: drawings.toSorted((a, b) => b.length - a.length)[0] ?? '',
    notes: acknowledgementNotes(base, compared, changes),
  };
}
