"""Waiting for a library's call that can block for long, and that no signal would interrupt."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from connectors.logger import logger

_WARN_SECONDS = 10
_SLICE_SECONDS = 0.5

_Answer = TypeVar("_Answer")


def wait_for(
    call: Callable[[], _Answer], notice: str, meanwhile: Callable[[], None] = lambda: None
) -> _Answer:
    """Run `call` on a thread, and log the `notice` if it takes long.

    `meanwhile` runs now and then, and can raise to give the call up.
    """
    outcome: Future[_Answer] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:  # raised again in the caller's thread
            outcome.set_exception(error)

    # An executor's thread would keep the process from exiting.
    threading.Thread(target=run, daemon=True).start()
    warn_at = time.monotonic() + _WARN_SECONDS
    while not wait([outcome], _SLICE_SECONDS).done:
        meanwhile()
        if time.monotonic() > warn_at:
            logger.warning("%s", notice)
            warn_at = math.inf
    return outcome.result()
