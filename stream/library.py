"""The calls on a whole link stream, whose events can be in any order."""

from __future__ import annotations

from collections.abc import Sequence

from stream import whole_log
from stream.arguments import COLUMNS, Events, Length, Moment, timing_of, whole_stream
from stream.engine import Engine
from stream.results import Kernel, Matching, events_of
from stream.settings import Job, Problem, Question
from stream.snapshots import analyse
from tm_core.texts import Links


def greedy_matching(
    events: Events,
    gamma: int,
    *,
    delta: Length = 1,
    origin: Moment = 0,
    time_unit: str = "s",
    columns: Sequence[str] = COLUMNS,
) -> Matching:
    """The paper's greedy matching: at least half the optimum, in O(n log n) for n events.

    >>> matching = greedy_matching([(0, "a", "b"), (1, "b", "a"), (1, "b", "c")], gamma=2)
    >>> list(matching), matching.optimal
    ([Match(t=0, u='a', v='b', start=0, end=2)], True)
    """
    engine = Engine(Job(Problem(gamma)))
    links, timeline = whole_stream(events, timing_of(delta, origin, time_unit), columns)
    engine.add(links)
    # With no windows to stop at, the engine gives all matches in one batch.
    matches = next(
        (result for result in engine.finish() if isinstance(result, Links)), Links.none()
    )
    return Matching(matches, engine.job.problem.gamma, timeline, engine.tally.upper_bound)


def kernel(
    events: Events,
    gamma: int,
    k: int | None = None,
    *,
    delta: Length = 1,
    origin: Moment = 0,
    time_unit: str = "s",
    columns: Sequence[str] = COLUMNS,
) -> Kernel:
    """Theorem 2: whether `k` matches exist, or else O(k²γ²) timed edges with the same answer.

    With no `k`, it asks whether greedy can be beaten. It costs O(n log n) for n events.

    >>> star = [(t, "hub", leaf) for t in (0, 1) for leaf in range(100)]
    >>> pruned = kernel(star, gamma=2)
    >>> pruned.k, pruned.verdict, len(pruned.events)
    (2, 'open', 6)
    """
    problem, question = Problem(gamma), Question(k)
    links, timeline = whole_stream(events, timing_of(delta, origin, time_unit), columns)
    analysis = analyse(whole_log.gather([links]), problem, question)
    return Kernel(**analysis.figures, events=events_of(analysis.kernel, timeline))
