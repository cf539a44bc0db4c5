import { BatchJob, Code, type Columns, Construct, ExportJob, type Job, Table } from 'weir';
import { small } from './size.ts';

const money = 'decimal(34,2)';

/** The gold tables, and the steps that compute and export them. */
export class Analytics extends Construct {
  readonly jobs: Job[] = [];
  readonly #enriched: Table;

  constructor(scope: Construct, name: string, { enriched }: { readonly enriched: Table }) {
    super(scope, name);
    this.#enriched = enriched;

    const customers = this.#summary('customers', 'customer_analytics', {
      customer_id: 'string',
      customer_name: 'string',
      customer_segment: 'string',
      total_transactions: 'bigint',
      total_revenue: money,
      avg_transaction_value: money,
      last_purchase_date: 'date',
    });
    const products = this.#summary('products', 'product_analytics', {
      product_name: 'string',
      category: 'string',
      total_quantity_sold: 'bigint',
      total_revenue: money,
      transaction_count: 'bigint',
      avg_price: 'decimal(12,2)',
    });
    const audience = { unique_customers: 'bigint', total_revenue: money, total_transactions: 'bigint' } as const;
    this.#summary('places', 'geographic_analytics', { state: 'string', city: 'string', ...audience });
    const segments = this.#summary('segments', 'segment_summary', { customer_segment: 'string', ...audience });

    const trends = new Table(this, 'daily_trends', {
      layer: 'gold',
      columns: {
        transaction_date: 'date',
        daily_transactions: 'bigint',
        daily_revenue: money,
        unique_customers: 'bigint',
      },
      partitionBy: ['transaction_date'],
    });
    this.jobs.push(
      new BatchJob(this, 'sum_days', {
        ...small,
        from: enriched,
        to: trends,
        transform: Code.sql('daily_trends.sql'),
        recompute: {
          by: 'transaction_date',
          reconcile: { revenue: { input: 'sum(revenue)', output: 'sum(daily_revenue)' } },
        },
      }),
      new ExportJob(this, 'export', { ...small, tables: [customers, products, segments] }),
    );
  }

  /** A table over all dates, from the query that has its name. */
  #summary(subject: string, name: string, columns: Columns): Table {
    const table = new Table(this, name, { layer: 'gold', columns });
    this.jobs.push(
      new BatchJob(this, `sum_${subject}`, {
        ...small,
        from: this.#enriched,
        to: table,
        transform: Code.sql(`${name}.sql`),
        recompute: { reconcile: { revenue: { input: 'sum(revenue)', output: 'sum(total_revenue)' } } },
      }),
    );
    return table;
  }
}
