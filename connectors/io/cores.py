"""Letting only as many threads compute at once as there are cores.

A worker has threads for each partition. If all computed at once, they would hand the GIL on at each
array operation, push each other's batches out of the cache, and all hold their scratch arrays.
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Semaphore

_LONGEST_WAIT_SECONDS = 0.5
_CGROUPS = Path("/sys/fs/cgroup")
_QUOTA_FILES = ["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]  # versions 2 and 1


def core_count() -> int:
    """How many cores this process may use, by its affinity and by its container's CPU limit."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):  # with no limit, the quota is "max" or -1
            words = " ".join((_CGROUPS / name).read_text() for name in names).split()
            quota, period = map(int, words)
            if quota > 0:
                return min(count or 1, math.ceil(quota / period))
    return count or 1


_free_cores = Semaphore(core_count())


@contextmanager
def on_a_core() -> Iterator[None]:
    """Wrap a step that waits for nothing. If others take long, it starts beside them after all."""
    has_core = _free_cores.acquire(timeout=_LONGEST_WAIT_SECONDS)
    try:
        yield
    finally:
        if has_core:
            _free_cores.release()
