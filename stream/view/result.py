"""Runs the engine once, and returns what the page shows. Instants count from the first shown."""

from typing import Any

from connectors.timestamps.duration_units import calendar_unit
from connectors.timestamps.timeline import TIME_UNITS, Duration, TimeConfig, Timeline
from stream.analysis.bounds import ALWAYS_SKIPPED, analyse
from stream.analysis.sweep.scales import round_numbers
from stream.config.engine import AnalysisConfig, EngineConfig, WindowSchedule
from stream.engine.engine import Engine
from stream.engine.windows import Window
from stream.view import picture
from stream.view.controls import LIMITS, Controls
from stream.view.matchings import Given
from stream.view.subjects import Compressed
from tm_core.edges import Edges
from tm_core.errors import SettingsError
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names
from tm_core.strings.sides import with_side_labels
from tm_core.weights import Weight, value_of

_MAX_SNAPSHOTS = 500
_USUAL_SNAPSHOTS = 50
_MATCHES_PER_WINDOW = 4


def matches_of(stream: Compressed, given: Given | None) -> Edges:
    if given:
        return given.within(stream)
    controls = stream.controls
    return _run(EngineConfig(controls.problem, policy=controls.policy), stream.timed)[0]


def result_of(stream: Compressed, given: Given | None, analysis: AnalysisConfig) -> dict[str, Any]:
    """Return the result as JSON values. Its matching is the `given` one, or else the policy's."""
    timed, timeline, extent, controls, facts = stream
    delta, problem = controls.delta, controls.problem
    first, instants = extent.start, extent.stop - extent.start
    horizon = _horizon(controls, timeline.timing, instants)
    in_weeks = calendar_unit(controls.values["horizon"] or "") == "w"
    schedule = WindowSchedule(horizon, horizon, in_weeks)
    job = EngineConfig(problem, schedule, analysis, controls.policy).on(timeline)
    matches, snapshots, bound = _run(job, timed)
    whole = analyse(timed, problem, analysis).figures
    matches = given.within(stream) if given else matches
    shown = NamedEdges(timed.edges, with_side_labels(timed.names))
    value, upper = problem.shown(value_of(matches)), min(whole["upper"], bound)
    if given and given.upper is not None and given.proven_for == controls.of_problem:
        upper = min(upper, given.upper)
    lower = max(whole["lower"], value)
    skipped = whole.get("skipped", ()) if lower < upper else ()
    return facts | {
        "given": given and {"file": given.file},
        "settings": {**controls.values, "lookahead": job.policy.lookahead or None},
        "limits": LIMITS,
        "capacity": problem.capacities.largest if problem.capacities else 1,
        "figures": {
            **{name: whole[name] for name in ("vertices", "timed_edges", "gamma_edges")},
            "instants": instants,
            "matches": matches.size,
            **({"weight": value} if problem.weighted else {}),
            "lower": lower,
            "upper": upper,
            "skipped": [step for step in skipped if step not in ALWAYS_SKIPPED],
        },
        "clock": _clock(timeline, first, instants, delta.in_seconds),
        "horizon": horizon,
        "snapshots": [{"t": t - first, **figures} for t, figures in snapshots.items()],
        "pairs": picture.frequent_pairs(NamedEdges(matches, shown.names)),
        "left_out": picture.left_out(shown, matches),
        "stream": picture.drawing(shown, matches, first, controls.values["keep"]),
    }


def _horizon(controls: Controls, timing: TimeConfig, instants: int) -> int:
    """Return the horizon in instants: the requested one, or else a round number that suits."""
    if (requested := controls.values["horizon"]) is None:
        shortest = max(instants / _USUAL_SNAPSHOTS, _MATCHES_PER_WINDOW * controls.problem.busy_for)
        return next(length for length in round_numbers() if length >= shortest)
    horizon = timing.instants(Duration.parse(requested, "horizon"), "horizon")
    if instants > _MAX_SNAPSHOTS * horizon:
        raise SettingsError(
            f"This horizon makes {-(-instants // horizon):,} snapshots, and the page takes at "
            f"most {_MAX_SNAPSHOTS}. Give a longer horizon."
        )
    return horizon


def _run(
    job: EngineConfig, timed: NamedEdges
) -> tuple[Edges, dict[int, dict[str, Weight]], Weight]:
    """Return the matches, the snapshots' figures by first instant, and the engine's upper bound.

    The matches use the vertex numbers of `timed`.
    """
    engine, names = Engine(job), Names(timed.names.size)
    engine.add(timed)
    names.add(timed.names)
    matches, snapshots = [], {}
    for result in engine.finish():
        if isinstance(result, Window):
            figures = analyse(result.edges, job.problem, job.analysis).figures
            snapshots[result.first] = {name: figures[name] for name in ("greedy", "lower", "upper")}
        else:
            edges, used = result.compact()
            matches.append(edges.renumbered(names.add(used)))
    return Edges.join(matches), snapshots, engine.totals()["upper_bound"]


def _clock(timeline: Timeline, first: int, instants: int, in_seconds: bool) -> dict[str, Any]:
    """Return what clock.js needs to label an instant.

    Tick counts are sent as text, because they can be too large for JavaScript's numbers.
    """
    start = timeline.origin + first * timeline.step
    calendar, days = timeline.timing.calendar, timeline.days
    unit_places = len(str(TIME_UNITS[timeline.unit].denominator)) - 1
    return {
        "kind": "date" if calendar else "elapsed" if in_seconds else "number",
        "numeric": not timeline.dates,
        "start": str(start),
        "step": str(timeline.step),
        "places": timeline.places,
        "second_places": timeline.places + unit_places,
        "zone": (calendar and calendar.zone) or "UTC",
        "offset": calendar.standard_offset if calendar else 0,
        # For local days, what the local clock shows when the first of them starts.
        "wall": days and days.first_wall + first * timeline.step // days.second,
    }
