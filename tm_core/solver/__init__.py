"""Beyond greedy: reductions, local search and proven upper bounds. See docs/solver.md."""

from tm_core.solver.progress import Solution
from tm_core.solver.schedule import EFFORTS, bound, solve

__all__ = ["EFFORTS", "Solution", "bound", "solve"]
