import { readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DataFolder } from '../../cli/local/data-folder.ts';
import { chooseInputs, type FilesInput } from '../../cli/local/inputs.ts';
import { filesBelow } from '../../cli/local/files-below.ts';
import { land } from '../../cli/local/landing.ts';
import { select } from '../../cli/local/selection.ts';
import { findPython } from '../../cli/tools/prerequisites.ts';
import { temporaryFolder } from '../support/weir.ts';
import { depot } from './depot.ts';

test('a file is known by its whole path, however it is given, and is copied only when its bytes differ', async () => {
  const folder = temporaryFolder({ '.in/march/a.csv': '1', '.in/april/a.csv': '2', '.in/.git/config': '' });
  symlinkSync('..', join(folder, '.in/april/loop'));
  const plan = depot().platform.plan();
  // Among the input, as with `--input x=. --data data`.
  const data = await DataFolder.open(join(folder, '.in/data'), plan, findPython().path);
  const landing = join(data.path, 'lake', plan.fileSources[0]!.folder);
  const give = (path: string) => {
    const [input] = chooseInputs([`deliveries=${join(folder, path)}`], '2026-01-01', select(plan, 'depot'), new Map());
    return land(input as FilesInput, data, 'unused');
  };
  const landed = () =>
    [...filesBelow(landing)].map((name) => [name.replace(/.*_\.in\//, ''), readFileSync(join(landing, name), 'utf8')]);

  const first = await give('.in/march/a.csv');
  const arrived = statSync(join(landing, first.files[0]!)).mtimeMs;
  writeFileSync(join(folder, '.in/march/a.csv'), '1');
  expect([first.copied, (await give('.in')).copied]).toEqual([1, 1]);
  expect(statSync(join(landing, first.files[0]!)).mtimeMs).toBe(arrived);
  expect(landed()).toEqual([
    ['april/a.csv', '2'],
    ['march/a.csv', '1'],
  ]);

  writeFileSync(join(folder, '.in/march/a.csv'), '3');
  rmSync(join(folder, '.in/april/a.csv'));
  expect((await give('.in')).copied).toBe(1);
  expect(landed()).toEqual([['march/a.csv', '3']]);
  data.close();
});
