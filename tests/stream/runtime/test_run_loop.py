"""Back-pressure, from slow snapshots and from partitions that run ahead."""

import threading
from itertools import count
from pathlib import Path

import numpy as np

from connectors.batch import EventBatch, Provenance
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import TimeConfig
from stream.config.engine import EngineConfig, Problem, WatermarkConfig
from stream.pipeline import Pipeline
from stream.runtime import outbox, run_loop
from tests.command import read_json, write_log
from tm_core.edges import Edges
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges


def test_a_slow_snapshot_holds_ingestion_back_and_survives_a_stop(tmatch, monkeypatch):
    log = write_log("log", [(t, "a", "b") for t in range(100)])
    command = ["replay", log, "--horizon=4", "--output=m", "--snapshots=s", "--summary=totals"]
    tmatch(*command)
    expected = Path("m").read_text(), Path("s").read_text()

    def never_done(links, problem, question, stop):
        while not stop():
            threading.Event().wait(0.01)

    run, turns = run_loop.RunLoop.run, count()
    with monkeypatch.context() as patch:
        patch.setattr(outbox, "analyse", never_done)
        patch.setattr(
            run_loop.RunLoop, "run", lambda loop, _: run(loop, lambda: next(turns) > 60) or True
        )
        tmatch(*command, "--state=state")
    assert (read_json("totals")["snapshots"], read_json("totals")["matches"]) == (4, 8)
    assert (len(Path("m").read_text().splitlines()), Path("s").read_text()) == (8, "")
    tmatch(*command, "--state=state")
    assert (Path("m").read_text(), Path("s").read_text()) == expected


def test_only_a_partition_with_many_events_past_the_watermark_is_held_back():
    pipeline = Pipeline(EngineConfig(Problem(2)), WatermarkConfig(adapts=False))

    def too_far_ahead(*partitions):
        for partition, times in enumerate(partitions):
            u = np.zeros(len(times), np.int32)
            events = NamedEdges(Edges(times, u, u + 1), StringColumn.of("ab"))
            rows = Provenance(np.arange(len(times)), lambda row: ("", ""))
            pipeline.take(EventBatch(events, (), rows, partition), TimeConfig().timeline(False))
        list(pipeline.advance(SourceProgress(active=range(3))))
        return pipeline.by_partition.too_far_ahead()

    assert too_far_ahead(np.zeros(100_000, np.int64), np.arange(100_000), np.arange(10)) == {1}
    assert too_far_ahead(np.arange(100_000), np.arange(0), np.arange(9, 100_000)) == set()
