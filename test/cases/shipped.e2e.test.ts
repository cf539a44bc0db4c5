import { readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { meterProject, PIPELINE_FILE } from '../cli/project.ts';
import { REPOSITORY, weir, weirJson } from '../support/weir.ts';

test('every shipped pipeline has cases, and they pass', async () => {
  const { cases } = await weirJson(['test']);
  expect(new Set(cases.map(({ pipeline }: any) => pipeline))).toEqual(new Set(readdirSync(join(REPOSITORY, 'jobs'))));
  expect(cases.filter(({ passed }: any) => !passed)).toEqual([]);
}, 900_000);

test('a case that does not hold shows its rows and its rejects', async () => {
  const wrong = { input: { readings: [{ id: 1 }, 'oops'] }, tables: { 'raw-readings': [{ id: 1 }, { id: 2 }] } };
  const cwd = meterProject({
    [PIPELINE_FILE.replace('pipeline.ts', 'cases.ts')]: `export default ${JSON.stringify({ wrong })};`,
  });
  const { code, stdout } = await weir(['test', 'smart-meters'], { cwd });
  rmSync(dirname(/--data (.*)/.exec(stdout)![1]!), { recursive: true });
  expect(code).toBe(1);
  expect(stdout.split('\n').slice(0, 5)).toEqual([
    'FAILED  smart-meters: wrong',
    '  raw-readings',
    '    - missing     id: 2',
    '  rejects',
    expect.stringContaining("+ unexpected  job: 'ingest', reason: 'not_a_json_object'"),
  ]);
}, 900_000);
