import type { Command } from 'commander';
import type { TestOptions } from './test.ts';

export function addTestCommand(program: Command, done: (exitCode: number) => void): void {
  program
    .command('test')
    .description('run the cases in the cases.ts beside each pipeline, and show what differs')
    .argument('[pipeline]', "a pipeline's name (default: every pipeline that has cases)")
    .option('--case <text>', 'only the cases whose name holds this')
    .action(async (pipeline: string | undefined, _, command: Command) => {
      const { test } = await import('./test.ts');
      done(await test(pipeline, command.optsWithGlobals<TestOptions>()));
    });
}
