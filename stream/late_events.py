"""The events that a run drops for their timing: warnings, advice, and what they cost its results.

A dropped event is *lost* unless the user has allowed for that. Results may then lack something, so
no bound over it counts as proven.
"""

from fractions import Fraction
from math import ceil

from connectors.logger import logger
from connectors.timestamps.formatting import plain, start_of
from connectors.timestamps.timeline import TIME_UNITS, Timeline
from stream.checkpoint.trees import State
from stream.watermarks.rule import Rule
from stream.watermarks.strategy import Verdicts
from tm_core.edges import NEVER, NO_TIME, Edges
from tm_core.errors import Placeholder, setting
from tm_core.native.compiled import Int64s

_STRAYS_SHOWN = 5
_CLOCK_UNITS = {"d": Fraction(86400), "h": Fraction(3600), "m": Fraction(60), **TIME_UNITS}


class LateEvents:
    def __init__(self, timeline: Timeline, clock_units: bool) -> None:
        """With `clock_units`, the unit of the times is known, and a lateness can be like 5m."""
        self._timeline, self._clock_units = timeline, clock_units or timeline.dates
        self._strays = self._needed = self._late = self._warned_at = 0
        self._cut_by: str | None = None
        self.earliest_late: int | None = None  # in ticks, in the last batch
        self.are_awaited = False  # whether the watermark will wait for the like of the last ones
        self.lost = self._unreported = 0
        self.last_incomplete = int(NO_TIME)  # the last instant whose timed edges may lack one

    def note(self, ticks: Int64s, verdicts: Verdicts, rule: Rule) -> None:
        """Warn of the first strays and late events, and then ever more rarely."""
        self._strays += verdicts.stray != NO_TIME
        is_rare = self._strays <= _STRAYS_SHOWN or self._strays.bit_count() == 1
        if verdicts.stray != NO_TIME and is_rare:
            logger.warning(
                "An event at about %s is far ahead of its neighbours, as from a wrong clock. It is "
                "kept, but does not move the watermark (see %s).",
                self.time_text(verdicts.stray),
                setting("max_jump"),
            )
        late = ticks[verdicts.behind > 0]
        self.earliest_late = int(late.min()) if len(late) else None
        if len(late):
            self.are_awaited = rule.adapts and verdicts.behind.max() <= rule.reach
        self._needed = max(self._needed, verdicts.disorder, int(verdicts.behind.max(initial=0)))
        self._late, self._cut_by = self._late + len(late), verdicts.cut_by or self._cut_by
        if self._late > 2 * self._warned_at:
            self.warn_of_late_events()

    def note_links_cut_short(self, ends: Int64s, strays: Int64s, is_loss: bool) -> None:
        """Warn that open links end with the instants `ends`, and not with the later `strays`."""
        for end, stray in zip(ends[:_STRAYS_SHOWN].tolist(), strays.tolist(), strict=False):
            self._cut_by = "max_jump"
            logger.warning(
                "Open links end at %s, since the time %s is far ahead of the rest. If that time "
                "is right, raise %s.",
                plain(start_of(end + 1, self._timeline)),
                plain(start_of(stray, self._timeline)),
                setting("max_jump"),
            )
        if is_loss and len(ends):
            self._count_lost(len(ends), NEVER)

    def lose(self, rows: Edges) -> None:
        """Count events, spans or switches, in ticks. A switch's link can last for good."""
        lasts = rows.t if rows.end is None else rows.end - 1
        self._count_lost(
            rows.size, NEVER if rows.are_switches else lasts.max() // self._timeline.step
        )

    def report_losses(self) -> str | None:
        """Why the run must fail, if it must. Each lost event fails only one run."""
        lost, self._unreported = self._unreported, 0
        if not lost:
            return None
        return (
            f"Events came too late or too early to be matched: {lost:,}. So the results may be "
            f"incomplete, and no bound is proven. {self.advice()} To get them, read the input "
            f"again from its start. To accept such losses, set {setting('lateness')}, or keep the "
            f"events with {setting('rejects', Placeholder('TARGET'))}."
        )

    def warn_of_late_events(self) -> None:
        """Say so, unless that has been said of all."""
        if self._late > self._warned_at:
            self._warned_at = self._late
            logger.warning("Events have come late: %s. %s", f"{self._late:,}", self.advice())

    def advice(self) -> str:
        """What keeps such events in a run that reads them again."""
        cures = {
            "until_end": f"{setting('keep_open', True)} in the run before",
            "close_after": f"a longer {setting('close_after')}",
            "forget_after": f"a longer {setting('forget_after')}",
            "max_jump": f"a larger {setting('max_jump')}",
            "advance": "an earlier time in advance()",
        }
        lateness = self._lateness_needed()
        if self._cut_by is None:
            return f"{lateness} would have kept them."
        cure = f"Instants or links were closed early, which {cures[self._cut_by]} prevents."
        return f"{cure} Those out of order also need {lateness}." if self._needed > 1 else cure

    def time_text(self, ticks: int) -> str:
        """When the instant of a time starts, in the input's notation."""
        return plain(start_of(ticks // self._timeline.step, self._timeline))

    def state(self) -> State:
        return {
            "needed": str(Fraction(self._needed, self._timeline.scale)),
            "cut_by": self._cut_by,
            "lost": self.lost,
            "unreported": self._unreported,
            "last_incomplete": self.last_incomplete,
        }

    def restore(self, state: State) -> None:
        self._needed = ceil(Fraction(state["needed"]) * self._timeline.scale)
        self._cut_by, self.last_incomplete = state["cut_by"], state["last_incomplete"]
        self.lost, self._unreported = state["lost"], state["unreported"]

    def _count_lost(self, events: int, last_instant: int) -> None:
        self.lost, self._unreported = self.lost + events, self._unreported + events
        self.last_incomplete = max(self.last_incomplete, int(last_instant))

    def _lateness_needed(self) -> str:
        length = Fraction(self._needed, self._timeline.scale)
        if not self._clock_units:
            return setting("lateness", ceil(length))
        seconds = length * TIME_UNITS[self._timeline.unit]
        # Round up in the largest unit that adds no more than a tenth.
        units = (u for u, size in _CLOCK_UNITS.items() if -seconds % size * 10 <= seconds)
        unit = next(units, "ns")
        return setting("lateness", f"{ceil(seconds / _CLOCK_UNITS[unit])}{unit}")
