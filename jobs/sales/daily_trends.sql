SELECT
  transaction_date,
  count(DISTINCT transaction_id, customer_id) AS daily_transactions,
  sum(revenue) AS daily_revenue,
  count(DISTINCT customer_id) AS unique_customers
FROM input
GROUP BY transaction_date
