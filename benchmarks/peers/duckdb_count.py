"""DuckDB only counts the γ-edges of a CSV of numbers: duckdb_count.py LOG GAMMA."""

import sys

import duckdb

QUERY = """
WITH edges AS (SELECT DISTINCT time, least(u, v) AS a, greatest(u, v) AS b FROM read_csv($log))
SELECT count(*) FROM (
    SELECT 1 FROM edges
    QUALIFY time - lag(time, $back) OVER (PARTITION BY a, b ORDER BY time) = $back
)
"""

if __name__ == "__main__":
    duckdb.execute("SET enable_progress_bar = false")
    print(duckdb.execute(QUERY, {"log": sys.argv[1], "back": int(sys.argv[2]) - 1}).fetchone()[0])
