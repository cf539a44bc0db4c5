import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** The paths within it of all that is not hidden. `passed` holds the real folders that are not to be entered. */
export function* filesBelow(folder: string, passed = new Set<string>()): Generator<string> {
  if (passed.has(realpathSync(folder))) return;
  passed.add(realpathSync(folder));
  for (const name of readdirSync(folder).sort()) {
    const stats = name.startsWith('.') ? undefined : statSync(join(folder, name), { throwIfNoEntry: false });
    if (stats?.isFile()) yield name;
    if (stats?.isDirectory()) for (const inner of filesBelow(join(folder, name), passed)) yield `${name}/${inner}`;
  }
}
