import type { Duration } from 'cdk8s';
import type { Construct } from 'constructs';
import { z } from 'zod';
import type { Column } from '../plan/columns.ts';
import type { Grant } from '../plan/grants.ts';
import { landingPath } from '../plan/names.ts';
import { DATE_ORDERS, DECIMAL_MARKS, type FileSourcePlan, type Program } from '../plan/plan.ts';
import { seconds } from '../plan/settings/fields.ts';
import type { Binding, ISource } from './binding.ts';
import { type Code, codeSchema } from './code.ts';
import { type ColumnName, type Columns, columnsNamed, columnsSchema } from './columns.ts';
import { Member, type MemberProps, memberSchema } from './member.ts';
import { refuse } from './place.ts';

export interface FileSourceProps<Declared extends Columns> extends MemberProps {
  /** A header names a column whatever its case, spacing and punctuation. A file may have further columns. */
  readonly columns: Declared;
  /**
   * Columns that a file may lack.
   * @default - it must have all
   */
  readonly optional?: readonly ColumnName<Declared>[];
  /**
   * Other headers that name a column.
   * @default - none
   */
  readonly aliases?: Readonly<Partial<Record<ColumnName<Declared>, readonly string[]>>>;
  /**
   * How to read a file whose dates, such as 03/04/2026, could all be either. It has no effect on any other file.
   * @default - such a file is refused
   */
  readonly dateOrder?: (typeof DATE_ORDERS)[number];
  /**
   * The same for a file whose numbers, such as 1,250, could all be either.
   * @default - such a file is refused
   */
  readonly decimalMark?: (typeof DECIMAL_MARKS)[number];
  /**
   * A folder of another bucket, as `s3://bucket/folder`. A local run ignores it.
   * @default - `bronze/landing.d/<pipeline>/<name>` in the lake
   */
  readonly location?: string;
  /**
   * A load that finds nothing new, and no file younger than this, waits for one and then fails. A local one does not.
   * @default - it takes what is there
   */
  readonly expectedEvery?: Duration;
  /**
   * A Python function from a `datetime.date` to the lines of a file, which a local run loads when it is given no input.
   * @default - a local run needs `--input`
   */
  readonly samples?: Code;
}

const LOCATION = /^s3:\/\/([a-z0-9][a-z0-9.-]{1,61}[a-z0-9])((?:\/\w[\w.=-]*)+)\/?$/;

const schema = memberSchema.extend({
  columns: columnsSchema,
  optional: z.array(z.string()).default([]),
  aliases: z
    .record(
      z.string(),
      z.array(
        z
          .string()
          .max(300)
          .regex(/[\p{L}\p{N}]/u, 'must hold a letter or a digit'),
      ),
    )
    .default({}),
  dateOrder: z.enum(DATE_ORDERS).optional(),
  decimalMark: z.enum(DECIMAL_MARKS).optional(),
  location: z.string().regex(LOCATION, 'must be a folder without wildcards, such as s3://bucket/exports').optional(),
  expectedEverySeconds: seconds.optional(),
  samples: codeSchema.optional(),
});

/** As `Declaration.keyOf` in the runtime. */
const headerKey = (header: string): string =>
  header
    .normalize('NFKD')
    .replace(/[^\p{L}\p{N}]/gu, '')
    .toLowerCase();

function foreignGrants(location: string): Grant[] {
  const [, bucket = '', path = ''] = LOCATION.exec(location) ?? [];
  const [arn, folder] = [`arn:aws:s3:::${bucket}`, path.slice(1)];
  const condition = { StringLike: { 's3:prefix': [folder, `${folder}/*`] } };
  return [
    { kind: 'aws', actions: ['s3:GetObject'], resources: [`${arn}/${folder}`, `${arn}/${folder}/*`] },
    { kind: 'aws', actions: ['s3:ListBucket'], resources: [arn], condition },
  ];
}

/** A folder of CSV, JSON lines and Parquet files, which a BatchJob loads into a table. */
export class FileSource<const Declared extends Columns = Columns>
  extends Member<z.output<typeof schema>>
  implements ISource
{
  readonly columns: readonly Column[];
  readonly samples: Program | undefined;

  constructor(scope: Construct, name: string, props: FileSourceProps<Declared>) {
    super(scope, name, 'files', schema, props);
    const { columns, optional, aliases, samples } = this.settings;
    this.columns = columns;
    this.samples = samples?.load(this, 'samples');
    if (this.samples?.code.language === 'sql') refuse(this, "'samples' is SQL; give it Code.python(…)");
    if (columnsNamed(this, 'optional', optional, columns).length === columns.length) {
      refuse(this, "'optional' names every column, so that any file would do; take out one that a file must have");
    }
    columnsNamed(this, 'aliases', Object.keys(aliases), columns);
    this.#refuseSharedHeaders();
  }

  bindSource(): Binding {
    const { location, folder, optional, aliases, dateOrder, decimalMark, expectedEverySeconds } = this.toPlan();
    const columns = this.columns.map((column) => ({
      ...column,
      optional: optional.includes(column.name),
      aliases: Object.hasOwn(aliases, column.name) ? aliases[column.name] : [],
    }));
    const waiting = { everySeconds: expectedEverySeconds, limitSeconds: this.environment.workflows.waitSeconds };
    return {
      component: {
        class: 'weir_runtime.sources.files:FileSource',
        options: {
          folder: location?.replace('s3:', 's3a:') ?? folder,
          declaration: { columns, ...(dateOrder && { dateOrder }), ...(decimalMark && { decimalMark }) },
          ...(expectedEverySeconds !== undefined && { waiting }),
        },
      },
      grants: location
        ? foreignGrants(location)
        : [{ kind: 'storage', bucket: 'lake', prefix: folder, access: 'read' }],
      refs: [this.ref],
    };
  }

  toPlan(): FileSourcePlan {
    const { optional, aliases, dateOrder, decimalMark, location, expectedEverySeconds } = this.settings;
    const isDeployed = this.environment.aws !== undefined;
    return {
      ...this.memberPlan(),
      folder: landingPath(this.stableId),
      ...(isDeployed && location !== undefined && { location: location.replace(/\/$/, '') }),
      columns: this.columns,
      optional,
      aliases,
      ...(dateOrder && { dateOrder }),
      ...(decimalMark && { decimalMark }),
      ...(expectedEverySeconds !== undefined && { expectedEverySeconds }),
    };
  }

  #refuseSharedHeaders(): void {
    const owners = new Map<string, string>();
    for (const { name } of this.columns) {
      const aliases = Object.hasOwn(this.settings.aliases, name) ? this.settings.aliases[name] : undefined;
      for (const header of [name, ...(aliases ?? [])]) {
        const owner = owners.get(headerKey(header)) ?? name;
        if (owner !== name) refuse(this, `the header '${header}' would name both '${owner}' and '${name}'; rename one`);
        owners.set(headerKey(header), name);
      }
    }
  }
}
