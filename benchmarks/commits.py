"""A commit in which 1 % of a 500 MB state is new: python -m benchmarks.commits [SERVERS].

With SERVERS it measures a state topic too, and leaves it behind: give it a throwaway broker.
"""

import sys
import tempfile
import time
from contextlib import ExitStack, closing
from itertools import islice
from statistics import median

import numpy as np

from benchmarks.measure import Target, agree, judge, new_name
from benchmarks.workloads import LIVE_PAIRS, VERTICES, dense
from connectors.checkpoint_store import FolderStore
from connectors.kafka.checkpoint_store import TopicStore
from stream.checkpoint import codec
from stream.checkpoint.journal import Journal
from stream.config.engine import EngineConfig, Problem, WindowSchedule
from stream.config.settings import Settings
from stream.engine.engine import Engine
from stream.runtime.destinations import connect
from tm_core.edges import Edges
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges

INSTANTS = 16  # in 1 % of the state, at 16 bytes a timed edge
ROUNDS = 5
CONFIG = EngineConfig(Problem(3), WindowSchedule(10**6, 10**6))  # all stays in the horizon


def targets(name, store):
    engine, journal = Engine(CONFIG), Journal()
    names, instants = StringColumn.of(map(str, range(VERTICES))), dense(10**4 * LIVE_PAIRS)

    def add_one_percent():
        t, u, v = np.concatenate(list(islice(instants, INSTANTS))).T
        engine.add(NamedEdges(Edges(t.copy(), u.astype(np.int32), v.astype(np.int32)), names))
        list(engine.advance(t[-1:] + 1))

    def commit():
        started = time.perf_counter()
        content, appends = journal.entry(engine.state(in_parts=True))
        store.stage(content, appends)
        store.publish()
        return time.perf_counter() - started, len(content) / 1e6

    store.claim()
    for _ in range(100):
        add_one_percent()
    whole, later = commit(), [add_one_percent() or commit() for _ in range(ROUNDS)]
    change = [median(column) for column in zip(*later, strict=True)]
    restored = Engine(CONFIG)
    restored.restore(codec.decode(store.load(), name))
    agree("the rows of the state", engine.stored_rows, restored.stored_rows)
    print(f"{name}: the whole state, once: {whole[0]:.2f} s, {whole[1]:.0f} MB;", end=" ")
    print(f"1 % more, median of {ROUNDS}: {change[0]:.3f} s, {change[1]:.1f} MB", flush=True)
    for n, what in enumerate(("time", "bytes")):
        yield Target(f"{name}: % of a whole commit's {what}", 100 * change[n] / whole[n], most=5)


if __name__ == "__main__":
    with ExitStack() as stack:
        stores = {"a folder": FolderStore(stack.enter_context(tempfile.TemporaryDirectory()))}
        if sys.argv[1:]:
            broker = Settings(bootstrap_servers=sys.argv[1])
            stores["a topic"] = TopicStore(
                stack.enter_context(connect(broker)), new_name(), None, None
            )
        opened = {name: stack.enter_context(closing(store)) for name, store in stores.items()}
        found = [target for name, store in opened.items() for target in targets(name, store)]
    judge(found)
