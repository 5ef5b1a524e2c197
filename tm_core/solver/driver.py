"""Schedules the solver's steps, either for a fixed amount of work or until a time limit."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from math import inf
from threading import Event

from tm_core.edges import Edges
from tm_core.matching.resources import Rules
from tm_core.solver.bounds import BoundsTracker, SolverResult
from tm_core.solver.component_group import ComponentGroup, Finding
from tm_core.solver.mip import Budget

MAX_NODES = 10_000  # of HiGHS's search tree, for one component at the effort "exact"

_QUICK_ROUNDS = 16
_QUICK_EDGE_ROUNDS = 400_000  # the budget for the quick pass, in rounds times γ-edges
_THOROUGH_ROUNDS = 128
_LP_STEPS = 100  # in one round
_LP_EDGE_STEPS = 20_000_000  # the budget for one round, in steps times γ-edges
_CUT_EVERY = 4  # rounds
_QUICK_HIGHS_SECONDS = 1.0  # enough for most components
_TRY_SECONDS = 5.0  # of one try of HiGHS in the first turn
_TRIES = 4  # of HiGHS on one component, in one turn
_MAX_EDGES_FOR_WINDOWS = 500_000


def bound(edges: Edges, rules: Rules, effort: str, stop: Callable[[], bool]) -> SolverResult:
    """Return a matching and an upper bound for the γ-edges of a stream, sorted in the order ≺.

    `effort` is one of `EFFORTS`. It is counted in steps and not in seconds, so the result does not
    depend on the machine's speed. `stop` is polled between steps, and ends the work early.

    >>> path = Edges.of([(0, 1, 2), (1, 0, 1), (1, 2, 3)])
    >>> [bound(path, Rules(2), e, lambda: False).matching.size for e in ("kernel", "reduce")]
    [1, 2]
    """
    tracker = BoundsTracker(edges, rules, report=lambda lower, upper: None)
    if effort != "kernel":
        tracker.reduce(stop)
    run = _Run(tracker, stop)
    if effort in ("bounds", "exact"):
        for group in run.after_quick_pass():
            if effort == "exact":
                run.tighten(group, _THOROUGH_ROUNDS, cuts=True)
                run.run_highs(group, Budget(stop, nodes=MAX_NODES))
    return tracker.solution()


def solve(
    edges: Edges,
    rules: Rules,
    *,
    remaining: Callable[[], float],
    report: Callable[[int, int], object],
    k: int | None = None,
) -> SolverResult:
    """Improve the matching and the upper bound until they meet, or until the time is up.

    `remaining` returns the seconds that are left. `report(lower, upper)` is called at the start and
    after each improvement. The search also ends once the bounds decide whether a matching of size
    or weight `k` exists, or when every unsolved component is too large for every step.

    >>> ring = Edges.of([(0, 0, 1), (0, 1, 2), (0, 2, 3), (0, 3, 4), (1, 0, 4)])
    >>> solution = solve(ring, Rules(2), remaining=lambda: 60.0, report=lambda lower, upper: None)
    >>> solution.matching.size, solution.upper
    (2, 2)
    """
    tracker = BoundsTracker(edges, rules, report)

    def stop() -> bool:
        return remaining() <= 0 or (k is not None and tracker.decides(k))

    if not stop():
        tracker.reduce(stop)
    run, seconds = _Run(tracker, stop, remaining), _TRY_SECONDS
    groups = list(run.after_quick_pass())
    while groups and not run.done():
        run.take_turn(groups, seconds)
        groups, seconds = [group for group in groups if not group.solved], 2 * seconds
    return tracker.solution()


@dataclass
class _Run:
    """Runs steps on groups of components, until the bounds meet or `stop` returns true."""

    tracker: BoundsTracker
    stop: Callable[[], bool]
    remaining: Callable[[], float] = lambda: inf
    seeds: Iterator[int] = field(default_factory=count)

    def done(self) -> bool:
        return self.tracker.lower == self.tracker.upper or self.stop()

    def after_quick_pass(self) -> Iterator[ComponentGroup]:
        """Give each group a few rounds, and yield it if it is still open.

        Tiny groups get fewer because they need no more, and huge instances because rounds are slow.
        """
        affordable = _QUICK_EDGE_ROUNDS // (self.tracker.reduced or 1)
        for group in () if self.done() else self.tracker.open_groups():
            self.tighten(group, min(_QUICK_ROUNDS, 2 + group.size // 8, 2 + affordable), cuts=False)
            if self.done():
                return
            if not group.solved:
                yield group

    def tighten(
        self, group: ComponentGroup, rounds: int, *, cuts: bool, seconds: float = inf
    ) -> None:
        """Alternate between the linear program and local search, for `rounds` rounds."""
        relax = partial(group.relax, min(_LP_STEPS, _LP_EDGE_STEPS // group.size))
        until = self.remaining() - seconds
        for number in range(rounds):
            if cuts and number % _CUT_EVERY == 0:
                if self.remaining() < until:  # never, if there is no time limit
                    return
                self._run_steps(group, [group.add_cuts])
            self._run_steps(group, [relax, group.search_round])

    def take_turn(self, groups: list[ComponentGroup], seconds: float) -> None:
        """Tighten each group and give HiGHS a quick try. Then search each open component."""
        for group in groups:
            if all(map(group.fits_highs, group.open_components())):
                # HiGHS is much faster once no odd set is violated.
                relax = partial(group.relax, _CUT_EVERY * _LP_STEPS)
                for _ in range(_QUICK_ROUNDS):
                    self._run_steps(group, [group.add_cuts, relax])
            else:
                self.tighten(group, _THOROUGH_ROUNDS, cuts=True, seconds=2 * seconds)
            self.run_highs(group, Budget(self.stop, _QUICK_HIGHS_SECONDS))
        for group in groups:
            for component in group.open_components():
                if group.sizes[component] <= _MAX_EDGES_FOR_WINDOWS and not self.done():
                    self._search_in_two_threads(group, component, seconds)

    def run_highs(self, group: ComponentGroup, budget: Budget) -> None:
        for component in group.open_components():
            if self.done():
                return
            if not group.fits_highs(component):
                self.tracker.skip("the exact solver, on components too large for it")
                continue
            budget = budget._replace(seconds=min(budget.seconds, self.remaining()))
            self._run_step(group, partial(group.adopt, group.exact_search(component, budget)()))
            if budget.seconds == inf and group.is_open[component] and not self.done():
                self.tracker.skip(f"the exact solver's search beyond {MAX_NODES:,} nodes")

    def _search_in_two_threads(self, group: ComponentGroup, component: int, seconds: float) -> None:
        """One thread searches windows, with local search between them. The other runs HiGHS.

        HiGHS's time varies tenfold with its seed, so several tries of `seconds` beat a long one. On
        a component that is too large for it, it tries to meet the bound, and then takes windows.
        """
        until, ended = self.remaining() - _TRIES * seconds, Event()
        running: dict[Future[Finding], Callable[..., Callable[[], Finding]]] = {}

        def start(prepare: Callable[..., Callable[[], Finding]]) -> None:
            most, seed = min(seconds, self.remaining()), next(self.seeds)
            budget = Budget(lambda: ended.is_set() or self.stop(), most, seed=seed)
            running[pool.submit(prepare(component, budget))] = prepare

        with ThreadPoolExecutor() as pool, ExitStack() as before_joining:
            before_joining.callback(ended.set)
            start(group.window_search)
            start(group.exact_search if group.fits_highs(component) else group.bound_search)
            while running:
                prepare = running.pop(search := next(as_completed(running)))
                # A finding counts even if the time is up by now.
                self._run_step(group, partial(group.adopt, search.result()))
                if self.done() or not group.is_open[component]:
                    ended.set()
                elif self.remaining() > until:
                    start(prepare if prepare == group.exact_search else group.window_search)
                    self._run_steps(group, [group.search_round])

    def _run_steps(self, group: ComponentGroup, steps: Iterable[Callable[[], None]]) -> None:
        for step in steps:
            if group.solved or self.done():
                return
            self._run_step(group, step)

    def _run_step(self, group: ComponentGroup, step: Callable[[], None]) -> None:
        with self.tracker.working_on(group):
            step()
        if group.solved and (group.lower < group.upper).any():
            self.tracker.skip("the proof of the weight's digits after the ninth")
