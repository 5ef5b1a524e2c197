"""Tracks the best matching and the smallest upper bound known so far for one instance."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from tm_core.edges import Edges
from tm_core.matching.resources import Rules
from tm_core.solver import NO_DOMINANCE
from tm_core.solver.component_group import ComponentGroup
from tm_core.solver.first_bounds import ReducedInstance, reduced
from tm_core.solver.instance import Instance
from tm_core.weights import total

MAX_EDGES_TO_REDUCE = 10_000_000
MAX_TOTAL_VALUE = 2**62
MAX_COMPONENT_EDGES = 500_000
MAX_COMPONENT_EDGES_WITH_LIMITS = 4_000_000
GROUP_EDGES = 32_768  # small components are grouped up to about this many γ-edges


class SolverResult(NamedTuple):
    """A matching in the order ≺, and an upper bound on the size or weight of every matching.

    `reduced` is the number of γ-edges that the reductions left undecided, or None if they did not
    run. `skipped` describes each step that was left out.
    """

    matching: Edges
    upper: int
    reduced: int | None
    skipped: tuple[str, ...]
    greedy: Edges
    step: int  # divides the size or weight of every matching


class BoundsTracker:
    """Holds the `lower` and `upper` bounds on the optimum, starting from the greedy matching.

    They count the instance's steps. It calls `report(lower, upper)`, in the caller's units, at the
    start and whenever a bound improves.
    """

    def __init__(self, edges: Edges, rules: Rules, report: Callable[[int, int], object]) -> None:
        self._instance = instance = Instance.of(edges, rules)
        self._report = report
        self._greedy, self.upper = instance.greedy_and_bound(rules.limits)
        self.lower = self._greedy_value = total(instance.value[self._greedy])
        self.reduced: int | None = None
        self._skipped: dict[str, None] = {}
        self._left: ReducedInstance | None = None
        # These bounds are the matches that the reductions took, plus the sums of the components'
        # bounds. They are kept apart from `lower` and `upper`, since greedy's may be better.
        self._found, self._proven = 0, self.upper
        self._reported = -1, -1
        self._update_bounds()

    def decides(self, k: int) -> bool:
        """Whether the bounds say if there is a matching of size or weight `k`."""
        return not self.lower * self._instance.step < k <= self.upper * self._instance.step

    def skip(self, step: str) -> None:
        """Record, for the user, that a step was left out."""
        self._skipped[step] = None

    def reduce(self, stop: Callable[[], bool]) -> None:
        """Apply the reductions, and compute first bounds for each component that remains."""
        instance = self._instance
        if instance.edges.size > MAX_EDGES_TO_REDUCE:
            self.skip(f"all steps after greedy, on more than {MAX_EDGES_TO_REDUCE:,} γ-edges")
            return
        if total(instance.value) > MAX_TOTAL_VALUE:
            self.skip("all steps after greedy, on weights with this many digits")
            return
        if not instance.is_plain:
            self.skip(NO_DOMINANCE)
        (self._taken, self._undecided, complete), left = reduced(instance, self._greedy, stop)
        if left is None and len(self._undecided):
            return
        if not complete:
            self.skip("the last of the reductions, on an instance this large and dense")
        self.reduced, self._left = len(self._undecided), left
        self._found = self._proven = total(instance.value[self._taken])
        if left is not None:
            if instance.is_plain:
                self.upper = min(self.upper, self._proven + left.instance.alone_bound())
            self._found += int(left.lower().sum())
            self._proven += int(left.upper.sum())
        self._update_bounds()

    def open_groups(self) -> Iterator[ComponentGroup]:
        """Yield the components whose bounds differ, smallest first, in groups.

        A group is small enough to fit in the processor's cache, unless one component is larger.
        """
        if (left := self._left) is None:
            return
        sizes, is_open = left.sizes, left.lower() < left.upper
        largest = MAX_COMPONENT_EDGES if left.instance.is_plain else MAX_COMPONENT_EDGES_WITH_LIMITS
        if (sizes[is_open] > largest).any():
            self.skip(
                "local search and the linear program, "
                f"on components of more than {largest:,} γ-edges"
            )
        wanted = np.flatnonzero(is_open & (sizes <= largest))
        wanted = wanted[np.argsort(sizes[wanted], kind="stable")]
        group_of = np.zeros(len(sizes), np.int16)  # NumPy sorts 16 bits in linear time
        group_of[wanted] = 1 + sizes[wanted].cumsum() // GROUP_EDGES
        group_of = group_of[left.component]
        order, ends = np.argsort(group_of, kind="stable"), np.bincount(group_of).cumsum()
        for rows in np.split(order, ends[:-1])[1:]:
            if len(rows):
                yield ComponentGroup(left, rows)

    @contextmanager
    def working_on(self, group: ComponentGroup) -> Iterator[None]:
        """Add to the overall bounds whatever `group` gains inside the `with` block."""
        lower, upper = group.lower.sum(), group.upper.sum()
        yield
        self._found += int(group.lower.sum() - lower)
        self._proven += int(group.upper.sum() - upper)
        self._update_bounds()

    def solution(self) -> SolverResult:
        instance, chosen = self._instance, self._greedy
        if self._found > self._greedy_value:
            chosen = np.zeros(instance.edges.size, np.bool_)
            chosen[self._taken] = True
            if self._left is not None:
                chosen[self._undecided] = self._left.chosen
        best, greedy, step = instance.matches(chosen), instance.matches(self._greedy), instance.step
        skipped = tuple(self._skipped)
        return SolverResult(best, self.upper * step, self.reduced, skipped, greedy, step)

    def _update_bounds(self) -> None:
        self.lower, self.upper = max(self.lower, self._found), min(self.upper, self._proven)
        if (self.lower, self.upper) != self._reported:
            self._reported = self.lower, self.upper
            self._report(self.lower * self._instance.step, self.upper * self._instance.step)
