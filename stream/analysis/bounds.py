"""The figures of a window or a whole log: a fresh greedy run, the kernel, and bounds."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from connectors.timestamps.formatting import start_of
from connectors.timestamps.timeline import Timeline
from stream.config.engine import AnalysisConfig, Problem
from stream.engine.windows import Window
from tm_core.edges import Edges
from tm_core.gamma_edges import gamma_edges
from tm_core.kernel import NO_THEOREM, kernelize, without_pruning
from tm_core.solver import NO_DOMINANCE
from tm_core.strings.named_edges import NamedEdges
from tm_core.weights import ONE, value_of

if TYPE_CHECKING:
    from tm_core.solver.bounds import SolverResult


ALWAYS_SKIPPED = NO_THEOREM, NO_DOMINANCE
"""The steps that are left out of every problem but the paper's."""


class Analysis(NamedTuple):
    figures: dict[str, Any]  # by the field names of the snapshot record
    kernel: NamedEdges
    matching: NamedEdges  # the best one found


def analyse(
    log: NamedEdges,
    problem: Problem,
    config: AnalysisConfig,
    stop: Callable[[], bool] = lambda: False,
) -> Analysis:
    """`log` is timed edges, with no unused name, and with vertex numbers in the order of names."""
    from tm_core.solver import driver  # a job without snapshots starts faster without it

    edges, k = gamma_edges(log.edges, problem.gamma), _in_units(config.k, problem)
    solution = driver.bound(edges, problem.rules(log.names), config.effort, stop)
    if problem.is_plain:
        kernel = kernelize(edges, solution.greedy, problem.gamma, problem.busy_for, k)
    else:
        step = solution.step if solution.upper else _in_units(1, problem) or 1
        k, lower = k or value_of(solution.greedy) + step, value_of(solution.matching)
        kernel = without_pruning(log.edges, edges, problem.gamma, k, lower, solution.upper)
        solution = solution._replace(skipped=(NO_THEOREM, *solution.skipped))
    figures = {
        **_sizes(log, edges, solution, problem),
        "k": problem.shown(kernel.k),
        "verdict": kernel.verdict,
        "kernel_gamma_edges": kernel.gamma_edges.size,
        "kernel_timed_edges": kernel.timed_edges.size,
        **_bounds(solution, problem),
    }
    pruned, best = (NamedEdges(e, log.names) for e in (kernel.timed_edges, solution.matching))
    return Analysis(figures, pruned, best)


def optimise(
    log: NamedEdges,
    problem: Problem,
    k: int | None,
    remaining: Callable[[], float],
    report: Callable[[Any, Any], None],
    stop: Callable[[], bool] = lambda: False,
) -> tuple[dict[str, Any], NamedEdges]:
    """Search for the best matching until `k` is decided, or until no seconds are `remaining`."""
    from tm_core.solver import driver

    edges = gamma_edges(log.edges, problem.gamma)
    solution = driver.solve(
        edges,
        problem.rules(log.names),
        remaining=lambda: 0.0 if stop() else remaining(),
        report=lambda lower, upper: report(problem.shown(lower), problem.shown(upper)),
        k=_in_units(k, problem),
    )
    figures, bounds = _sizes(log, edges, solution, problem), _bounds(solution, problem)
    if k is not None:
        unreached = "no" if bounds["upper"] < k else "undecided"
        figures |= {"k": k, "verdict": "yes" if bounds["lower"] >= k else unreached}
    if problem.weighted:
        figures |= {"matches": solution.matching.size, "weight": bounds["lower"]}
    return figures | bounds, NamedEdges(solution.matching, log.names)


def window_fields(window: Window, timeline: Timeline) -> dict[str, Any]:
    """The fields of a snapshot record that say which window it is about."""
    start, end = start_of(window.first, timeline), start_of(window.end, timeline)
    return {"from": window.first, "to": window.end, "start": start, "end": end}


def _in_units(k: int | None, problem: Problem) -> int | None:
    return k * ONE if k and problem.weighted else k


def _sizes(
    log: NamedEdges, edges: Edges, found: "SolverResult", problem: Problem
) -> dict[str, Any]:
    return {
        "vertices": log.names.size,
        "timed_edges": log.edges.size,
        "gamma_edges": edges.size,
        "greedy": problem.shown(value_of(found.greedy)),
    }


def _bounds(solution: "SolverResult", problem: Problem) -> dict[str, Any]:
    lower, upper = value_of(solution.matching), int(solution.upper)
    return {
        "reduced_gamma_edges": None if solution.reduced is None else int(solution.reduced),
        "lower": problem.shown(lower),
        "upper": problem.shown(upper),
        "optimal": lower == upper,
        **({"skipped": solution.skipped} if solution.skipped else {}),
    }
