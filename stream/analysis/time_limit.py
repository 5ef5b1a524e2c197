"""A time limit that stands still while code is compiled, as in the first run after an install."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf

from numba.core import event

from stream.config.settings import Length
from stream.config.values import seconds

Remaining = Callable[[], float]
"""Returns the seconds that are left."""


class _Clock(event.Listener):  # type: ignore[misc]
    """Numba compiles one function at a time, but can start on a callee within a caller."""

    def __init__(self) -> None:
        self._depth, self._paused_for = 0, 0.0
        self._paused_at: float | None = None

    def now(self) -> float:
        return self._paused_at or time.monotonic() - self._paused_for

    def on_start(self, _: object) -> None:
        self._paused_at, self._depth = self.now(), self._depth + 1

    def on_end(self, _: object) -> None:
        self._depth = max(0, self._depth - 1)  # another thread can have started before this clock
        if self._paused_at and not self._depth:
            self._paused_for, self._paused_at = time.monotonic() - self._paused_at, None


@contextmanager
def counting_down(limit: Length) -> Iterator[Remaining]:
    """No limit counts as one of decades, since the solver measures its turns by what is left."""
    length, clock = seconds(10**9 if limit == inf else limit, "time_limit"), _Clock()
    deadline = clock.now() + length
    with event.install_listener("numba:compile", clock):
        yield lambda: max(0.0, deadline - clock.now())
