"""Using a second core in the first run after an install.

A job compiles each loop when it first needs it, so it starts with those of its reader. A helper
process starts from the other end, and the job then finds those loops in the cache. A thread would
not help, since Numba holds the GIL.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from connectors.encoders.jsonl import json_lines
from connectors.encoders.records import MatchRecords
from connectors.io.cores import core_count
from connectors.timestamps.timeline import TimeConfig
from stream.config.engine import EngineConfig
from tm_core.edges import NEVER, Edges
from tm_core.matching.greedy import extend_greedily
from tm_core.matching.occupancy import Occupancy
from tm_core.matching.resources import Rules
from tm_core.native.code_cache import miss_listeners
from tm_core.online.plain_matcher import PlainMatcher
from tm_core.online.policies import Policy
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names

_HELPER = f"""
import sys
sys.path.insert(0, sys.argv[1])
from {__name__} import compile_last_stages
compile_last_stages(*sys.argv[2:])
"""


@contextmanager
def compiling_ahead(config: EngineConfig) -> Iterator[None]:
    """Start the helper once a loop is not in the cache. If it fails, the job compiles alone."""
    plain, root, nowhere = config.problem.is_plain, Path(__file__).parents[2], subprocess.DEVNULL
    policy = config.policy.name if plain else "greedy"
    effort = config.analysis.effort if plain and config.schedule else ""
    command = [sys.executable, "-P", "-c", _HELPER, str(root), policy, effort]
    wanted, helpers = core_count() > 1, ExitStack()

    def start() -> None:
        nonlocal wanted
        if wanted:
            wanted = False
            with suppress(OSError):
                helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                helpers.callback(helpers.enter_context(helper).kill)

    miss_listeners.append(start)
    with helpers:
        helpers.callback(miss_listeners.remove, start)
        yield


def compile_last_stages(policy: str, effort: str) -> None:
    """Run a job's last stages on a small stream. Without `effort`, it has no snapshots."""
    random, gamma, names = np.random.default_rng(0), 2, StringColumn.of(map(str, range(16)))
    pairs = (sorted(random.choice(names.size, 2, replace=False).tolist()) for _ in range(300))
    edges = Edges.of(sorted({(n // 20, u, v) for n, (u, v) in enumerate(pairs)}))
    if effort:  # the random stream is one that the reductions do not solve
        from tm_core.solver import driver

        driver.bound(edges, Rules(gamma), effort, lambda: False)
    # The job compiles again what it needs before this has it, so the slowest loop must not be last.
    ranks = np.arange(names.size, dtype=np.int32)
    extend_greedily(edges, Occupancy.empty(names.size, gamma), ranks, ranks)
    json_lines(MatchRecords(NamedEdges(edges, names), gamma, TimeConfig().timeline(dates=False)))
    matcher = PlainMatcher(Policy(policy, int(policy == "lookahead")), Rules(gamma))
    matcher.match(edges, Names.of(names), np.zeros(names.size, np.int32), np.full(1, NEVER))
