"""Polars only counts the γ-edges of a CSV of numbers: polars_count.py LOG GAMMA."""

import sys

import polars as pl


def count(log, gamma):
    """In order of pair and time, a γ-edge ends where the row γ-1 back is γ-1 instants earlier."""
    pair = pl.min_horizontal("u", "v") * 2**32 + pl.max_horizontal("u", "v")
    edges = pl.scan_csv(log).select("time", pair=pair).unique().sort("pair", "time")
    same_pair = pl.col("pair").diff(gamma - 1) == 0
    return edges.select((same_pair & (pl.col("time").diff(gamma - 1) == gamma - 1)).sum())


if __name__ == "__main__":
    print(count(sys.argv[1], int(sys.argv[2])).collect().item())
