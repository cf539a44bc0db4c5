SELECT
  customer_id,
  max(customer_name) AS customer_name,
  max(customer_segment) AS customer_segment,
  count(DISTINCT transaction_id, transaction_date, customer_id) AS total_transactions,
  sum(revenue) AS total_revenue,
  sum(revenue) / count(DISTINCT transaction_id, transaction_date, customer_id) AS avg_transaction_value,
  max(transaction_date) AS last_purchase_date
FROM input
GROUP BY customer_id
