"""Which step runs when: for a fixed amount of work, or for as long as there is time."""

from collections.abc import Callable
from dataclasses import dataclass

from tm_core.edges import Edges
from tm_core.errors import SettingsError
from tm_core.solver.block import Block
from tm_core.solver.exact import Limits
from tm_core.solver.progress import Progress, Solution

EFFORTS = ("kernel", "reduce", "bounds", "exact")

SMALL_PROGRAM = 20_000
"""Entries of an integer program on which HiGHS heeds a stop within a second or so."""

LARGE_PROGRAM = 400_000
NODES = 10_000

_ROUNDS = 20
_EDGE_ROUNDS = 500_000
_STEPS = 100
_EDGE_STEPS = 20_000_000
_CUT_EVERY = 4
_THOROUGH_ROUNDS = 100
_FIRST_SECONDS = 12.0
_PROBE_SECONDS = 1.0


def bound(edges: Edges, span: int, effort: str, stop: Callable[[], bool]) -> Solution:
    """Bounds for all γ-edges of a stream, in the order ≺, for an effort counted in work.

    >>> path = Edges.of([(0, 1, 2), (1, 0, 1), (1, 2, 3)])
    >>> [bound(path, 2, effort, lambda: False).matching.size for effort in EFFORTS]
    [1, 2, 2, 2]
    """
    if effort not in EFFORTS:
        raise SettingsError(f"There is no effort {effort!r}. Use {', '.join(EFFORTS)}.")
    progress = Progress(edges, span, report=lambda lower, upper: None)
    if effort != "kernel":
        progress.reduce(stop)
    run = _Run(progress, stop)
    if effort in ("bounds", "exact") and not run.done():
        for block in progress.blocks():
            run.tighten(block, run.quick_rounds(block), cuts=False)
            if effort == "exact":
                run.tighten(block, _THOROUGH_ROUNDS, cuts=True)
                run.solve_by_nodes(block)
            if run.done():
                break
    return progress.solution()


def solve(
    edges: Edges,
    span: int,
    *,
    remaining: Callable[[], float],
    report: Callable[[int, int], object],
    k: int | None = None,
) -> Solution:
    """Close the bounds until they meet, they decide `k`, or no seconds are `remaining`.

    It also ends when all that is open is too large for every step.

    >>> ring = Edges.of([(0, 0, 1), (0, 1, 2), (0, 2, 3), (0, 3, 4), (1, 0, 4)])
    >>> solution = solve(ring, 2, remaining=lambda: 60.0, report=lambda lower, upper: None)
    >>> solution.matching.size, solution.upper
    (2, 2)
    """
    progress = Progress(edges, span, report)

    def stop() -> bool:
        return remaining() <= 0 or (k is not None and not progress.lower < k <= progress.upper)

    if not stop():
        progress.reduce(stop)
    run = _Run(progress, stop)
    if not run.done():
        run.close_in(remaining)
    return progress.solution()


@dataclass
class _Run:
    progress: Progress
    stop: Callable[[], bool]

    def done(self) -> bool:
        return self.progress.lower == self.progress.upper or self.stop()

    def quick_rounds(self, block: Block) -> int:
        """Fewer on tiny blocks, which need no more, and on huge instances, which cannot wait."""
        affordable = _EDGE_ROUNDS // (self.progress.reduced or 1)
        return 2 + min(_ROUNDS, block.size // 8, affordable)

    def tighten(self, block: Block, rounds: int, *, cuts: bool) -> None:
        """Rounds of the linear program and of local search."""
        steps = min(_STEPS, _EDGE_STEPS // block.size)
        for number in range(rounds):
            work = [lambda: block.relax(steps), block.challenge]
            for step in [block.cut, *work] if cuts and number % _CUT_EVERY == 0 else work:
                if block.solved or self.done():
                    return
                with self.progress.working_on(block):
                    step()

    def search(self, block: Block, rounds: int) -> None:
        for _ in range(rounds):
            if block.solved or self.done():
                return
            with self.progress.working_on(block):
                block.challenge()

    def solve_by_nodes(self, block: Block) -> None:
        for component in block.open_components():
            if self.done():
                return
            if block.entries(component) > SMALL_PROGRAM:
                self._skip_exact()
                continue
            with self.progress.working_on(block):
                block.solve(component, Limits(self.stop, nodes=NODES))
            if block.lower[component] < block.upper[component] and not self.stop():
                self.progress.skip(f"the exact solver's search beyond {NODES:,} nodes")

    def close_in(self, remaining: Callable[[], float]) -> None:
        """Give every block a quick turn, then a thorough one, then ever longer ones."""
        blocks: dict[Block, set[int]] = {}
        for block in self.progress.blocks():
            self.tighten(block, self.quick_rounds(block), cuts=False)
            if self.done():
                return
            if not block.solved:
                blocks[block] = set()
        for block in blocks:
            self.tighten(block, _THOROUGH_ROUNDS, cuts=True)
        scale = 1
        while blocks and not self.done():
            for block, hopeless in blocks.items():
                for component in block.open_components():
                    if component in hopeless or self.done():
                        continue
                    if not self._solve_by_time(block, component, scale, remaining):
                        hopeless.add(component)
                        self._skip_exact()
                self.search(block, 4 * _THOROUGH_ROUNDS * scale)
            blocks = {block: hopeless for block, hopeless in blocks.items() if not block.solved}
            scale *= 2

    def _solve_by_time(
        self, block: Block, component: int, scale: int, remaining: Callable[[], float]
    ) -> bool:
        """Return whether HiGHS is of any use on this component.

        It heeds no stop while it solves its first linear program. So a large component is given to
        it for long only if it gets past that in a short probe.
        """

        def attempt(seconds: float) -> bool:
            with self.progress.working_on(block):
                return block.solve(component, Limits(self.stop, min(seconds, remaining())))

        entries = block.entries(component)
        if entries > LARGE_PROGRAM:
            return False
        if entries > SMALL_PROGRAM and scale == 1 and not attempt(_PROBE_SECONDS):
            return False
        if block.lower[component] < block.upper[component] and not self.done():
            attempt(_FIRST_SECONDS * scale)
        return True

    def _skip_exact(self) -> None:
        self.progress.skip("the exact solver, on components too large for it")
