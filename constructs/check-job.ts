// What a quality suite and a reconciliation share.
import { z } from 'zod';
import type { Grant } from '../plan/grants.ts';
import { reportsPath } from '../plan/names.ts';
import type { Ref } from '../plan/plan.ts';
import type { Verdicts } from '../plan/work.ts';
import { type JobProps, jobSchema } from './job.ts';

export interface CheckJobProps extends JobProps {
  /**
   * With 'block', the steps that read what it judges wait until it holds. Either way a failure raises an alert.
   * @default 'block'
   */
  readonly onFailure?: 'block' | 'alert';
}

export const MAX_CHECKS = 200;

export const checkJobSchema = jobSchema.extend({ onFailure: z.enum(['block', 'alert']).default('block') });

export function holdsChecks(checks: object): boolean {
  return Object.keys(checks).length > 0 && Object.keys(checks).length <= MAX_CHECKS;
}

export function verdictsOf(
  jobId: string,
  onFailure: 'block' | 'alert',
  judged: readonly Ref[],
): { verdicts: Verdicts; guards: readonly Ref[]; grant: Grant } {
  const verdicts = { blocks: onFailure === 'block', reportsPath: reportsPath(jobId) };
  const grant: Grant = { kind: 'storage', bucket: 'artifacts', prefix: verdicts.reportsPath, access: 'write' };
  return { verdicts, guards: verdicts.blocks ? judged : [], grant };
}
