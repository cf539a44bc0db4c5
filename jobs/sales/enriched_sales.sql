-- Every sale that was loaded, with what the rules need to set some aside.
WITH tidy AS (
  SELECT
    nullif(trim(transaction_id), '') AS transaction_id,
    nullif(trim(customer_id), '') AS customer_id,
    nullif(trim(product_name), '') AS product_name,
    upper(nullif(trim(category), '')) AS category,
    quantity, price, transaction_date, _origin
  FROM input
),
-- Exports overlap. A transaction is one id, day and customer. It may have several lines, all from the last file that has it.
ranked AS (
  SELECT *,
    rank() OVER (
      PARTITION BY transaction_date, transaction_id, customer_id
      ORDER BY _origin.arrived_at DESC, _origin.source DESC
    ) AS file_rank,
    row_number() OVER (
      PARTITION BY transaction_date, transaction_id, _origin.source, customer_id, product_name, quantity, price
      ORDER BY _origin.offset
    ) AS copy
  FROM tidy
)
SELECT
  ranked.*,
  quantity * price AS revenue,
  customer_name, city, state, customer_segment,
  file_rank > 1 OR copy > 1 AS is_repeat,
  profiles.customer_id IS NOT NULL AS has_customer
FROM ranked LEFT JOIN profiles ON ranked.customer_id = profiles.customer_id
