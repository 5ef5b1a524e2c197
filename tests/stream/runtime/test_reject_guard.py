"""A live run that rejects nearly everything stops, before it commits past those rows."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from stream import DataError, replay
from tests.command import PATIENCE, eventually, read_json, records, started
from tests.wrong_clocks import NOW, SETTINGS, expected, honest, honest_matches

GARBAGE = [("soon", "a", "b")]


def rows(events):
    return "".join(f"{t},{u},{v}\n" for t, u, v in events)


def piped(events, *options):
    with started("replay", "-", "--columns=1,2,3", "--lateness=0", *SETTINGS, *options) as process:
        out, errors = process.communicate(rows(events).encode(), PATIENCE)
    return process.returncode, records(out.decode()), errors.decode()


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        (GARBAGE * 600, "Check --columns, --time-format"),
        ([(NOW, "a", "a")] * 600, "both ends are the same"),
        (honest(range(-120, 0)), "--lateness 7h would have kept"),
    ],
    ids=["malformed", "self-loops", "late"],
)
def test_a_flood_of_rejects_stops_a_pipe_with_its_cause(tail, cause):
    code, _, errors = piped(honest(range(280)) + tail)
    assert (code, cause in errors, "--keep-going" in errors) == (1, True, True)
    assert "larger --delta" not in errors


@pytest.mark.parametrize("option", ["--keep-going", "--rejects=-"])
def test_it_goes_on_loudly_if_told_to_or_if_the_rows_are_kept(option):
    code, found, errors = piped(honest() + GARBAGE * 600 + honest([200]), option)
    assert (code, honest_matches(found)) == (0, expected())
    assert "Nearly all recent rows are rejected" in errors


def test_a_pipe_that_ends_with_most_rows_rejected_is_an_error():
    code, _, errors = piped([(NOW, "a", "b"), (NOW, "a", "a"), (NOW, "b", "b")])
    assert (code, "2 of 3" in errors, "self_loop" in errors) == (1, True, True)


def test_bursts_of_garbage_stop_nothing():
    events = honest(range(100)) + GARBAGE * 300 + honest(range(100, 200)) + GARBAGE * 300
    code, found, errors = piped(events)
    assert (code, honest_matches(found), "Nearly all" in errors) == (0, expected(), False)


def follow(until, **settings):
    """Follows the log until a condition holds or the job fails."""
    stop = threading.Event()
    settings = {"delta": "1m", "columns": "1,2,3", "output": "out", "state": "state"} | settings
    with ThreadPoolExecutor() as threads:
        job = threads.submit(
            replay, "log", 2, follow=True, stop=stop, commit_interval=0, lateness=0, **settings
        )
        try:
            eventually(lambda: job.done() or until())
        finally:
            stop.set()
    return job.result()


def written():
    return honest_matches(records(Path("out").read_text())) if Path("out").exists() else []


def test_the_rows_of_a_flood_that_comes_in_pieces_are_read_again_by_the_next_run(tmatch):
    Path("log").write_text(rows(honest(range(101))))
    follow(lambda: len(written()) == 250)

    def add_a_piece():
        with open("log", "a") as log:
            log.write(rows(GARBAGE * 25))

    with pytest.raises(DataError, match="keep_going=True"):
        follow(add_a_piece)
    kept = Path("rejects")
    count = Path("log").read_text().count("soon")
    follow(lambda: kept.exists() and kept.read_text().count("\n") == count, rejects=kept)


def test_a_runaway_watermark_is_named_and_recovered(tmatch):
    Path("log").write_text(rows(honest(range(20)) + honest(range(5000, 5101))))
    follow(lambda: len(written()) == 300)
    with open("log", "a") as log:
        log.write(rows(honest(range(20, 201))))
    with pytest.raises(DataError, match=f"rewind_to='{NOW}' moves it back"):
        follow(lambda: False)
    follow(lambda: len(written()) == 750, rewind_to=NOW, summary="totals")
    assert written()[:50] + written()[300:] == expected()
    assert read_json("totals")["rejected"]["late"] == 0


def test_a_run_whose_rows_are_mostly_late_fails_with_a_lateness_too():
    code, _, errors = piped(sorted(honest(range(40)), key=lambda event: event[1]))
    assert (code, "Most rows are rejected" in errors, "--lateness" in errors) == (1, True, True)
