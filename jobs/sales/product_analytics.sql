SELECT
  product_name,
  category,
  sum(quantity) AS total_quantity_sold,
  sum(revenue) AS total_revenue,
  count(DISTINCT transaction_id, transaction_date, customer_id) AS transaction_count,
  avg(price) AS avg_price
FROM input
GROUP BY product_name, category
