"""What a release stored opens in every later one. The fixtures are never made again.

These tests use the command line and the public API alone. The fixtures' README lists the cases.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

from stream import Processor, Snapshot, verify
from tests.command import PATIENCE, TERMINATED, eventually, read_json, records, started
from tests.stored_formats import FORMAT_1, check_summary, copy_case, decode, lines_by_stream

FILE_CASES = ["many_due", "many_spans", "many_lookahead", "one_spans", "one_lookahead"]
FILE_CASES += ["one_window_due", "one_overlapping", "one_sampled"]
FOLLOW_CASES = ["follow", "many_live"]
PROCESSOR_CASES = ["processor_spans", "processor_suspect"]
FORMAT_2_CASES = ["open_links", "two_sides", "wrong_clocks", "capacities", "weights"]
NO_TIME = -(2**63)
STRAY_WARNING = "far ahead"
"""A stray time changes no record, so only its warning shows that it was restored as suspect."""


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


def saved_state(case):
    return decode((FORMAT_1 / case / "state" / "checkpoint").read_bytes())


def saved_engine(case):
    return saved_state(case)["pipeline"]["engine"]


def test_the_case_with_due_windows_holds_waiting_matches_and_an_outbox():
    engine, outbox = saved_engine("many_due"), saved_state("many_due")["outbox"]
    ends = zip(engine["streams"]["window_end"], engine["streams"]["closed"], strict=True)
    assert sum(end <= closed for end, closed in ends) > 1
    assert engine["due"]["t"]
    assert engine["horizon"]["t"]
    assert {result["window"] is None for result in outbox} == {True, False}


def test_the_case_of_many_live_streams_holds_open_rows_and_a_suspect_time():
    engine = saved_engine("many_live")
    times = zip(engine["streams"]["trusted"], engine["streams"]["suspect"], strict=True)
    assert any(NO_TIME < trusted < suspect for trusted, suspect in times)
    assert len(set(engine["streams"]["closed"])) > 1
    assert len(engine["open"]["firsts"]["t"]) > 10


@pytest.mark.parametrize("case", ["many_spans", "one_spans", "processor_spans"])
def test_the_cases_with_spans_hold_some_that_reach_across_the_watermark(case):
    engine = saved_engine(case)
    if "streams" in engine:
        spans, (closed,) = engine["open"], set(engine["streams"]["closed"])
    else:
        spans, closed = engine["spans"], engine["closed"]
    extents = zip(spans["firsts"]["t"], spans["lasts"], strict=True)
    assert any(first == closed < last for first, last in extents)
    assert max(engine["run_lengths"]) > 1


@pytest.mark.parametrize("case", ["many_lookahead", "one_lookahead", "processor_lookahead"])
def test_the_cases_with_look_ahead_hold_undecided_gamma_edges(case):
    assert saved_engine(case)["held"]["t"]


@pytest.mark.parametrize("case", ["one_lookahead", "one_overlapping", "one_sampled"])
def test_the_cases_between_two_windows_hold_a_horizon(case):
    assert saved_engine(case)["horizon"]["t"]
    assert not saved_engine(case)["window_due"]


def test_the_case_with_a_due_window_holds_its_edges():
    assert saved_engine("one_window_due")["window_due"]
    assert saved_engine("one_window_due")["horizon"]["t"]


@pytest.mark.parametrize("case", ["follow", "processor_suspect"])
def test_the_cases_of_one_live_stream_hold_open_rows_and_a_suspect_time(case):
    trusted, suspect = saved_state(case)["pipeline"]["watermarks"]["partitions"]["0"]
    assert trusted < suspect
    assert len(saved_engine(case)["open"]["t"]) > 3


def copy_in(case, version):
    """Put a case's files in the working folder, and give the arguments that resume it."""
    copy_case(case, version)
    return [*read_json("arguments.json"), "--state=state", "--summary=summary.json"]


def expected_outputs():
    return {path.name: path.read_bytes() for path in Path("expected").glob("*.jsonl")}


def check_results(case, was_killed=False):
    for name, expected in expected_outputs().items():
        found = Path(name).read_bytes()
        # First by stream, so that a failure tells a wrong record from another interleaving.
        assert lines_by_stream(found.splitlines()) == lines_by_stream(expected.splitlines())
        assert found == expected
    if not was_killed:
        check_summary(case, read_json("summary.json"))


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("case", FILE_CASES)
def test_a_replay_resumes_to_the_bytes_of_the_release(tmatch, case, version):
    arguments = copy_in(case, version)
    for _ in range(2):  # the second run resumes from the checkpoint that the first has written
        assert "Resuming" in tmatch(*arguments).err
        check_results(case)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_columns_that_a_release_guessed_can_be_given_once(tmatch, version):
    arguments = copy_in("one_sampled", version)
    assert "Resuming" in tmatch(*arguments, "--columns=1,2,3").err
    check_results("one_sampled")
    assert "--columns" in tmatch(*arguments, "--columns=1,3,2", code=2).err


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("case", FOLLOW_CASES)
def test_a_followed_file_resumes_to_the_bytes_of_the_release(monkeypatch, tmp_path, case, version):
    """Git keeps no inodes, so the file that was being read is found again by its content."""
    monkeypatch.chdir(tmp_path)
    with started(*copy_in(case, version)) as process:

        def wait_until_written(name):
            size = len(expected_outputs()[name])
            eventually(lambda: process.poll() is not None or Path(name).stat().st_size >= size)

        wait_until_written("out.jsonl")
        # A followed file has no end. Once this row is rejected, all before it have been handled.
        with open("log.csv", "a") as log:
            log.write("the last row\n")
        wait_until_written("rejects.jsonl")
        process.terminate()
        code, errors = process.wait(PATIENCE), process.stderr.read().decode()
    assert code == TERMINATED, errors
    assert "Resuming" in errors
    assert STRAY_WARNING in errors
    check_results(case, was_killed=bool(TERMINATED))


def as_json(record, released):
    """The fields of a `Processor`'s record that the release has, in the form of the fixtures."""
    fields = {name: getattr(record, name, None) for name in released}
    fields["type"] = type(record).__name__
    return json.loads(json.dumps(fields, default=list))


@pytest.mark.parametrize("saved_again", [False, True], ids=["directly", "saved again"])
@pytest.mark.parametrize(
    ("case", "version"),
    [(case, 1) for case in PROCESSOR_CASES]
    + [(case, 2) for case in PROCESSOR_CASES + FORMAT_2_CASES],
)
def test_a_processor_resumes_to_the_records_of_the_release(
    caplog, monkeypatch, tmp_path, case, version, saved_again
):
    monkeypatch.chdir(folder := tmp_path)
    copy_case(case, version)
    settings, unread = read_json(folder / "arguments.json"), read_json(folder / "unread.json")
    processor = Processor(**settings)
    processor.restore((folder / "state" / "checkpoint").read_bytes())
    if saved_again:
        content, processor = processor.checkpoint(), Processor(**settings)
        processor.restore(content)
    found = processor.feed(unread) + processor.finish()
    expected = records((folder / "expected" / "records.jsonl").read_text())
    assert [as_json(*pair) for pair in zip(found, expected, strict=True)] == expected
    check_summary(case, processor.summary())
    assert (STRAY_WARNING in caplog.text) == (case in ("processor_suspect", "wrong_clocks"))


@pytest.mark.parametrize("saved_again", [False, True], ids=["directly", "saved again"])
@pytest.mark.parametrize(
    ("case", "version"),
    [("processor_lookahead", 1), ("processor_lookahead", 2), ("weights_lookahead", 2)],
)
def test_a_lookahead_completes_the_matching_of_the_release_and_does_no_worse(
    monkeypatch, tmp_path, case, version, saved_again
):
    """A lookahead may choose other matches than the release would have. All else is the same."""
    monkeypatch.chdir(tmp_path)
    copy_case(case, version)
    settings, read, unread = (read_json(f"{name}.json") for name in ("arguments", "read", "unread"))
    processor = Processor(**settings)
    processor.restore(Path("state", "checkpoint").read_bytes())
    if saved_again:
        content, processor = processor.checkpoint(), Processor(**settings)
        processor.restore(content)
    found = processor.feed(unread) + processor.finish()

    events = read + unread if isinstance(read, list) else {n: read[n] + unread[n] for n in read}
    matches = [record[:3] for record in found if not isinstance(record, Snapshot)]
    if Path("sent.json").exists():
        matches += map(tuple, read_json("sent.json"))
    else:  # up to this case's checkpoint, today's choices are those of the release
        whole = (unbroken := Processor(**settings)).feed(events) + unbroken.finish()
        matches += [m[:3] for m in whole if not isinstance(m, Snapshot) and m.t < found[0].t]
    rules = {n: settings[n] for n in settings.keys() - {"policy", "lookahead", "horizon", "effort"}}
    assert verify(events, matches, **rules).maximal

    expected = records(Path("expected", "records.jsonl").read_text())
    snapshots = [record for record in expected if record["type"] == "Snapshot"]
    others = [record for record in found if isinstance(record, Snapshot)]
    assert [as_json(*pair) for pair in zip(others, snapshots, strict=True)] == snapshots
    summary, released = processor.summary(), read_json("expected/summary.json")
    value = "weight" if "weight" in released else "matches"
    assert summary["matches"] == len(matches)
    assert summary[value] >= released[value]
    check_summary(case, summary | {name: released[name] for name in ("matches", value)})
