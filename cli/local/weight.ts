// How much data a local run may have to deal with, which decides what its JVM is tuned for.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { filesBelow } from './files-below.ts';

export type Weight = 'tiny' | 'short' | 'long';

/** Up to about this much, interpreting a query is quicker than compiling it. */
const TINY_BYTES = 10 << 20;
/** From about this much on, a JVM tuned for peak speed overtakes one tuned for start-up. */
const LONG_BYTES = 100 << 20;

/** The lake counts too, as an aggregate may read all of it. By now it holds a file source's input, and `scratch` a pipe's. */
export function weightOf(dataPath: string, bytesForTopics = 0): Weight {
  let bytes = bytesForTopics;
  for (const folder of ['lake', 'scratch'].map((name) => join(dataPath, name)).filter(existsSync)) {
    for (const file of filesBelow(folder)) {
      if (bytes > LONG_BYTES) break;
      bytes += statSync(join(folder, file)).size;
    }
  }
  return bytes > LONG_BYTES ? 'long' : bytes > TINY_BYTES ? 'short' : 'tiny';
}
