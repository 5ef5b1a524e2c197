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
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from types import FrameType
from typing import Any

from stream.cli.console import can_redraw
from tm_core.errors import SettingsError

logger = logging.getLogger("tmatch")

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class OutputClosedError(Exception):
    """The reader of standard output has closed it, as `head` does. This is no failure."""


class _StatusLine:
    """A line at the bottom of the terminal, which is erased before anything else is written."""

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
    """Escapes control characters, since messages quote users' text."""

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
        print(json.dumps(entry, default=float), file=sys.stderr, flush=True)


def start_logging(form: str = "text") -> None:
    if form not in ("text", "json"):
        raise SettingsError(f"--log-format is {form!r}. Give text or json.")
    logger.handlers = [_JsonMessages() if form == "json" else _Messages()]
    logger.setLevel(logging.INFO)
    logger.propagate = False


def is_watched() -> bool:
    """Whether a person reads standard error, on a terminal that can redraw a line."""
    for_people = not any(isinstance(handler, _JsonMessages) for handler in logger.handlers)
    return for_people and can_redraw() and os.environ.get("TERM") != "dumb"


@contextmanager
def loading() -> Iterator[None]:
    """Import without collecting garbage: the many objects of modules are never freed."""
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        gc.enable()


@cache
def announce_compiling() -> None:
    """Explain the wait when a loop is not in the cache yet."""
    with loading():
        from tm_core.native.code_cache import miss_listeners

    message = "Compiling code for this machine, which is needed once for each kind of run."
    miss_listeners.append(cache(lambda: logger.info(message)))


def report(totals: Mapping[str, Any]) -> None:
    """Show a command's totals, with any remarks that they call for."""
    warn_of_skipped(totals.get("skipped", ()), bool(totals.get("optimal")))
    _show_totals({name: value for name, value in totals.items() if name != "skipped"})


def warn_of_skipped(steps: Iterable[str], optimal: bool) -> None:
    """Once the optimum is proven, no step could have added anything."""
    for step in () if optimal else steps:
        logger.warning("Skipped: %s. The bounds hold all the same.", step)


def _show_totals(totals: Mapping[str, Any]) -> None:
    """Print a table with the summary's field names. Reject reasons show only if they occur."""
    rows = []
    for name, value in totals.items():
        if isinstance(value, Mapping):
            rows.append((name, f"{sum(value.values()):,}"))
            rows += [(f"  {part}", f"{count:,}") for part, count in value.items() if count]
        elif isinstance(value, bool):
            rows.append((name, "yes" if value else "no"))
        elif value is not None:
            rows.append((name, str(value) if isinstance(value, str) else f"{value:,}"))
    left, right = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = "\n".join(f"{name:<{left}}  {value:>{right}}" for name, value in rows)
    logger.info("%s", table, extra={"totals": totals})


@contextmanager
def progress(title: str, total: float | None, wanted: bool = True) -> Iterator[Callable[..., None]]:
    """Yield a function that takes the amount done and a remark, and draws a bar on a terminal."""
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
def bounds() -> Iterator[Callable[[Any, Any], None]]:
    """Yield a function that shows the solver's bounds: as a bar, or at most one line a second."""
    next_line = 0.0
    with progress("Solving", total=1) as draw:

        def show(lower: Any, upper: Any) -> None:
            nonlocal next_line
            remark = f"{lower:,} ≤ optimum ≤ {upper:,}"
            draw(float(lower / (upper or 1)), remark)
            if not is_watched() and (lower == upper or time.monotonic() >= next_line):
                next_line = time.monotonic() + 1
                logger.info(remark)

        yield show


@contextmanager
def signals() -> Iterator[list[int]]:
    """Yield a list that collects Ctrl-C and SIGTERM. After either, Ctrl-C ends the process at once.

    A second SIGTERM does not, because `timeout` and the like send it twice.
    """
    received: list[int] = []
    numbers = signal.SIGINT, getattr(signal, "SIGBREAK", signal.SIGTERM)  # Windows sends no SIGTERM

    def note(number: int, _: FrameType | None) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    before = [signal.signal(number, note) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
