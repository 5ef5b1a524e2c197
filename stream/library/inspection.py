"""The calls that examine a whole link stream: its γ-edges, a given matching, and many settings."""

import os
from dataclasses import replace
from typing import Any

from stream.analysis.sweep.grid import Grid
from stream.analysis.sweep.recording import Recording, trial_delta
from stream.analysis.verification import ListedMatches, check_matching
from stream.config.engine import Problem
from stream.config.settings import GridSettings, Settings
from stream.library.arguments import GammaCall, WholeStreamCall, is_path, opened
from stream.library.keywords import takes
from stream.library.matches import AnyMatch
from stream.library.results import Verification
from stream.library.sequences import GammaEdges
from stream.library.tables import Sweep
from stream.monitoring.observer import Observer
from tm_core import gamma_edges as finder
from tm_core.strings.named_edges import NamedEdges


@takes(GammaCall, without="rest")
def gamma_edges(call: GammaCall) -> GammaEdges:
    """List every chance for a match: each pair and instant from which it is in touch γ times.

    The arguments and the errors are those of `greedy_matching`, without `rest`.

    Returns:
        The γ-edges in order, each as a `Match`. They can overlap.

    Example:
        >>> [edge[:3] for edge in gamma_edges([(t, "a", "b") for t in range(3)], gamma=2)]
        [(0, 'a', 'b'), (1, 'a', 'b')]
    """
    settings = replace(Settings.of(call), capacity=1, vertices=None)
    problem = Problem.of(settings)
    with opened(call.events, settings) as log:
        edges, names = log.timed_edges(problem.weighting)
    found = finder.gamma_edges(edges, problem.gamma)
    log.remark(problem, found.size)
    return GammaEdges(NamedEdges(found, names), problem.gamma, log.facts(), problem.weighted)


class _VerifyCall(WholeStreamCall, kw_only=False):
    matches: Any
    gamma: int


@takes(_VerifyCall)
def verify(call: _VerifyCall) -> Verification:
    """Check any matching against a link stream. The check shares no logic with the matcher.

    Args:
        matches: A `Matching`, a list of `Match`es, `(t, u, v)` rows, a table with those columns,
            or the path of a file of matches. `t` is the instant at which a match starts.

    The other arguments are those of `greedy_matching`.

    Returns:
        Whether the matching is `valid`, and if not, the first `violation` in words.

    Raises:
        SettingsError: An argument is wrong.
        DataError: An event or a match cannot be read. A matching that is invalid is no error.

    Example:
        >>> events = [(0, "a", "b"), (0, "b", "c")]
        >>> verify(events, [(0, "a", "b")], gamma=1)
        Verification(valid=True, matches=1, maximal=True, violation=None)
        >>> verify(events, events, gamma=1).violation[:52]
        "matches[1]: the match of 'b' and 'c' from instant 0 "
    """
    settings = Settings.of(call)
    problem, matches = Problem.of(settings, quotas=True), call.matches
    if is_path(matches):
        listed = ListedMatches.from_file(os.fspath(matches))
    elif isinstance(matches, GammaEdges):
        listed = ListedMatches.from_memory(matches.columns())
    elif isinstance(matches, list):
        rows = [row[:3] if isinstance(row, AnyMatch) else row for row in matches]
        listed = ListedMatches.from_memory(rows)
    else:
        listed = ListedMatches.from_memory(matches)
    with opened(call.events, settings) as log:
        timed = log.timed_edges(problem.weighting)
    totals, violation, *_ = check_matching(timed, log.timeline, listed, problem)
    maximal, weight = totals.get("maximal", False), totals.get("weight")
    return Verification(totals["valid"], totals["matches"], maximal, violation, weight)


class _SweepCall(GridSettings, WholeStreamCall, kw_only=False):
    pass


@takes(_SweepCall, without="delta")
def sweep(call: _SweepCall) -> Sweep:
    """Measure one link stream under many settings, to help choose δ and γ.

    Args:
        deltas: The values of δ. By default, round ones that suit the stream's times.
        gammas: The values of γ. By default, some from 2 to 24.
        effort: As for `kernel`.

    The other arguments and the errors are those of `greedy_matching`.

    Returns:
        A list with a row for each δ and γ, in rising order, and the columns of `tmatch sweep`. It
        also has `plot()`, `to_pandas()` and `to_polars()`.

    Example:
        >>> rows = sweep([(t, "a", "b") for t in range(12)], deltas=[1, 2], gammas=[3])
        >>> [(row["delta"], row["gamma"], row["greedy"]) for row in rows]
        [(1, 3, 4), (2, 3, 2)]
    """
    settings = Settings.of(call)
    grid = Grid.of(call, settings)
    settings = replace(settings, delta=trial_delta(grid.deltas.values()))
    with opened(call.events, settings, exact=True) as log:
        recording = Recording.of(log)
    return Sweep(grid.measure(recording, Observer()))
