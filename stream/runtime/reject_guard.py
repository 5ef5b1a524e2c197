"""Noticing that a live source rejects nearly everything, before a commit moves past it."""

import time
from collections import Counter
from collections.abc import Sequence

import numpy as np

from connectors.batch import EventBatch, RejectedRow, main_reason
from connectors.logger import logger
from stream.pipeline import Pipeline
from tm_core.errors import DataError, Placeholder, setting

MAX_STREAK = 500
_ACCEPTED_WEIGHT = 19  # so a streak grows only while more than 95 % of the rows are rejected
_SUSPICIOUS_STREAK = 20
_STREAK_OF_A_WHOLE_RUN = 100
_QUIET_SECONDS = 3
_LONGEST_HOLD_SECONDS = 60


class RejectGuard:
    """Each partition has a *streak*, which a reject lengthens and an accepted event shortens."""

    def __init__(self, pipeline: Pipeline, may_stop: bool) -> None:
        """Unless it `may_stop` the run, the guard only warns."""
        self._pipeline, self._may_stop = pipeline, may_stop
        self._streaks: Counter[int] = Counter()
        self._examples: dict[str, RejectedRow] = {}
        self._firsts: dict[str, RejectedRow] = {}  # of this run, by reason
        self._reasons: Counter[str] = Counter()
        self._earliest_late: int | None = None
        self._accepted = 0
        self._has_deletes = False
        self._next_warning = MAX_STREAK
        self._began = self._grew = 0.0

    @property
    def holds_commit(self) -> bool:
        """Whether a streak is growing, so that a commit had better wait to see how it ends."""
        now = time.monotonic()
        growing = now < min(self._grew + _QUIET_SECONDS, self._began + _LONGEST_HOLD_SECONDS)
        return self._may_stop and growing and self._longest() >= _SUSPICIOUS_STREAK

    def observe(self, batch: EventBatch, rejects: Sequence[RejectedRow]) -> None:
        """`batch` is as it was read. `rejects` are its own, and those that the pipeline added."""
        if batch.provenance is None:  # a finished file, whose reader has a check of its own
            return
        accepted = batch.events.edges.size + len(batch.rejects) - len(rejects)
        self._accepted += accepted
        rejects = self._without_deletes(rejects)
        self._firsts = {reject.reason: reject for reject in reversed(rejects)} | self._firsts
        if rejects and not self._longest():
            self._began, self._earliest_late, self._next_warning = (
                time.monotonic(),
                None,
                MAX_STREAK,
            )
            self._examples, self._reasons = {}, Counter()
        total = len(rejects) - _ACCEPTED_WEIGHT * accepted
        streak = max(0, self._streaks[batch.partition] + total, _final_streak(batch, rejects))
        self._streaks[batch.partition] = streak
        if rejects and streak:
            self._note(rejects[-streak:])
        if streak >= self._next_warning:
            self._next_warning = 2 * streak
            self._object()

    def at_end(self) -> None:
        """A run that has accepted nothing needs fewer rejects to fail, and a new state only one.

        Any run fails if it adds rejects to a state of which most rows are rejected.
        """
        totals = self._pipeline.summary()
        enough = _STREAK_OF_A_WHOLE_RUN if totals["accepted"] else 1
        if not self._accepted and enough <= self._streaks.total() and self._longest() < MAX_STREAK:
            self._object()
            return
        if (late := self._pipeline.late) and late.lost:  # which fails the run in its own words
            return
        reason = main_reason({**totals["rejected"], "accepted": totals["accepted"]})
        if first := self._firsts.get(reason or ""):
            count = f"{totals['events'] - totals['accepted']:,} of {totals['events']:,}"
            problem = f"Most rows are rejected ({count}). The first as {reason} is {first}"
            remedy = late.advice() if late and reason == "late" else first.remedy()
            self._stop_or_warn(f"{problem}\n{remedy}", self._may_stop)

    def state(self) -> dict[str, int]:
        return {str(partition): streak for partition, streak in self._streaks.items() if streak}

    def restore(self, state: dict[str, int]) -> None:
        self._streaks = Counter({int(n): min(s, MAX_STREAK - 1) for n, s in state.items()})

    def _without_deletes(self, rejects: Sequence[RejectedRow]) -> Sequence[RejectedRow]:
        """A database can delete any number of rows at once, and a tombstone follows each."""
        self._has_deletes = self._has_deletes or any(r.reason == "delete" for r in rejects)
        if not self._has_deletes:
            return rejects
        return [reject for reject in rejects if reject.reason not in ("delete", "tombstone")]

    def _longest(self) -> int:
        return max(self._streaks.values(), default=0)

    def _note(self, rejects: Sequence[RejectedRow]) -> None:
        self._grew = time.monotonic()
        self._reasons.update(reject.reason for reject in rejects)
        self._examples = {reject.reason: reject for reject in reversed(rejects)} | self._examples
        late = self._pipeline.late
        if late and self._earliest_late is None:
            self._earliest_late = late.earliest_late

    def _object(self) -> None:
        if not self._reasons:  # the streak is from an earlier run
            return
        [(reason, count)] = self._reasons.most_common(1)
        problem = (
            f"Nearly all recent rows are rejected, {count:,} of them as {reason}. The first is "
            f"{self._examples[reason]}\n{self._likely_cause(reason)}"
        )
        late = self._pipeline.late
        will_be_kept = reason == "late" and late is not None and late.are_awaited
        self._stop_or_warn(problem, self._may_stop and not will_be_kept)

    def _stop_or_warn(self, problem: str, stops: bool) -> None:
        if not stops:
            logger.warning("%s", problem)
            return
        raise DataError(
            f"{problem}\nThe run stops without committing. To go on regardless, pass "
            f"{setting('keep_going', True)}, or keep such rows with "
            f"{setting('rejects', Placeholder('TARGET'))}."
        )

    def _likely_cause(self, reason: str) -> str:
        late = self._pipeline.late
        if reason == "late" and late and self._earliest_late is not None:
            rewind = setting("rewind_to", late.time_text(self._earliest_late))
            return (
                f"{late.advice()} Instants that have closed stay closed, so to match a log that "
                f"was sent again, start with a new {setting('state')}. If a wrong clock has "
                f"moved the state's watermark ahead, {rewind} moves it back."
            )
        if reason == "malformed":
            options = ", ".join(map(setting, ("columns", "time_format", "separator")))
            return f"The settings probably do not fit the input. Check {options}."
        return f"Check {setting('columns')}, and that this is the right input."


def _final_streak(batch: EventBatch, rejects: Sequence[RejectedRow]) -> int:
    """The longest streak that starts within a batch and lasts to its end."""
    if not rejects or batch.provenance is None:
        return 0
    rejected = np.array([reject.row for reject in rejects])
    accepted = np.setdiff1d(batch.provenance.rows, rejected)
    accepted_after = len(accepted) - accepted.searchsorted(rejected)
    return int((np.arange(len(rejected), 0, -1) - _ACCEPTED_WEIGHT * accepted_after).max())
