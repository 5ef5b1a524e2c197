"""A folder or a glob is read as the one log that its parts make."""

import gzip
import json
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import stream
from connectors.io.lake import parts_of, would_include
from tests import lakes
from tests.command import read_json
from tests.lakes import write_hive_lake, write_lake, write_part

ROWS = lakes.calls(12)
EXPECTED = lakes.greedy(ROWS)


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
@pytest.mark.parametrize("path", ["lake", "lake/", "lake/*", "l?ke/part-[0-2].*", "**/part-*"])
def test_a_folder_or_a_glob_gives_the_matches_of_its_rows(tmatch, suffix, path):
    write_lake("lake", ROWS, suffix)
    for name in ".part-0.crc", "_metadata", "README.md", "day_$folder$", ".hidden/part-9.csv":
        write_part(f"lake/{name}", [(0, "no", "data"), (1, "no", "data")], None)
    assert tmatch("replay", path, "--summary=s").matches() == EXPECTED
    assert read_json("s")["events"] == len(ROWS)


def test_each_command_and_call_takes_a_lake(tmatch):
    write_lake("lake", ROWS, ".parquet")
    write_part("log.csv", ROWS)
    for command in "solve", "kernel":
        assert tmatch(command, "lake").out == tmatch(command, "log.csv").out != ""
    assert [match[:3] for match in stream.greedy_matching(Path("lake"), 2)] == EXPECTED
    for n in range(2):
        write_part(f"matches/part-{n}.csv", EXPECTED[n::2], ["t", "u", "v"])
    tmatch("verify", "lake", "matches")
    write_part("matches/part-2.csv", EXPECTED[:1], ["t", "u", "v"])
    errors = tmatch("verify", "lake", "matches", code=1).err
    assert "matches/part-2.csv:2" in errors
    assert "at matches/part-0.csv:2" in errors


@pytest.mark.parametrize("suffix", [".parquet", ".csv", ".jsonl"])
def test_a_partition_can_name_the_stream(tmatch, suffix):
    for part in write_hive_lake("lake", ROWS, suffix).rglob("*.jsonl"):
        names, *rows = (line.split(",") for line in part.read_text().splitlines())
        part.write_text("".join(json.dumps(dict(zip(names, r, strict=True))) + "\n" for r in rows))
    assert tmatch("replay", "lake").matches() == EXPECTED  # the date is not taken for the time
    found = tmatch("replay", "lake", "--stream-by=site").records()
    for site in "north", "a/b c":
        own = [(r["t"], r["u"], r["v"]) for r in found if r["stream"] == site]
        assert own == lakes.greedy(row for row in ROWS if row[3] == site)


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_a_column_of_the_file_goes_before_its_folder(tmatch, suffix):
    write_lake("site=elsewhere", ROWS, suffix)
    found = tmatch("replay", "site=elsewhere", "--stream-by=site").records()
    assert {record["stream"] for record in found} == {"north", "a/b c"}


def test_a_partition_of_parquet_can_be_the_time(tmatch):
    for day in "2024-01-01", "2024-01-02", "__HIVE_DEFAULT_PARTITION__":
        write_part(f"lake/day={day}/0.parquet", [("a", "b")], ["u", "v"])
    settings = "--columns=day,u,v", "--delta=1d"
    [match] = tmatch("replay", "lake/day=2*", *settings).records()
    assert match["start"] == "2024-01-01T00:00:00Z"
    assert "the time '' is neither" in tmatch("replay", "lake", *settings, code=1).err


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_later_parts_are_read_like_the_first_whatever_their_values(tmatch, suffix):
    start = 1_700_000_000
    first = [(start + n // 4, n % 5, n % 5 + 1 + n % 2) for n in range(60)]
    second = [(n // 4, start + n % 3, 7 + n % 2) for n in range(60)]
    write_part(f"lake/0{suffix}", first, ["x", "i", "j"])
    write_part(f"lake/1{suffix}", second, ["x", "i", "j"])
    given = tmatch("replay", "lake", "--columns=x,i,j")
    assert tmatch("replay", "lake").out == given.out != ""


def test_parts_can_differ_in_format_and_in_the_order_of_columns(tmatch):
    write_part("lake/0.parquet", ROWS[0::3])
    write_part("lake/1.parquet", [row[::-1] for row in ROWS[1::3]], lakes.COLUMNS[::-1])
    write_part("text", ROWS[2::3])
    Path("lake/2.csv.gz").write_bytes(gzip.compress(Path("text").read_bytes()))
    Path("lake/3.csv").touch()
    assert tmatch("replay", "lake").matches() == EXPECTED


def test_sparks_timestamps_are_in_utc_whatever_the_time_zone(tmatch):
    times = [datetime(2024, 1, 1, hour, tzinfo=UTC) for hour in (0, 1)]
    table = pa.table({"time": times, "u": ["a"] * 2, "v": ["b"] * 2})
    with pq.ParquetWriter(
        "log", table.schema, use_deprecated_int96_timestamps=True, store_schema=False
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"org.apache.spark.version": "4.0.0"})
    [match] = tmatch("replay", "log", "--delta=1h", "--timezone=Asia/Tokyo").records()
    assert match["start"] == "2024-01-01T00:00:00Z"


@pytest.mark.parametrize("path", ["lake", "lake/*"])
@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("_delta_log/0.json", "a Delta Lake table"),
        (".hoodie/hoodie.properties", "a Hudi table"),
        ("metadata/v1.metadata.json", "an Iceberg table"),
        ("_temporary/0/part-3.parquet", "is running or has failed"),
        ("part-3.parquet", "lake/part-3.parquet is empty"),
    ],
)
def test_a_lake_whose_files_are_not_its_rows_is_refused(tmatch, path, extra, message):
    (file := write_lake("lake", ROWS, ".parquet") / extra).parent.mkdir(parents=True, exist_ok=True)
    file.touch()
    outcome = tmatch("replay", path, code=1)
    assert message in outcome.err
    assert not outcome.out


@pytest.mark.posix
def test_a_part_that_is_cut_short_or_gone_is_an_error(tmatch):
    part = write_lake("lake", ROWS, ".parquet") / "part-1.parquet"
    part.write_bytes(part.read_bytes()[:-20])
    assert "Cannot read lake/part-1.parquet as Parquet" in tmatch("replay", "lake", code=1).err
    part.unlink()
    part.symlink_to("nowhere")
    assert "Cannot read lake/part-1.parquet" in tmatch("replay", "lake", code=1).err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["empty"], 1, "There is no file of data at empty"),
        (["lake/*.tsv"], 1, "There is no file of data at lake/*.tsv"),
        (["lake", "--output=lake/out.csv"], 2, "would be a part of the input lake"),
        (["lake/*.csv", "--rejects=lake/part-0.csv"], 2, "would be a part of the input"),
        (["lake", "--follow"], 2, "takes one file"),
        (["ftp://host/log"], 2, "one of the schemes s3"),
    ],
)
def test_wrong_calls(tmatch, arguments, code, message):
    write_lake("lake", ROWS, ".csv")
    Path("empty").mkdir()
    assert message in tmatch("replay", *arguments, code=code).err


@pytest.mark.posix
def test_a_file_with_a_wildcard_in_its_name_is_no_glob(tmatch):
    write_part("log[1]/a*.csv", ROWS)
    assert parts_of(["log[1]/a*.csv"]) == parts_of(["log[1]"]) == ["log[1]/a*.csv"]
    assert not would_include("log[1]/*.csv", "log[1]/out.jsonl")


def test_a_checkpoint_notices_a_changed_or_a_new_part(tmatch):
    write_lake("lake", ROWS, ".parquet")
    command = "replay", "lake", "--state=state", "--output=out"
    tmatch(*command)
    assert "Resuming" in tmatch(*command).err
    write_part("lake/part-3.parquet", ROWS[:5])
    assert "The list of input files has changed" in tmatch(*command, code=1).err
    write_part("lake/part-1.parquet", ROWS[:5])
    assert "lake/part-1.parquet has changed" in tmatch(*command, code=1).err
