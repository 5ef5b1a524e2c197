"""Timing whole processes."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

TMATCH = [sys.executable, "-m", "stream"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(*command):
    """The wall time and peak resident memory of a command, which must succeed."""
    started = time.perf_counter()
    with subprocess.Popen([*map(str, command)], stderr=subprocess.PIPE) as process:
        errors = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed:\n{errors.decode()}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - started, usage.ru_maxrss * unit / 1e6)


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    model = models[0] if models else platform.machine()
    return f"{os.cpu_count()} × {model}, Python {platform.python_version()}"
