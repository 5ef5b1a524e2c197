"""What people see on standard error: messages, progress and totals."""

import gc
import json
import logging
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from types import FrameType
from typing import Any

from tm_core.errors import SettingsError

logger = logging.getLogger("tmatch")

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class OutputClosedError(Exception):
    """Whoever read standard output has had enough."""


class _StatusLine:
    """The last line of the terminal, which all other writing there takes the place of."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._shown = False

    @contextmanager
    def cleared(self) -> Iterator[None]:
        with self._lock:
            if self._shown:
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)
                self._shown = False
            yield

    def show(self, text: str) -> None:
        with self.cleared():
            if text:
                width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                print(text[: width - 1], end="", file=sys.stderr, flush=True)
                self._shown = True


status_line = _StatusLine()


class _Messages(logging.Handler):
    """Messages quote users' text, so nothing in them may steer the terminal."""

    def emit(self, record: logging.LogRecord) -> None:
        text = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], record.getMessage())
        prefix = "Error: " if record.levelno >= logging.ERROR else ""
        with status_line.cleared():
            print(prefix + text, file=sys.stderr, flush=True)


class _JsonMessages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {"time": moment, "level": record.levelname.lower(), "message": record.getMessage()}
        if totals := getattr(record, "totals", None):
            entry |= {"message": "Totals", "totals": totals}
        print(json.dumps(entry), file=sys.stderr, flush=True)


def start_logging(form: str = "text") -> None:
    if form not in ("text", "json"):
        raise SettingsError(f"--log-format is {form!r}. Give text or json.")
    logger.handlers = [_JsonMessages() if form == "json" else _Messages()]
    logger.setLevel(logging.INFO)
    logger.propagate = False


def is_watched() -> bool:
    """Whether a person reads standard error, on a terminal that can redraw a line."""
    for_people = not any(isinstance(handler, _JsonMessages) for handler in logger.handlers)
    return for_people and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


@cache
def announce_compiling() -> None:
    """Explain the wait when a loop is not in Numba's cache yet."""
    gc.disable()  # Numba's many objects live for good, so searching them for garbage is waste
    from numba.core import event

    gc.freeze()
    gc.enable()

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                logger.info("Compiling for this machine. Later runs start at once.")

        def on_end(self, _: object) -> None: ...

    event.register("numba:compile", Announcer())


def show_totals(totals: Mapping[str, Any]) -> None:
    """A table with the summary's own field names. Of a group, only what is not zero shows."""
    rows = []
    for name, value in totals.items():
        if isinstance(value, Mapping):
            rows.append((name, f"{sum(value.values()):,}"))
            rows += [(f"  {part}", f"{count:,}") for part, count in value.items() if count]
        elif isinstance(value, bool):
            rows.append((name, "yes" if value else "no"))
        elif value is not None:
            rows.append((name, f"{value:,}" if isinstance(value, int) else str(value)))
    left, right = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = "\n".join(f"{name:<{left}}  {value:>{right}}" for name, value in rows)
    logger.info("%s", table, extra={"totals": totals})


@contextmanager
def progress(title: str, total: float | None, wanted: bool = True) -> Iterator[Callable[..., None]]:
    """A function to call with the amount done and a remark. It draws only on a terminal."""
    if not (wanted and is_watched()):
        yield lambda done, remark="": None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = title, BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task("", total=total)
        yield lambda done, remark="": display.update(task, completed=done, description=remark)


@contextmanager
def bounds() -> Iterator[Callable[[int, int], None]]:
    """A function to call as bounds close. Off a terminal, it gives at most a line a second."""
    next_line = 0.0
    with progress("Solving", total=1) as draw:

        def show(lower: int, upper: int) -> None:
            nonlocal next_line
            remark = f"{lower:,} ≤ optimum ≤ {upper:,}"
            draw(lower / max(upper, 1), remark)
            if not is_watched() and time.monotonic() >= next_line:
                next_line = time.monotonic() + 1
                logger.info(remark)

        yield show


@contextmanager
def signals() -> Iterator[list[int]]:
    """The list gets the first Ctrl-C or SIGTERM. A Ctrl-C after that ends the process at once.

    A further SIGTERM does not, because `timeout` and the like send it twice.
    """
    received: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM

    def note(number: int, _: FrameType | None) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    before = [signal.signal(number, note) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
