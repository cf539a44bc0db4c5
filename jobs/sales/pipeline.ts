import {
  BatchJob,
  Code,
  Duration,
  FileSource,
  Pipeline,
  type Platform,
  QualitySuite,
  Reconciliation,
  RunDate,
  Table,
  Workflow,
} from 'weir';
import { Analytics } from './analytics.ts';
import { small } from './size.ts';

const sale = {
  transaction_id: 'string',
  customer_id: 'string',
  product_name: 'string',
  category: 'string',
  quantity: 'int',
  price: 'decimal(12,2)',
  transaction_date: 'date',
} as const;

const customer = {
  customer_id: 'string',
  customer_name: 'string',
  email: 'string',
  city: 'string',
  state: 'string',
  registration_date: 'date',
} as const;

export default class Sales extends Pipeline {
  constructor(scope: Platform) {
    super(scope, 'sales', { owner: 'analytics', description: "Who buys what and where, from people's files" });

    const saleFiles = new FileSource(this, 'sales', {
      columns: sale,
      expectedEvery: Duration.days(1),
      samples: Code.python('sample_files.py', 'sales'),
    });
    const customerFiles = new FileSource(this, 'customers', {
      columns: customer,
      samples: Code.python('sample_files.py', 'customers'),
    });

    const sales = new Table(this, 'bronze_sales', {
      layer: 'bronze',
      columns: sale,
      partitionBy: ['transaction_date'],
    });
    const customers = new Table(this, 'bronze_customers', { layer: 'bronze', columns: customer });
    const profiles = new Table(this, 'customer_profiles', {
      layer: 'silver',
      columns: { ...customer, customer_segment: 'string' },
    });
    const enriched = new Table(this, 'enriched_sales', {
      layer: 'silver',
      columns: {
        ...sale,
        revenue: 'decimal(24,2)',
        customer_name: 'string',
        city: 'string',
        state: 'string',
        customer_segment: 'string',
      },
      partitionBy: ['transaction_date'],
    });

    // The rules stand here and not at the load, so that a sale comes back once its customer has arrived.
    const enrich = new BatchJob(this, 'enrich', {
      ...small,
      from: sales,
      to: enriched,
      transform: Code.sql('enriched_sales.sql'),
      lookups: { profiles },
      recompute: { by: 'transaction_date' },
      rules: {
        id_is_present: 'transaction_id IS NOT NULL',
        date_is_present: 'transaction_date IS NOT NULL',
        sale_is_not_repeated: 'NOT is_repeat',
        product_is_present: 'product_name IS NOT NULL',
        quantity_is_positive: 'quantity > 0',
        price_is_not_negative: 'price >= 0',
        customer_is_known: 'has_customer',
      },
    });

    const jobs = [
      new BatchJob(this, 'load_sales', { ...small, from: saleFiles, to: sales }),
      new BatchJob(this, 'load_customers', {
        ...small,
        from: customerFiles,
        to: customers,
        rules: { id_is_present: "trim(customer_id) <> ''" },
      }),
      new BatchJob(this, 'profile_customers', {
        ...small,
        from: customers,
        to: profiles,
        transform: Code.sql('customer_profiles.sql'),
        lookups: { run: new RunDate() },
        recompute: {},
      }),
      enrich,
      new Reconciliation(this, 'reconcile', {
        ...small,
        tables: { sales, enriched, set_aside: enrich.rejects },
        balances: {
          revenue: {
            input: { sales: 'sum(quantity * price)' },
            output: { enriched: 'sum(revenue)', set_aside: 'sum(revenue)' },
          },
          rows: { input: { sales: 'count(*)' }, output: { enriched: 'count(*)', set_aside: 'count(*)' } },
        },
      }),
      new QualitySuite(this, 'check_sales', {
        ...small,
        table: enriched,
        expectations: {
          has_customers: { expect: 'column_values_to_not_be_null', column: 'customer_id' },
          revenue_is_not_negative: { expect: 'column_values_to_be_between', column: 'revenue', min: 0 },
          segments_are_known: {
            expect: 'column_values_to_be_in_set',
            column: 'customer_segment',
            values: ['Loyal', 'Regular', 'New'],
          },
        },
      }),
      ...new Analytics(this, 'analytics', { enriched }).jobs,
    ];
    new Workflow(this, 'daily', { schedule: '0 6 * * *', jobs });
  }
}
