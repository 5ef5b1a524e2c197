"""The library runs what the command line can, with the same results."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from stream import (
    DataError,
    Processor,
    SettingsError,
    Snapshot,
    StreamMatch,
    greedy_matching,
    replay,
)
from tests.command import eventually, read_json, write_log
from tests.integration.feeds import busy_stream

HEADER = ("time", "u", "v", "site")
EVENTS = [(*event, f"site {n % 2}") for n, event in enumerate(busy_stream(30))]


def test_replay_writes_the_bytes_of_the_command_and_resumes_its_state(tmatch):
    log = write_log("log.csv", EVENTS, HEADER)
    flags = ["--gamma=2", "--delta=2", "--horizon=8", "--stream-by=site", "--summary=totals"]
    tmatch("replay", log, *flags, "--output=m", "--snapshots=s", "--state=state")
    expected = Path("m").read_text(), Path("s").read_text()
    settings = {"delta": 2, "horizon": 8, "stream_by": "site"}
    totals = replay(Path(log), 2, **settings, output=Path("m2"), snapshots="s2")
    assert (Path("m2").read_text(), Path("s2").read_text()) == expected
    assert totals == read_json("totals")
    assert totals["matches"]
    assert replay([log], 2, **settings, output="m", snapshots="s", state=Path("state")) == totals
    assert (Path("m").read_text(), Path("s").read_text()) == expected


def test_a_followed_file_is_stopped_from_another_thread(tmp_path):
    log = write_log(tmp_path / "log", [(t, "a", "b") for t in range(5)], HEADER[:3])
    stop, output = threading.Event(), tmp_path / "matches"
    with ThreadPoolExecutor() as threads:
        job = threads.submit(replay, log, 2, follow=True, lateness=0, stop=stop, output=output)
        try:
            eventually(
                lambda: job.done() or (output.exists() and output.read_text().count("\n") == 2)
            )
        finally:
            stop.set()
    assert job.result()["matches"] == 2


def test_a_processor_gives_each_of_many_streams_its_own_records():
    def records(events, **settings):
        processor = Processor(2, delta=2, horizon=8, **settings)
        found = processor.feed(events[:100])
        saved, processor = processor.checkpoint(), Processor(2, delta=2, horizon=8, **settings)
        processor.restore(saved)
        return found + processor.feed(events[100:]) + processor.finish()

    def plain(record):
        if isinstance(record, Snapshot):
            return record.from_, record.upper, list(record.matching), record.events
        return record[-5:]

    together = records(EVENTS, stream_by="site")
    assert {type(record) for record in together} == {StreamMatch, Snapshot}
    for site in ("site 0", "site 1"):
        alone = records([event[:3] for event in EVENTS if event[3] == site])
        assert [plain(r) for r in together if r.stream == site] == list(map(plain, alone))


def test_a_declared_time_holds_for_streams_that_are_new():
    processor = Processor(1, stream_by="site")
    processor.feed([(5, "a", "b", "north")])
    assert processor.advance(10) == [StreamMatch("north", 5, "a", "b", 5, 6)]
    rejects = processor.feed([(5, "a", "c", "north"), (5, "a", "c", "south")])
    assert [(r.reason, r.stream) for r in rejects] == [("late", "north"), ("late", "south")]


def test_an_error_names_a_keyword_in_the_library_and_a_flag_in_the_command(tmatch):
    events = [("1/2/2024", "a", "b")]
    with pytest.raises(DataError, match="pass date_order='dmy'"):
        greedy_matching(events, 1)
    assert greedy_matching(events, 1, date_order="dmy")[0].start == "2024-02-01T00:00:00Z"
    log = write_log("log", events, HEADER[:3])
    assert "pass --date-order dmy" in tmatch("replay", log, code=1).err
    with pytest.raises(SettingsError, match=r"k= is about snapshots\. Pass horizon= to"):
        replay(log, 1, k=3)


@pytest.mark.parametrize("call", [greedy_matching, replay])
def test_an_unknown_keyword_is_refused(call):
    with pytest.raises(TypeError, match="'dleta'"):
        call("log", 1, dleta=2)
