// Which of a pipeline's steps a backfill runs, and for which dates.
import { WeirError } from './errors.ts';
import { orderJobs } from './order.ts';
import { byId, type JobPlan, type Plan, type Ref } from './plan.ts';
import type { Partitioning } from './work.ts';

/** Both days count, as YYYY-MM-DD. */
export interface DateRange {
  readonly from: string;
  readonly to: string;
}

export interface BackfillStep {
  readonly job: JobPlan;
  /** The ids of the steps that must have succeeded first. */
  readonly after: readonly string[];
  /** The first and last of its partitions. A step without any runs as it usually does. */
  readonly partitions?: DateRange & {
    /** Whether it then runs as usual too, because what was rewritten may affect any of its dates. */
    readonly catchesUp?: true;
  };
}

const DAY_MS = 86_400_000;
const [FIRST_DAY, LAST_DAY] = ['0001-01-01', '9999-12-31'].map((day) => Date.parse(day)) as [number, number];

function shifted(day: string, days: number): string {
  return new Date(Math.max(FIRST_DAY, Math.min(LAST_DAY, Date.parse(day) + days * DAY_MS))).toISOString().slice(0, 10);
}

function startOf(day: string, period: Partitioning['period']): string {
  if (period === 'month') return `${day.slice(0, 8)}01`;
  return period === 'week' ? shifted(day, -((new Date(day).getUTCDay() + 6) % 7)) : day;
}

/** As `Periods.affected_by` in the runtime. */
function affectedBy({ from, to }: DateRange, { period, lookBackDays }: Partitioning): DateRange {
  return { from: startOf(from, period), to: startOf(shifted(to, lookBackDays), period) };
}

/** A step that takes each record once has no dates to do again, and maintenance changes no result. */
const canFollow = ({ work }: JobPlan): boolean => work.type !== 'records' && work.type !== 'maintain';

/** Every aggregate with date partitions, then all that follows from one. Empty if there is no such aggregate. */
export function backfillSteps(plan: Plan, pipeline: string, asked: DateRange): BackfillStep[] {
  const candidates = plan.jobs.filter((job) => job.pipeline === pipeline && job.kind === 'batch' && canFollow(job));
  const rewritten = new Map<Ref, { readonly by?: string; readonly range?: DateRange }>();
  const chosen = new Map<string, BackfillStep['partitions']>();
  const { steps, stuck } = orderJobs(candidates);
  if (stuck.length > 0) {
    throw new WeirError(
      `${stuck.join(', ')} wait for each other's output, so no backfill can order them; raise their 'generation' instead`,
    );
  }
  for (const step of steps) {
    const { id, work, reads, writes } = byId(candidates, step.job);
    const partitioning = work.type === 'recompute' ? work.partitioning : undefined;
    const input = work.type === 'recompute' ? (`table:${work.input.id}` as const) : undefined;
    if (input !== undefined && partitioning !== undefined) {
      const isByDate = (ref: Ref): boolean =>
        !rewritten.has(ref) || (ref === input && rewritten.get(ref)?.by === partitioning.from);
      const catchesUp = !reads.every(isByDate);
      const range = catchesUp ? undefined : rewritten.get(input)?.range;
      const upstream = range ? affectedBy(range, partitioning) : asked;
      const [from, to] = [[asked.from, upstream.from].sort()[0], [asked.to, upstream.to].sort()[1]] as [string, string];
      const partitions = { from: startOf(from, partitioning.period), to: startOf(to, partitioning.period) };
      chosen.set(id, { ...partitions, ...(catchesUp && { catchesUp }) });
      for (const ref of writes) rewritten.set(ref, catchesUp ? {} : { by: partitioning.by, range: partitions });
    } else if (reads.some((ref) => rewritten.has(ref))) {
      chosen.set(id, undefined);
      for (const ref of writes) rewritten.set(ref, {});
    }
  }
  // What holds these steps back in their workflow does so here too.
  const read = candidates.filter(({ id }) => chosen.has(id)).flatMap(({ reads }) => reads);
  const jobs = candidates.filter(({ id, guards }) => chosen.has(id) || guards?.some((ref) => read.includes(ref)));
  return orderJobs(jobs).steps.map(({ job, after }) => {
    const partitions = chosen.get(job);
    return { job: byId(jobs, job), after, ...(partitions && { partitions }) };
  });
}
