"""Records as CSV, Parquet and readable lines."""

import csv
import json
import os
import random
import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.formats.escaping import UNPRINTABLE, guarded, unguarded
from tests import crashes
from tests.command import PATIENCE, TMATCH, read_json, started, write_log
from tests.stream.cli.screen import on_screen

NAMES = [
    "=1+1",
    "'=1+1",
    "+44",
    "@x",
    "-",
    "\t=x",
    " a ",
    "a\nb",
    'a,"b";',
    "\x1b[2J",
    "[red]",
    "é",
]


@pytest.fixture
def log(tmatch):
    """Write a log in which each name is matched once and one row is rejected."""
    events = [{"time": t, "u": name, "v": f"007{name}"} for t in (0, 1) for name in NAMES]
    Path("log").write_text("".join(json.dumps(event) + "\n" for event in events) + "=cmd\n")
    return "log"


def table(path):
    if path.endswith("parquet"):
        return pq.read_table(path).to_pylist()
    with open(path, newline="") as file:
        return list(csv.DictReader(file, delimiter="," if path.endswith("csv") else "\t"))


@pytest.mark.parametrize("ending", ["csv", "tsv", "parquet"])
def test_tables_hold_the_fields_of_the_json_records_and_verify_reads_them(tmatch, log, ending):
    expected = tmatch("replay", log, "--horizon=2", "--rejects=-")
    paths = {"match": f"m.{ending}", "snapshot": f"s.{ending}", "reject": f"r.{ending}"}
    tmatch(
        "replay",
        log,
        "--horizon=2",
        *map("--{}={}".format, ("output", "snapshots", "rejects"), paths.values()),
    )
    for kind, path in paths.items():
        wanted = [{k: v for k, v in r.items() if k != "type"} for r in expected.records(kind)]
        found = [{k: v for k, v in row.items() if k != "skipped"} for row in table(path)]
        if ending != "parquet":
            assert not any(cell.startswith(tuple("=+-@\t")) for r in found for cell in r.values())
            wanted = [
                {k: v if isinstance(v, str) else json.dumps(v) for k, v in r.items()}
                for r in wanted
            ]
            found = [{k: unguarded(v) for k, v in row.items()} for row in found]
        assert found == wanted != []
    tmatch("verify", log, paths["match"], "--summary=s")
    assert read_json("s") == {"valid": True, "matches": len(NAMES), "maximal": True}


@given(st.text(st.sampled_from("'=+ a\\\"\n") | st.characters(codec="utf-8"), min_size=1))
def test_any_name_is_inert_in_a_cell_and_comes_back(name):
    cell = guarded(name)
    assert cell[0] not in "=+-@"
    assert not UNPRINTABLE.search(cell)
    assert unguarded(cell.strip(" \t")) == name


@pytest.mark.parametrize("path", ["k.csv", "k.parquet"])
def test_a_kernel_in_any_format_is_a_log_with_the_same_names(tmatch, log, path):
    tmatch("kernel", log, f"--output={path}")
    assert tmatch("replay", path).out == tmatch("replay", log).out


@pytest.mark.parametrize(
    ("time", "start"),
    [
        ("0.7", Decimal("0.5")),
        ("2024-01-31T00:00:00.7", datetime(2024, 1, 31, 0, 0, 0, 500000, UTC)),
    ],
)
def test_parquet_times_keep_their_kind(tmatch, time, start):
    log = write_log("log", [(time, "a", "b")])
    tmatch("replay", log, "--delta=500ms", "--gamma=1", "--output=m.parquet")
    assert table("m.parquet")[0]["start"] == start


@pytest.mark.parametrize("path", ["m.csv", "m.parquet"])
def test_no_match_is_a_table_with_columns_and_no_row(tmatch, log, path):
    tmatch("replay", log, "--gamma=5", f"--output={path}")
    assert table(path) == []
    assert b"start" in Path(path).read_bytes()
    tmatch("verify", log, path, "--gamma=5")


@pytest.mark.posix
def test_a_terminal_gets_readable_lines_that_verify_reads(tmatch, log):
    shown, _ = on_screen("stdout", "replay", log, "--horizon=2", "--rejects=-")
    assert b'match at instant 0: "[red]" with "007[red]", from 0 to 2\r\n' in shown
    assert b"snapshot of instants 0 to 2" in shown
    assert b"\x1b" not in shown
    Path("m").write_bytes(shown)
    tmatch("verify", log, "m", "--summary=s")
    assert read_json("s")["matches"] == len(NAMES)


@pytest.fixture
def long_log(tmatch):
    rng = random.Random(0)
    rows = [(rng.randrange(9000), *rng.sample("abcdefgh", 2)) for _ in range(40_000)]
    return write_log("log", rows)


def test_csv_is_resumed_byte_for_byte(tmatch, long_log):
    run = ["replay", long_log, "--horizon=100", "--effort=kernel", "--commit-interval=0"]
    tmatch(*run, "--output=whole.csv", "--snapshots=all.csv")
    run += ["--output=m.csv", "--snapshots=s.csv", "--state=state"]
    for step, commit in [("publish", 1), ("flush", 9)]:
        crashes.crash(run, step, commit)
    tmatch(*run)
    assert Path("m.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert Path("s.csv").read_bytes() == Path("all.csv").read_bytes()
    Path("m.csv").rename("m.jsonl")
    run[run.index("--output=m.csv")] = "--output=m.jsonl"
    assert "CSV" in tmatch(*run, code=2).err


@pytest.mark.parametrize(("path", "left"), [("m.csv", ["m.csv.partial"]), ("m.parquet", [])])
def test_a_disk_that_fills_leaves_nothing_that_looks_whole(tmatch, long_log, path, left):
    resource = pytest.importorskip("resource")
    tmatch("replay", long_log, f"--output={path}")
    half = Path(path).stat().st_size // 2
    Path(path).unlink()
    done = subprocess.run(
        [*TMATCH, "replay", long_log, f"--output={path}"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (half, half)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "Error: Cannot write" in done.stderr
    assert "Traceback" not in done.stderr
    assert sorted(os.listdir()) == [long_log, *left]


def test_a_run_that_fails_writes_no_parquet(tmatch):
    with started("replay", "-", "--strict", "--output=m.parquet") as process:
        process.communicate(b"0 a b\n1 a b\n2 a b\nx y z\n", PATIENCE)
    assert (process.returncode, os.listdir()) == (1, [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--output=m.parquet", "--state=state"], "cannot be resumed"),
        (["--output=m.csv", "--rejects=./m.csv"], "one kind of record"),
        (["--output=m.csv.gz"], "in that format"),
    ],
)
def test_what_a_format_cannot_do_is_refused_before_any_work(tmatch, log, options, message):
    assert message in tmatch("replay", log, *options, code=2).err
    assert os.listdir() == [log]


def test_a_missing_extra_gives_the_install_command(tmatch, log, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    stderr = tmatch("replay", log, "--output=m.parquet", code=2).err
    assert "pip install 'temporal-matching[parquet]'" in stderr
