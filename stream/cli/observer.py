"""Showing a running job on the terminal, and stopping it on a signal."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial

from connectors.sinks.targets import STDOUT
from stream.cli import terminal
from stream.config.targets import Targets
from stream.monitoring.monitor import Monitor, summed
from stream.monitoring.observer import Observer, ShowProgress

_REDRAW_SECONDS = 0.25
_RATE_SAMPLES = 12


class TerminalObserver(Observer):
    """Draws a bar for files, whose end is known, and a line of figures for live sources."""

    def __init__(self, targets: Targets | None = None) -> None:
        super().__init__()
        self._prints_records = bool(targets and STDOUT in targets.by_role().values())
        self.signals: list[int] = []

    def progress(self, title: str, total: float | None) -> AbstractContextManager[ShowProgress]:
        return terminal.progress(title, total)

    @contextmanager
    def running(self, monitor: Monitor, total_events: int | None) -> Iterator[Callable[[], bool]]:
        with ExitStack() as stack:
            stack.callback(terminal.status_line.show, "")
            draw = _LiveStatus(monitor).draw
            if total_events is not None:
                wanted = not (self._prints_records and sys.stdout.isatty())
                bar = stack.enter_context(terminal.progress("Matching", total_events, wanted))
                draw = partial(_draw_bar, monitor, bar)
            self.signals = stack.enter_context(terminal.signals())

            def stop_requested() -> bool:
                draw()
                return bool(self.signals)

            yield stop_requested

    def writing_to_stdout(self) -> AbstractContextManager[object]:
        return terminal.status_line.cleared()


def _draw_bar(monitor: Monitor, bar: ShowProgress) -> None:
    if totals := monitor.statuses["all"].totals:
        bar(totals["events"], f"{totals['events']:,} events, {totals['matches']:,} matches")


class _LiveStatus:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._samples: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)
        self._loops = 0
        self._due = 0.0

    def draw(self) -> None:
        if (now := time.monotonic()) >= self._due and terminal.is_watched():
            self._due = now + _REDRAW_SECONDS
            problem = self._monitor.why_not_ready()
            terminal.status_line.show(f"Not ready: {problem}" if problem else self._figures(now))

    def _figures(self, now: float) -> str:
        statuses = self._monitor.statuses.values()
        totals = [status.totals for status in statuses if status.totals]
        sums, names = summed(totals), ("events", "accepted", "matches", "upper_bound")
        events, accepted, matches, bound = (sums.get(name, 0) for name in names)
        if len(totals) != self._loops:  # counts come and go with their partitions
            self._samples.clear()
        self._loops = len(totals)
        self._samples.append((now, events))
        since, before = self._samples[0]
        rate = max(0, events - before) / (now - since or 1)
        lag = sum(lag for status in statuses for lag in status.lags.values())
        streams = sum(status.streams for status in statuses)
        found = f"{matches:,} matches"
        if "weight" in sums:
            found += f", weight {sums['weight']:,}"
        if bound is not None:
            found += f" of at most {bound:,}"
        return (
            f"{events:,} events, {rate:,.0f}/s | {found} | "
            f"lag {lag:,} | {events - accepted:,} rejected"
            + (f" | {streams:,} streams" if streams > 1 else "")
        )
