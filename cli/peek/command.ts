import { type Command, InvalidArgumentError, Option } from 'commander';
import { DATE_ORDERS, DECIMAL_MARKS } from '../../plan/plan.ts';
import type { PeekOptions } from './peek.ts';

function rowCount(text: string): number {
  if (!/^\d{1,4}$/.test(text) || Number(text) > 1000) throw new InvalidArgumentError('Give a number from 0 to 1000.');
  return Number(text);
}

export function addPeekCommand(program: Command, done: (exitCode: number) => void): void {
  program
    .command('peek')
    .description('show how a file would be read, its first rows, and a declaration of its columns')
    .argument('<file>', 'CSV, JSON lines or Parquet')
    .option('--rows <n>', 'how many rows to show', rowCount, 10)
    .addOption(new Option('--date-order <order>', 'for dates that could be either').choices(DATE_ORDERS))
    .addOption(new Option('--decimal-mark <mark>', 'for numbers that could be either').choices(DECIMAL_MARKS))
    .action(async (file: string, _, command: Command) => {
      const { peek } = await import('./peek.ts');
      done(await peek(file, command.optsWithGlobals<PeekOptions>()));
    });
}
