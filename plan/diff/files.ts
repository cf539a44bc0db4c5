// What becomes of the files that a source has loaded. `runtime/weir_runtime/records/file_load.py` is the other side.
import type { FileSourcePlan, Ref } from '../plan.ts';
import type { Comparison } from './comparison.ts';
import { listed, same } from './values.ts';

const READING = ['columns', 'optional', 'aliases', 'dateOrder', 'decimalMark'] as const;

const addressOf = ({ location, folder }: FileSourcePlan): string => location ?? folder;

export function compareFileSource(
  comparison: Comparison,
  ref: Ref,
  before: FileSourcePlan,
  after: FileSourcePlan | undefined,
): void {
  if (after === undefined) {
    comparison.report(ref, {
      kind: 'files-removed',
      class: 'breaks',
      fields: [''],
      summary: 'removed',
      why: `Files that arrive in ${addressOf(before)} are no longer loaded. Those that are there stay, and so do their rows.`,
      remedy: `If it was renamed, give it "renamedFrom: '${before.id.replace(/.*\//, '')}'". Otherwise tell its senders.`,
    });
    return;
  }
  if (addressOf(before) !== addressOf(after)) {
    const values = [addressOf(before), addressOf(after)];
    comparison.report(ref, {
      kind: 'files-moved',
      class: 'breaks',
      fields: ['location'],
      values,
      summary: `read from ${values.join(' → ')}`,
      why: 'A file is known by its path within the folder. One with a known path replaces the rows of its namesake, and one with a new path adds its rows, even if they are there already.',
      remedy: 'Keep the paths when you move the files, and have its senders use the new folder.',
    });
  }
  const changed = READING.filter((field) => !same(before[field], after[field]));
  if (changed.length > 0) {
    comparison.report(ref, {
      kind: 'files-read-differently',
      class: 'backfill',
      fields: changed,
      summary: `its ${listed(changed)} changed`,
      why: 'The next load reads again the files that were refused or had bad rows. The others keep their rows.',
      remedy: "Raise the loading job's 'generation' if all files must be read the new way. Each replaces its own rows.",
    });
  }
  comparison.reportRest(ref, before, after, 'The rows that it has loaded stay as they are.');
}
