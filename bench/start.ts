// A warm `npm start` against a PySpark program that commits one row.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sparkVariables } from '../cli/local/spark.ts';
import { PACKAGE_ROOT } from '../cli/paths.ts';
import { Toolbox } from '../cli/tools/install.ts';
import { loadBlueprint } from '../constructs/project.ts';
import { type Figure, ratio, secondsOf } from './figures.ts';
import { plainConfFiles } from './plain-spark.ts';
import { inTurn, scratchFolder, timed } from './timed.ts';

export async function startFigures(rounds: number): Promise<Figure[]> {
  using scratch = scratchFolder();
  const tools = await new Toolbox().forRun();
  const { environment } = (await loadBlueprint(PACKAGE_ROOT, 'local')).plan;
  const [conf, data] = [join(scratch.path, 'conf'), join(scratch.path, 'data')];
  mkdirSync(conf);
  for (const [name, text] of Object.entries(plainConfFiles(environment, tools, 'tiny')))
    writeFileSync(join(conf, name), text);
  const afresh = (...args: Parameters<typeof timed>) => {
    rmSync(data, { recursive: true, force: true });
    return timed(...args);
  };
  const oneRow = [tools.sparkPython, '-B', join(import.meta.dirname, 'one_row.py'), data];
  const runs = await inTurn(rounds, {
    bare: () => afresh(oneRow, { cwd: conf, env: sparkVariables(tools, conf, conf) }),
    weir: () => afresh(['npm', 'start', '--', '--data', data]),
  });
  const [bare, weir] = [secondsOf('one row with PySpark', runs.bare), secondsOf('npm start', runs.weir)];
  return [bare, weir, ratio('npm start over one row', weir, bare, { atMost: 2.5 })];
}
