"""A sweep as text: CSV for programs, and a table for people."""

from collections.abc import Sequence
from itertools import groupby

from connectors.notation import plain
from stream.sweep.grid import Cell, Row

_HEADINGS = (
    ("", "", "", "timed", "", "", "kernel", "kernel", "reduced", "", ""),
    ("δ", "γ", "instants", "edges", "γ-edges", "greedy", "γ-edges", "edges", "γ-edges", "lower",
     "upper"),
)  # fmt: skip


def as_csv(cells: Sequence[Cell]) -> str:
    rows = [["" if value is None else plain(value) for value in cell.row] for cell in cells]
    return "".join(",".join(row) + "\n" for row in [Row._fields, *rows])


def as_table(cells: Sequence[Cell]) -> str:
    """Columns of right-aligned figures, with a blank line between two values of δ."""
    rows = [[c.label, *("–" if n is None else f"{n:,}" for n in c.row[1:])] for c in cells]
    widths = [max(map(len, column)) for column in zip(*_HEADINGS, *rows, strict=True)]

    def lines(block: Sequence[Sequence[str]]) -> str:
        return "".join("  ".join(map(str.rjust, row, widths)).rstrip() + "\n" for row in block)

    blocks = [lines(list(block)) for _, block in groupby(rows, key=lambda row: row[0])]
    return lines([*_HEADINGS, ["─" * width for width in widths]]) + "\n".join(blocks)
