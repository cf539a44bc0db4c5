-- Each customer's last row in the file that arrived last, with the segment at the run's date.
WITH ranked AS (
  SELECT *, row_number() OVER (
    PARTITION BY trim(customer_id) ORDER BY _origin.arrived_at DESC, _origin.source DESC, _origin.offset DESC
  ) AS recency
  FROM input
)
SELECT
  trim(customer_id) AS customer_id,
  upper(nullif(trim(customer_name), '')) AS customer_name,
  nullif(trim(email), '') AS email,
  upper(nullif(trim(city), '')) AS city,
  upper(nullif(trim(state), '')) AS state,
  registration_date,
  CASE
    WHEN datediff(run.date, registration_date) >= 365 THEN 'Loyal'
    WHEN datediff(run.date, registration_date) >= 180 THEN 'Regular'
    ELSE 'New'
  END AS customer_segment
FROM ranked CROSS JOIN run
WHERE recency = 1
