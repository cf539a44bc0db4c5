import type { Construct } from 'constructs';
import { z } from 'zod';
import type { Declaration } from '../plan/blueprint.ts';
import { type ILookup, lookupSchema } from './binding.ts';
import { type CheckJobProps, checkJobSchema, holdsChecks, MAX_CHECKS, verdictsOf } from './check-job.ts';
import { bindLookups, filesOf, lookupColumns, sqlExpression } from './flow.ts';
import { type Assignment, Job } from './job.ts';
import { identifier } from './naming.ts';
import { refuse } from './place.ts';
import { useOneOf } from './wording.ts';

/** A SQL aggregate for each of some tables, by their names. They are added up. */
type Totals<Name extends string> = Readonly<Partial<Record<NoInfer<Name>, string>>>;

export interface ReconciliationProps<Name extends string> extends CheckJobProps {
  /** Tables, or a job's `rejects`, by the names that `balances` uses for them. */
  readonly tables: Readonly<Record<Name, ILookup>>;
  /** @example { amount: { input: { placed: 'sum(amount)' }, output: { paid: 'sum(amount)', open: 'sum(due)' } } } */
  readonly balances: Readonly<Record<string, { readonly input: Totals<Name>; readonly output: Totals<Name> }>>;
}

const totals = z.record(z.string(), sqlExpression).refine((all) => Object.keys(all).length > 0, 'must hold a total');

const schema = checkJobSchema.extend({
  tables: z.record(identifier, lookupSchema),
  balances: z
    .record(identifier, z.strictObject({ input: totals, output: totals }))
    .refine(holdsChecks, `must hold 1 to ${MAX_CHECKS} balances`),
});

/** A step of a Workflow that checks that what went into some tables came out in others. It judges the latter. */
export class Reconciliation<Name extends string = string> extends Job<z.output<typeof schema>> {
  override readonly kind = 'batch';

  constructor(scope: Construct, name: string, props: ReconciliationProps<Name>) {
    super(scope, name, schema, props);
    const known = Object.keys(this.settings.tables);
    for (const [balance, { input, output }] of Object.entries(this.settings.balances)) {
      const unknown = Object.keys({ ...input, ...output }).find((table) => !known.includes(table));
      if (unknown === undefined) continue;
      refuse(this, `'balances.${balance}' names '${unknown}', which is not in 'tables'; ${useOneOf(unknown, known)}`);
    }
  }

  override declaration(): Declaration {
    return { sources: {}, lookups: lookupColumns(this.settings.tables) };
  }

  override assignment(): Assignment {
    const { tables, balances, onFailure } = this.settings;
    const { components, bindings } = bindLookups({ lookups: tables });
    const outputs = Object.values(balances).flatMap(({ output }) => Object.keys(output));
    const judged = outputs.flatMap((table) => tables[table]?.bindLookup().refs ?? []);
    const { verdicts, guards, grant } = verdictsOf(this.stableId, onFailure, judged);
    const terms = (side: Record<string, string>) => Object.entries(side).map(([of, total]) => ({ of, total }));
    const checks = Object.entries(balances).map(
      ([name, { input, output }]) => [name, { input: terms(input), output: terms(output) }] as const,
    );
    return {
      work: { type: 'reconcile', lookups: components, checks: Object.fromEntries(checks), ...verdicts },
      files: filesOf(this, bindings),
      reads: bindings.flatMap(({ refs }) => refs),
      writes: [],
      guards,
      grants: [...bindings.flatMap(({ grants }) => grants), grant],
    };
  }
}
