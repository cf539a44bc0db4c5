// Finds the pipelines' cases, and holds their names against the Plan before anything is run.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Case, CASES_FILE, readCases } from '../../constructs/cases.ts';
import { problemsOf, refusalOf } from '../../constructs/load-problems.ts';
import { defaultExport } from '../../constructs/project.ts';
import { useOneOf } from '../../constructs/wording.ts';
import type { Blueprint } from '../../plan/blueprint.ts';
import { WeirError } from '../../plan/errors.ts';
import { orderJobs } from '../../plan/order.ts';
import type { JobPlan, PipelinePlan, Plan, TablePlan } from '../../plan/plan.ts';
import { deadLettersOf } from '../../plan/work.ts';
import { select, type Selection } from '../local/selection.ts';
import { projectRoot, shownPath } from '../paths.ts';

export interface LoadedCase extends Case {
  readonly name: string;
  /** With only the jobs that lead to the case's tables. */
  readonly selection: Selection;
  readonly expectedTables: readonly TablePlan[];
}

export function casesFileOf({ places }: Blueprint, pipeline: PipelinePlan): string {
  const declaredIn = places.get(`pipeline:${pipeline.id}`)?.file;
  return join(declaredIn ? dirname(declaredIn) : join(projectRoot(), 'jobs', pipeline.name), CASES_FILE);
}

/** The tables' writers, and all that those wait for. */
function jobsLeadingTo(tables: readonly TablePlan[], jobs: readonly JobPlan[]): JobPlan[] {
  const candidates = jobs.filter(({ work }) => work.type !== 'maintain');
  const { steps, stuck } = orderJobs(candidates);
  const writers = candidates.filter(({ writes }) => tables.some(({ id }) => writes.includes(`table:${id}`)));
  const needed = new Set([...writers.map(({ id }) => id), ...stuck]);
  for (const id of needed) for (const earlier of steps.find(({ job }) => job === id)?.after ?? []) needed.add(earlier);
  return candidates.filter(({ id }) => stuck.length > 0 || needed.has(id));
}

function checked(plan: Plan, whole: Selection, place: string, name: string, given: Case): LoadedCase {
  const one = (what: string, wanted: string, known: readonly string[]): void => {
    if (known.includes(wanted)) return;
    throw new WeirError(
      `${place}: the case '${name}' names '${wanted}', which is no ${what}; ${useOneOf(wanted, known)}`,
    );
  };
  const inputs = [...whole.topics.keys(), ...whole.fileSources.keys()];
  for (const input of Object.keys(given.input)) one('topic or file source', input, inputs);
  const own = plan.tables.filter(({ pipeline }) => pipeline === whole.pipeline.id);
  for (const table of Object.keys(given.tables))
    one(
      'table',
      table,
      own.map((each) => each.name),
    );
  const expectedTables = own.filter((table) => Object.hasOwn(given.tables, table.name));
  for (const { name: table, columns } of expectedTables) {
    const named = new Set(given.tables[table]?.flatMap((row) => Object.keys(row)));
    for (const column of named)
      one(
        `column of ${table}`,
        column,
        columns.map((each) => each.name),
      );
  }
  const jobs = jobsLeadingTo(expectedTables, whole.jobs);
  const rejecting = jobs.filter(({ work }) => deadLettersOf(work)).map((job) => job.name);
  for (const { job } of given.rejects ?? []) one('job with dead letters that leads to its tables', job, rejecting);
  return { ...given, name, selection: { ...whole, jobs }, expectedTables };
}

export async function loadCases(blueprint: Blueprint, pipeline: PipelinePlan): Promise<LoadedCase[]> {
  const file = casesFileOf(blueprint, pipeline);
  if (!existsSync(file)) return [];
  const exported = await defaultExport(file).catch((error: unknown) => {
    throw refusalOf(projectRoot(), problemsOf(error, projectRoot(), file));
  });
  if (exported === undefined)
    throw new WeirError(`${shownPath(file)} exports no cases; write \`export default cases({ … })\``);
  const whole = select(blueprint.plan, pipeline.name);
  const all = Object.entries(readCases(shownPath(file), exported));
  return all.map(([name, given]) => checked(blueprint.plan, whole, shownPath(file), name, given));
}
