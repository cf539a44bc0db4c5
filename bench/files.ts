// One large CSV file and a tenth of it, each loaded by `sales` under a heap of 1 GiB.
import { closeSync, openSync, rmSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { chooseInputs, dayOf } from '../cli/local/inputs.ts';
import { runLocally } from '../cli/local/run.ts';
import { select } from '../cli/local/selection.ts';
import { PACKAGE_ROOT } from '../cli/paths.ts';
import { loadBlueprint } from '../constructs/project.ts';
import { WeirError } from '../plan/errors.ts';
import type { Plan } from '../plan/plan.ts';
import { type Figure, ratio, secondsOf, single } from './figures.ts';
import { inTurn, scratchFolder, timed, WEIR } from './timed.ts';

const ROWS = 33_000_000;
const HEAP_MIB = 1024;
const ROWS_A_WRITE = 10_000;
const DAYS = 28;

/** With decimal commas, thousands, and a line break in every hundredth name. Returns its prices' sum in cents. */
function writeSales(path: string, rows: number): number {
  const file = openSync(path, 'w');
  let total = 0;
  writeSync(file, 'transaction_id;customer_id;product_name;category;quantity;price;transaction_date\n');
  for (let first = 0; first < rows; first += ROWS_A_WRITE) {
    const lines = Array.from({ length: ROWS_A_WRITE }, (_, offset) => {
      const row = first + offset;
      const cents = (row * 7919) % 200_000;
      const price = String(cents)
        .padStart(3, '0')
        .replace(/(\d\d)$/, ',$1')
        .replace(/^1(?=\d{3},)/, '1.');
      const name = row % 100 === 0 ? '"Desk;\noak"' : `Product ${row % 5000}`;
      total += cents;
      return `T${row};C${row % 100_000};${name};Büromöbel;${1 + (row % 9)};${price};${1 + (row % DAYS)}.03.2026\n`;
    });
    writeSync(file, lines.join(''));
  }
  closeSync(file);
  return total;
}

async function loaded(plan: Plan, path: string, cents: number): Promise<{ seconds: number }> {
  const whole = select(plan, 'sales');
  const selection = { ...whole, jobs: whole.jobs.filter(({ name }) => name === 'load_sales') };
  const [inputs, dataPath] = [chooseInputs([`sales=${path}`], dayOf(undefined), selection, new Map()), `${path}.data`];
  const { jobs, error } = await runLocally({ plan, selection, inputs, dataPath, follow: false });
  if (jobs[0] === undefined) throw new WeirError(error ?? 'the load was interrupted');
  const query = 'SELECT sum(price * 100)::BIGINT AS cents FROM sales.bronze_sales';
  const { stdout } = await timed([...WEIR, 'sql', query, '--data', dataPath, '--format', 'csv']);
  if (stdout !== `cents\n${cents}\n`) throw new WeirError(`the file has ${cents} cents, and the table ${stdout}`);
  rmSync(dataPath, { recursive: true });
  return jobs[0];
}

export async function fileFigures(rounds: number): Promise<Figure[]> {
  using scratch = scratchFolder();
  const { plan: usual } = await loadBlueprint(PACKAGE_ROOT, 'local');
  const { environment } = usual;
  const plan = { ...usual, environment: { ...environment, local: { ...environment.local, sparkMemoryMib: HEAP_MIB } } };
  const contestant = (name: string, rows: number) => {
    const cents = writeSales(join(scratch.path, name), rows);
    return () => loaded(plan, join(scratch.path, name), cents);
  };
  const runs = await inTurn(rounds, { tenth: contestant('tenth', ROWS / 10), whole: contestant('whole', ROWS) });
  const [tenth, whole] = [secondsOf('a tenth of the file', runs.tenth), secondsOf('the whole file', runs.whole)];
  const size = single('the file', 'MB', statSync(join(scratch.path, 'whole')).size / 1e6);
  return [size, tenth, whole, ratio('the whole over a tenth', whole, tenth, { atMost: 11 })];
}
