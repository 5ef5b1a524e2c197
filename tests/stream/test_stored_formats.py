"""What a release stored opens in every later one. The fixtures are never made again."""

import csv
import shutil
from pathlib import Path

from stream import Processor
from tests.command import read_json

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format_1"


def test_a_replay_that_was_killed_with_format_1_goes_on(tmatch):
    shutil.copytree(FORMAT_1, ".", dirs_exist_ok=True)
    run = ["replay", "log.csv", "--delta=4", "--rest=1", "--horizon=24", "--every=12"]
    run += ["--effort=kernel", "--output=out.jsonl", "--snapshots=out.jsonl"]
    run += ["--rejects=rejects.jsonl", "--summary=summary"]

    def results():
        return (
            Path("out.jsonl").read_text(),
            Path("rejects.jsonl").read_text(),
            read_json("summary"),
        )

    assert "Resuming" in tmatch(*run, "--state=state").err
    resumed = results()
    tmatch(*run)
    assert resumed == results()


def test_a_processor_of_format_1_goes_on():
    events = list(csv.reader((FORMAT_1 / "log.csv").read_text().splitlines()[1:]))
    settings = {"delta": 4, "lateness": 6, "horizon": 24, "effort": "kernel", "policy": "maximum"}
    restored, unbroken = Processor(2, **settings), Processor(2, **settings)
    restored.restore((FORMAT_1 / "processor").read_bytes())
    unbroken.feed(events[:150])
    assert (
        restored.feed(events[150:]) + restored.finish()
        == unbroken.feed(events[150:]) + unbroken.finish()
    )
    assert restored.summary() == unbroken.summary()
