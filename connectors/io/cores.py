"""Letting only as many threads compute at once as there are cores.

A worker has threads for each partition. If all computed at once, they would hand the GIL on at each
array operation, push each other's batches out of the cache, and all hold their scratch arrays.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Semaphore

_LONGEST_WAIT_SECONDS = 0.5

_free_cores = Semaphore(os.cpu_count() or 1)


@contextmanager
def on_a_core() -> Iterator[None]:
    """Wrap a step that waits for nothing. If others take long, it starts beside them after all."""
    has_core = _free_cores.acquire(timeout=_LONGEST_WAIT_SECONDS)
    try:
        yield
    finally:
        if has_core:
            _free_cores.release()
