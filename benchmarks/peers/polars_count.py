"""Polars only counts the γ-edges of a CSV of numbers: polars_count.py LOG GAMMA [tuned].

It is told that vertices are below 2^17 and times below 2^20, so that a timed edge is one integer.
Without that, sorting or joining on several columns takes it over three times as long.
"""

import sys

import polars as pl

if __name__ == "__main__":
    back, edge = int(sys.argv[2]) - 1, pl.col("edge")
    pair = pl.min_horizontal("u", "v") * 2**17 + pl.max_horizontal("u", "v")
    edges = pl.scan_csv(sys.argv[1]).select(edge=pair * 2**21 + pl.col("time"))
    if sys.argv[3:]:  # finds repeats by sorting, not by hashing
        edges = edges.sort(edge).filter(edge.diff().fill_null(1) != 0)
    else:
        edges = edges.unique().sort(edge)
    print(edges.select((edge.diff(back) == back).sum()).collect().item())
