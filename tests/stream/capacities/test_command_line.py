"""Capacities and weights as flags: records, tables of vertices, checkpoints and errors."""

from decimal import Decimal
from pathlib import Path

import pyarrow.parquet
import pytest

import stream
from tests.command import read_json, write_log

HEADER = "time", "u", "v", "score"
MENTORS = [(0, "m", "a", 0.1), (0, "a", "m", 0.2), (0, "m", "b", 5), (0, "m", "c", 2.5)]
MENTORS += [(0, "b", "c", -1)]
WEIGHED = "--gamma=1", "--weight=score"


@pytest.fixture
def log(tmatch):
    return write_log("log.csv", MENTORS, HEADER)


def test_records_and_totals_have_exact_weights(tmatch, log):
    out = tmatch("replay", log, *WEIGHED, "--capacity=3", "--summary=totals.json").out
    assert [line.split('"weight": ')[1] for line in out.splitlines()] == ["0.3}", "5}", "2.5}"]
    assert '"matches": 3, "weight": 7.8, "upper_bound": 7.8' in Path("totals.json").read_text()


def test_tables_have_a_column_of_weights_that_reads_back(tmatch, log):
    for name in ("m.csv", "m.parquet"):
        tmatch("solve", log, *WEIGHED, "--capacity=2", f"--output={name}")
        tmatch("verify", log, name, *WEIGHED, "--capacity=2", "--summary=totals.json")
        assert read_json("totals.json")["weight"] == 7.5
    assert Path("m.csv").read_text() == "t,u,v,start,end,weight\n0,b,m,0,1,5\n0,c,m,0,1,2.5\n"
    assert pyarrow.parquet.read_table("m.parquet")["weight"].to_pylist() == [5, Decimal("2.5")]


def test_a_column_of_weights_that_is_not_used_gets_a_remark(tmatch):
    log = write_log("log.csv", MENTORS, ("time", "u", "v", "weight"))
    assert "--weight" in tmatch("solve", log, "--gamma=1").err


def test_verify_names_the_limit_that_a_matching_exceeds(tmatch, log):
    tmatch("solve", log, *WEIGHED, "--capacity=3", "--output=m.jsonl")
    said = tmatch("verify", log, "m.jsonl", *WEIGHED, "--capacity=2", code=1).err
    assert "m.jsonl:3" in said
    assert "capacity" in said
    write_log("limits.csv", [("m", 3, 1)], ("name", "capacity", "quota"))
    said = tmatch("verify", log, "m.jsonl", *WEIGHED, "--vertices=limits.csv", code=1).err
    assert "m.jsonl:2" in said
    assert "quota" in said


def test_a_name_in_the_table_that_is_in_no_event_gets_a_warning(tmatch, log):
    write_log("limits.csv", [("M", 3)], ("name", "capacity"))
    assert "'M'" in tmatch("replay", log, *WEIGHED, "--vertices=limits.csv").err


def test_a_row_without_a_number_for_its_weight_is_rejected(tmatch):
    log = write_log("log.csv", [*MENTORS * 10, (0, "x", "y", "high"), (0, "x", "z", "")], HEADER)
    rejects = tmatch("replay", log, *WEIGHED, "--rejects=-").records("reject")
    assert [reject["where"] for reject in rejects] == ["log.csv:52", "log.csv:53"]


def test_a_checkpoint_needs_the_same_limits_in_any_order(tmatch, log):
    job = "replay", log, *WEIGHED, "--vertices=limits.csv", "--state=state", "--output=m.jsonl"
    for rows, code in ([("m", 2), ("a", 3)], 0), ([("a", 3), ("m", 2)], 0), ([("m", 3)], 2):
        write_log("limits.csv", rows, ("name", "capacity"))
        said = tmatch(*job, code=code).err
    assert "--vertices" in said
    assert len(Path("m.jsonl").read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--capacity=-1"], "--capacity is '-1'"),
        (["--capacity=2,1"], "--bipartite"),
        (["--min-weight=2"], "--min-weight is about weights"),
        (["--combine=max"], "--combine is about weights"),
        (["--weight=score", "--weight-by-count"], "not both"),
        (["--weight=score", "--combine=mean"], "Give sum or max"),
        (["--weight=score", "--min-weight=lots"], "--min-weight is 'lots'"),
        (["--vertices=quotas.csv"], "only solve, plan and verify"),
    ],
)
def test_a_wrong_call_says_what_to_give(tmatch, log, options, words):
    write_log("quotas.csv", [("m", 1)], ("name", "quota"))
    assert words in tmatch("replay", log, *options, code=2).err


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("name,capacity\nm,two\n", "limits.csv:2: the capacity is 'two'"),
        ("name,capacity\nm,2\nm,3\n", "limits.csv:3: 'm' is listed at limits.csv:2 too"),
        ("name,capacty\nm,2\n", "looks like 'capacity'"),
        ("m,2\n", "no header"),
    ],
)
def test_a_wrong_table_is_an_error_with_its_place(tmatch, log, table, words):
    Path("limits.csv").write_text(table)
    assert words in tmatch("replay", log, "--vertices=limits.csv", code=1).err


def test_a_table_in_a_legacy_code_page_is_read_once_it_is_named(tmatch):
    Path("log.csv").write_bytes("time,u,v\n0,Zoé,a\n0,Zoé,b\n".encode("utf-8-sig"))
    Path("limits.csv").write_bytes("name,capacity\nZoé,2\n".encode("cp1252"))
    call = "replay", "log.csv", "--gamma=1", "--vertices=limits.csv"
    assert "--encoding" in tmatch(*call, code=1).err
    assert len(tmatch(*call, "--encoding=cp1252").matches()) == 2
    processor = stream.Processor(1, vertices="limits.csv", encoding="cp1252")
    assert len(processor.feed([(0, "Zoé", "a"), (0, "Zoé", "b")]) + processor.finish()) == 2
