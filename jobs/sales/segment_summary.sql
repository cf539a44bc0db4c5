SELECT
  customer_segment,
  count(DISTINCT customer_id) AS unique_customers,
  sum(revenue) AS total_revenue,
  count(DISTINCT transaction_id, transaction_date, customer_id) AS total_transactions
FROM input
GROUP BY customer_segment
