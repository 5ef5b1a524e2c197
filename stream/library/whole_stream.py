"""The calls that match a whole link stream, whose events can be in any order."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any

from stream.analysis.bounds import analyse, optimise
from stream.analysis.time_limit import counting_down
from stream.config.engine import AnalysisConfig, EngineConfig, Problem
from stream.config.settings import KernelSettings, Settings, SolveSettings
from stream.engine.engine import Engine
from stream.library.arguments import GammaCall, opened
from stream.library.keywords import takes
from stream.library.results import Kernel, Solution, kernel_fields
from stream.library.sequences import Matching
from tm_core.edges import Edges
from tm_core.strings.named_edges import NamedEdges


@takes(GammaCall)
def greedy_matching(call: GammaCall) -> Matching:
    """Find the greedy matching, which has at least half as many matches as the best one.

    This is algorithm A of Baste, Bui-Xuan and Roux, *Temporal Matching*. It takes O(n log n) time
    for n events.

    Args:
        events: `(time, u, v)` tuples, an array of shape (n, 3), a tuple of three arrays, a table,
            or the path of a log.
        gamma: For how many instants in a row a pair must be in touch.
        delta: A number in the input's unit, text such as "90m", or a `timedelta`.
        strict: If False, malformed events are left out, with a warning.

    Capacities and weights change the problem, and the factor of a half with it: see
    docs/capacities.md.

    Returns:
        The matches in order, with a proven `upper_bound` on the size of any matching. If there is
        no γ-edge, a warning on the logger "tmatch" says why.

    Raises:
        SettingsError: An argument is wrong.
        DataError: An event is malformed, or the file cannot be read.

    Example:
        >>> matching = greedy_matching([(0, "a", "b"), (1, "b", "a"), (1, "b", "c")], gamma=2)
        >>> list(matching), matching.optimal
        ([Match(t=0, u='a', v='b', start=0, end=2)], True)
    """
    settings = Settings.of(call)
    engine = Engine(EngineConfig(problem := Problem.of(settings)))
    with opened(call.events, settings) as log:
        for batch in log.batches():
            engine.add(batch.at_instants(log.timeline.step))
    # Nothing is added from here on, so all batches of matches number their names alike.
    found = [NamedEdges.none(), *(each for each in engine.finish() if isinstance(each, NamedEdges))]
    matches = NamedEdges(Edges.join([each.edges for each in found]), found[-1].names)
    log.remark(problem, engine.totals()["gamma_edges"])
    return Matching(
        matches, problem.gamma, log.facts(), engine.totals()["upper_bound"], problem.weighted
    )


class _KernelCall(KernelSettings, GammaCall, kw_only=False):
    k: int | None = None


@takes(_KernelCall)
def kernel(call: _KernelCall) -> Kernel:
    """Decide whether `k` matches exist, or else shrink the stream to one with the same answer.

    This is Theorem 2 of Baste, Bui-Xuan and Roux, *Temporal Matching*. The smaller stream has
    O(k²γ²) timed edges. With the effort "kernel", it takes O(n log n) time for n events.

    Args:
        k: The size to ask about. By default it is one more than greedy's, which asks whether
            greedy can be beaten.
        effort: How hard to work on `lower` and `upper`: "kernel", "reduce", "bounds" or "exact".

    The other arguments and the errors are those of `greedy_matching`.

    Returns:
        The `verdict`, and in `events` the smaller stream if the verdict is "open".

    Example:
        >>> star = [(t, "hub", leaf) for t in (0, 1) for leaf in range(100)]
        >>> pruned = kernel(star, gamma=2)
        >>> pruned.k, pruned.verdict, len(pruned.events)
        (2, 'open', 6)
    """
    settings = Settings.of(call)
    problem, config = Problem.of(settings), AnalysisConfig.of(settings)
    with opened(call.events, settings) as log:
        analysis = analyse(log.timed_edges(problem.weighting), problem, config)
    log.remark(problem, analysis.figures["gamma_edges"])
    return Kernel(**kernel_fields(analysis, problem, log.facts()))


class _SolveCall(SolveSettings, GammaCall, kw_only=False):
    k: int | None = None
    _: KW_ONLY
    on_bounds: Callable[[Any, Any], None] | None = None


@takes(_SolveCall)
def solve(call: _SolveCall) -> Solution:
    """Search for the largest matching, and prove how far the result can be from it.

    The problem is NP-hard, so the search may end with a gap. docs/solver.md has the methods.

    Args:
        k: If given, stop as soon as it is known whether `k` matches exist.
        time_limit: Return the best so far after this long. A bare number counts seconds.
        on_bounds: Called with `lower` and `upper` whenever either improves.

    The other arguments and the errors are those of `greedy_matching`.

    Returns:
        The best `matching` found, and an `upper` bound that no matching exceeds.

    Example:
        >>> path = [(0, "a", "b"), (0, "a", "c"), (0, "b", "d")]
        >>> best = solve(path, gamma=1)
        >>> best.greedy, len(best.matching), best.optimal
        (1, 2, True)
    """
    settings = Settings.of(call)
    problem, k = Problem.of(settings, quotas=True), AnalysisConfig(call.k).k
    report = call.on_bounds or (lambda *_: None)
    with counting_down(call.time_limit) as remaining, opened(call.events, settings) as log:
        figures, best = optimise(log.timed_edges(problem.weighting), problem, k, remaining, report)
    log.remark(problem, figures["gamma_edges"])
    matching = Matching(best, problem.gamma, log.facts(), figures["upper"], problem.weighted)
    fields = {name: figure for name, figure in figures.items() if name not in ("matches", "weight")}
    return Solution(**fields, matching=matching)
