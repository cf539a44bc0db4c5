import { WeirError } from '../../plan/errors.ts';
import { EXIT } from '../errors.ts';
import { holdsData } from '../local/data-folder.ts';
import { Helper } from '../local/helper.ts';
import { dataPath, shownPath, userFolder } from '../paths.ts';
import { Toolbox } from '../tools/install.ts';
import type { CommonOptions } from './options.ts';

export interface SqlOptions extends CommonOptions {
  readonly asOf?: string;
}

export async function sql(query: string, options: SqlOptions): Promise<number> {
  // Loading it would slow every other query.
  const asOf =
    options.asOf === undefined ? undefined : (await import('../instant.ts')).instant('--as-of', options.asOf);
  const data = dataPath(options.data);
  if (!holdsData(data)) {
    throw new WeirError(`there is no data in ${shownPath(data)}; run a pipeline first, or name its folder in --data`);
  }
  const helper = new Helper(
    await new Toolbox().queryPython(),
    'query',
    { data, query, format: options.format, asOf },
    { cwd: userFolder(), stdout: 1, log: 2, explain: (exit) => `the query engine ended (${exit})` },
  );
  await helper.next();
  return EXIT.fine;
}
