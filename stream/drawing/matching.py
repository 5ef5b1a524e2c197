"""The plot of a matching."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from connectors.timestamps.formatting import plain, start_of
from connectors.timestamps.timeline import Timeline
from connectors.timestamps.timezones import offset_of, zone_named
from stream.drawing.figures import GRID, Plot, plain_text
from stream.drawing.schedule import Schedule

_MAX_ROWS = 40
_MAX_INCHES = 13.0
_TICKS = 6


def plot(
    matches: Sequence[tuple[int, str, str]],
    vertices: Sequence[str],
    gamma: int,
    timeline: Timeline,
    title: str,
) -> Plot:
    """Give a row to each of `vertices`, or to those with the most matches if they are too many."""
    counts = Counter(name for _, *pair in matches for name in pair)
    names = sorted(vertices, key=lambda name: -counts[name])[:_MAX_ROWS]
    rows = set(names)
    shown = [match for match in matches if not rows.isdisjoint(match[1:])]
    first, end = (shown[0][0], shown[-1][0] + gamma) if shown else (0, gamma)
    with plain_text():
        from_zero = ((t - first, u, v) for t, u, v in shown)
        chart = Schedule(names, from_zero, gamma, end - first, _MAX_INCHES)
        ticks = range(0, end - first, -((first - end) // _TICKS)) if shown else range(0)
        chart.axes.set_xticks(ticks, _labels([first + t for t in ticks], timeline), ha="left")
        chart.axes.vlines(ticks, 0, chart.tops[-1], GRID, linewidth=0.8, zorder=0)
        key = ["A bar is a match" + ", and names the partner" * chart.names_partners + "."]
        if len(names) < len(vertices):
            key.append(f"These are the {len(names)} most matched of {len(vertices):,} vertices.")
        if timeline.dates:
            key.append(f"Times are in {_zone_of(timeline) or 'UTC'}.")
        chart.caption(title, " ".join(key))
    return chart.figure


def _zone_of(timeline: Timeline) -> str | None:
    return timeline.timing.calendar.zone if timeline.timing.calendar else None


def _on_local_clock(instant: int, timeline: Timeline) -> str:
    """Format an instant's start, with a date in the timeline's zone."""
    if not timeline.dates:
        return plain(start_of(instant, timeline))
    ticks = timeline.from_zero(instant * timeline.step)
    offset = offset_of(zone_named(_zone_of(timeline)), ticks // timeline.scale)
    shifted = replace(timeline, origin=ticks + offset * timeline.scale, days=None)
    return plain(start_of(0, shifted))


def _labels(instants: list[int], timeline: Timeline) -> list[str]:
    labels = [_on_local_clock(t, timeline) for t in instants]
    for ending in ("Z", ":00", "T00:00") if timeline.dates else ():
        if all(label.endswith(ending) for label in labels):
            labels = [label.removesuffix(ending) for label in labels]
    return [label.replace("T", " ") for label in labels]
