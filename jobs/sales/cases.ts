import { cases } from 'weir';

export default cases({
  'sales are cleaned, segmented and summed, and the rest is set aside': {
    date: '2026-03-31',
    input: {
      // Exactly 365, 364, 180 and 179 days before the run.
      customers: [
        { customer_id: 'C1', customer_name: ' Acme ', city: 'austin', state: 'tx', registration_date: '2025-03-31' },
        { customer_id: 'C2', customer_name: 'Bolt', city: 'Austin', state: 'TX', registration_date: '2025-04-01' },
        { customer_id: 'C3', customer_name: 'Core', city: 'Salem', state: 'OR', registration_date: '2025-10-02' },
        { customer_id: 'C4', customer_name: 'Dune', city: 'Salem', state: 'MA', registration_date: '2025-10-03' },
      ],
      sales: [
        'transaction_id;customer_id;product_name;category;quantity;price;transaction_date',
        'T1;C1;Desk;Furniture;2;1.249,50;28.03.2026',
        'T2;C1;Pen; office ;3;0,10;29.03.2026',
        'T2;C1;Desk;Furniture;1;1.000,01;29.03.2026',
        'T3;C2;Pen;Office;1;0,20;29.03.2026',
        'T4;C3;Pen;Office;1;0,10;29.03.2026',
        'T5;C4;Pen;Office;2;0,10;29.03.2026',
        'T5;C4;Pen;Office;2;0,10;29.03.2026',
        'T6;C9;Pen;Office;1;0,10;29.03.2026',
        'T7;C1;Pen;Office;0;0,10;29.03.2026',
        'T8;C1;Pen;Office;one;0,10;29.03.2026',
      ],
    },
    tables: {
      enriched_sales: [
        { transaction_id: 'T1', revenue: '2499.00', customer_name: 'ACME', transaction_date: '2026-03-28' },
        { transaction_id: 'T2', revenue: '0.30', category: 'OFFICE', customer_segment: 'Loyal' },
        { transaction_id: 'T2', revenue: '1000.01' },
        { transaction_id: 'T3', revenue: '0.20', customer_segment: 'Regular' },
        { transaction_id: 'T4', revenue: '0.10', customer_segment: 'Regular' },
        { transaction_id: 'T5', revenue: '0.20', customer_segment: 'New' },
      ],
      customer_analytics: [
        {
          customer_id: 'C1',
          total_transactions: 2,
          total_revenue: '3499.31',
          avg_transaction_value: '1749.66',
          last_purchase_date: '2026-03-29',
        },
        { customer_id: 'C2', total_revenue: '0.20' },
        { customer_id: 'C3', total_revenue: '0.10' },
        { customer_id: 'C4', total_revenue: '0.20' },
      ],
      product_analytics: [
        { product_name: 'Desk', total_quantity_sold: 3, total_revenue: '3499.01', avg_price: '1124.76' },
        { product_name: 'Pen', total_quantity_sold: 7, transaction_count: 4, avg_price: '0.13' },
      ],
      geographic_analytics: [
        { state: 'TX', city: 'AUSTIN', unique_customers: 2, total_revenue: '3499.51', total_transactions: 3 },
        { state: 'OR', city: 'SALEM', unique_customers: 1 },
        { state: 'MA', city: 'SALEM', unique_customers: 1 },
      ],
      daily_trends: [
        { transaction_date: '2026-03-28', daily_transactions: 1, daily_revenue: '2499.00', unique_customers: 1 },
        { transaction_date: '2026-03-29', daily_transactions: 4, daily_revenue: '1000.81', unique_customers: 4 },
      ],
      segment_summary: [
        { customer_segment: 'Loyal', unique_customers: 1, total_revenue: '3499.31' },
        { customer_segment: 'Regular', unique_customers: 2, total_revenue: '0.30' },
        { customer_segment: 'New', unique_customers: 1, total_revenue: '0.20' },
      ],
    },
    rejects: [
      { job: 'enrich', reason: 'sale_is_not_repeated', line: 8 },
      { job: 'enrich', reason: 'customer_is_known', line: 9 },
      { job: 'enrich', reason: 'quantity_is_positive', line: 10 },
      { job: 'load_sales', reason: 'wrong_type', line: 11 },
    ],
  },
});
