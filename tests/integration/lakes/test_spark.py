"""On a real cluster of two workers, a job gives the records and the totals of `replay`."""

import os
import signal
import subprocess
import venv
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import SparkSession

import stream
from stream.spark import tasks
from stream.spark.tasks import Executors, Sizes
from tests import lakes
from tests.command import PATIENCE, TMATCH, read_json, records
from tests.integration.lakes.conftest import need
from tests.integration.lakes.spark_cluster import SparkCluster
from tests.lakes import write_hive_lake, write_lake, write_part

ROOT = Path(__file__).parents[3]
ROWS = lakes.calls(30) + lakes.calls(30, seed=1, start=100)
BAD = [(7, "same", "same", "north", 1, 1), (8, "", "b", "north", 1, 1)]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, s3_server):
    """Each application gets one of the two cores of each worker."""
    need("java", "Java")
    settings = {"spark.cores.max": 2, "spark.executor.cores": 1, "spark.locality.wait": 0}
    settings |= {"spark.sql.session.timeZone": "Pacific/Chatham", "spark.sql.shuffle.partitions": 2}
    jvm = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"  # quick to start
    folder = tmp_path_factory.mktemp("spark")
    running = SparkCluster(folder, 2, 2, settings, jvm, s3_server.environment)
    with running, pytest.MonkeyPatch.context() as patch:
        for name, value in running.environment.items():
            patch.setenv(name, value)
        yield running


@pytest.fixture(scope="module")
def spark(cluster):
    session = SparkSession.builder.master(cluster.master).getOrCreate()
    session.sparkContext.setLogLevel("FATAL")
    yield session
    session.stop()


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch, tmp_path):
    """So that a thousand rows make several pieces, blocks and shards."""
    monkeypatch.setattr(tasks, "SIZES", Sizes(piece_bytes=16_000, block_rows=100, shard_rows=500))
    monkeypatch.chdir(tmp_path)


def text_in(folder):
    assert Path(folder, "_SUCCESS").exists()
    return "".join(part.read_text() for part in sorted(Path(folder).glob("part-*")))


def triples(text):
    return [(record["t"], record["u"], record["v"]) for record in records(text)]


def like_replay(spark, path, roles=(), gamma=2, **settings):
    """Returns the matches. With one stream, the parts of each output have the bytes of its file."""
    roles = "output", *roles
    expected = stream.replay(path, gamma, **{r: f"{r}.jsonl" for r in roles}, **settings)
    assert stream.replay(path, gamma, spark=spark, **{r: r for r in roles}, **settings) == expected
    for role in roles:
        ours, theirs = (t.split("\n") for t in (text_in(role), Path(f"{role}.jsonl").read_text()))
        assert len(theirs) > 1
        assert sorted(ours) == sorted(theirs) if "stream_by" in settings else ours == theirs
    return text_in("output")


def test_spark_submit_from_s3_to_s3(cluster, s3, tmatch):
    s3.upload(write_lake("lake", ROWS, ".parquet"), lake := s3.new_folder())
    command = [ROOT / "deploy/spark/submit", cluster.master, lake, "--horizon=50"]
    path = f"{cluster.environment['SPARK_HOME']}/bin:{os.environ['PATH']}"
    done = subprocess.run(
        [*command, f"--output={(out := s3.new_folder())}"],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=4 * PATIENCE,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert s3.names_in(out) == ["_SUCCESS", "part-00000.jsonl"]
    assert triples(s3.get(f"{out}/part-00000.jsonl").decode()) == lakes.greedy(ROWS)
    printed = "\n".join(line for line in done.stdout.split("\n") if line.startswith("{"))
    assert records(printed) == tmatch("replay", lake, "--horizon=50").records("snapshot") != []
    tmatch("verify", lake, out)


def test_executors_that_lack_the_package(cluster):
    write_part("log.csv", ROWS)
    venv.create("bare", symlinks=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [*TMATCH, "replay", "log.csv", f"--spark={cluster.master}", "--output=out"],
        env=environment | {"PYSPARK_PYTHON": os.path.abspath("bare/bin/python")},
        capture_output=True,
        text=True,
        timeout=4 * PATIENCE,
    )
    assert done.returncode == 2, done.stderr
    assert "On an executor: No module named" in done.stderr
    assert "Install 'temporal-matching[spark]' on each worker" in done.stderr
    assert "Traceback" not in done.stderr
    assert sorted(os.listdir()) == ["bare", "log.csv"]


def test_row_groups_give_the_oracles_matches_and_all_other_records(spark):
    write_part(
        "log.parquet",
        BAD[:1] + ROWS + BAD,
        row_group_size=100,
        use_dictionary=False,
        compression=None,
    )
    found = like_replay(spark, "log.parquet", ["snapshots", "rejects"], rest=1, horizon=12, every=4)
    assert triples(found) == lakes.greedy(ROWS, rest=1)
    assert len(list(Path("output").glob("part-*"))) > 1


def test_streams_spans_sides_capacities_and_weights(spark):
    rows = [row for row in ROWS if row[3] == "north" or row[0] < 20]
    write_hive_lake("lake", rows + BAD, ".csv")
    settings = {"stream_by": "site", "duration": "stay", "weight": "worth", "bipartite": True}
    settings |= {"capacity": (2, 1), "policy": "lookahead", "horizon": 15, "every": 5}
    like_replay(spark, "lake", ["snapshots", "rejects"], gamma=3, effort="reduce", **settings)


def test_what_only_a_later_part_shows_holds_for_all(spark):
    """The order of day and month, and that 1.0 is 1. Only the first part has a header."""
    for n, (days, ending) in enumerate([((1, 2), ""), ((3, 4), ".0"), ((5, 13), "")]):
        rows = [
            (f"{day}/2/2024", f"{u}{ending}", f"{u + 1}{ending}")
            for day in days
            for u in range(400)
        ]
        write_part(f"lake/{n}.csv", rows, None if n else ["time", "u", "v"])
    assert len(records(like_replay(spark, "lake", gamma=5, delta="1d"))) == 200


def test_local_days_weekly_windows_and_open_spans(spark):
    start = datetime(2024, 10, 15, tzinfo=UTC)
    rows = [(start + timedelta(hours=7 * t), u, v, site, stay) for t, u, v, site, stay, _ in ROWS]
    rows = [row for row in rows if row[3] == "north" or row[0].month == 10]
    ends = [None if n % 90 == 0 else row[0] + timedelta(hours=row[4]) for n, row in enumerate(rows)]
    times, u, v, site, _ = zip(*rows, strict=True)
    in_paris = pa.timestamp("us", "Europe/Paris")
    table = {"time": pa.array(times, in_paris), "u": u, "v": v, "site": site}
    pq.write_table(pa.table(table | {"end": pa.array(ends, in_paris)}), "log.parquet", 100)
    settings = {"delta": "1d", "horizon": "1w", "end": "end", "stream_by": "site"}
    found = records(like_replay(spark, "log.parquet", ["snapshots"], **settings))
    assert {match["start"][11:] for match in found} == {"22:00:00Z", "23:00:00Z"}
    assert "2024-10-20T22:00:00Z" in {window["start"] for window in records(text_in("snapshots"))}


def test_a_far_off_date_is_named(spark):
    rows = [(1_700_000_000 + t, u, v, 1_700_000_001 + t) for t, u, v, *_ in ROWS]
    write_part("lake/0.csv", rows, ["time", "u", "v", "end"])
    write_part("lake/1.csv", [(1_700_000_000, "a", "b", 2**31 - 1)], ["time", "u", "v", "end"])
    with pytest.raises(stream.DataError, match=r"lake/1\.csv:2: .*max_jump"):
        stream.replay("lake", 2, delta="10m", end="end", spark=spark, output="out")


def test_a_killed_executor_loses_and_doubles_nothing(spark, cluster, monkeypatch):
    """One dies with results of earlier steps on its disk, and one when it has written a part."""
    run, folder = Executors.run, Path.cwd()

    def disturbed(executors, title, frame, task, *arguments):
        workers = cluster.worker_ids

        def parent(pid):
            return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])

        def fatal(batches, reports):
            yield from task(batches, reports)
            if reports and parent(executor := parent(os.getppid())) in workers:
                with suppress(FileExistsError):
                    (folder / f"killed {title}").touch(exist_ok=False)
                    os.kill(executor, signal.SIGKILL)

        is_chosen = title in ("Choosing matches", "Writing the matches")
        return run(executors, title, frame, fatal if is_chosen else task, *arguments)

    monkeypatch.setattr(Executors, "run", disturbed)
    write_lake("lake", ROWS + BAD, ".csv")
    assert triples(like_replay(spark, "lake", ["rejects"])) == lakes.greedy(ROWS)
    assert len(list(folder.glob("killed *"))) == 2


def test_a_dataframe_gives_a_dataframe_whatever_the_sessions_time_zone(spark):
    start = datetime(2024, 1, 1, tzinfo=UTC)
    rows = [(start + timedelta(days=t, hours=23), (u, v), w) for t, u, v, _, _, w in ROWS]
    frame = spark.createDataFrame(
        rows, "`the.time` timestamp, call struct<u: string, v: string>, n int"
    )
    columns = "the.time", "call.u", "call.v"
    matches = stream.spark_matching(frame, 2, delta="1d", columns=columns, output="out.parquet")
    first = (start - datetime.fromtimestamp(0, UTC)).days
    expected = [(first + t, u, v) for t, u, v in lakes.greedy(ROWS)]
    found = matches.toArrow().sort_by("t").to_pylist()
    assert sorted((m["t"], m["u"], m["v"]) for m in found) == sorted(expected)
    assert found[0]["start"] == start
    assert (matches.totals["events"], matches.totals["matches"]) == (len(ROWS), len(expected))
    written = pq.read_table("out.parquet").to_pylist()
    assert [(m["t"], m["u"], m["v"]) for m in written] == expected
    assert stream.spark_matching(frame.limit(0), 2, summary="s").count() == 0
    assert read_json("s")["events"] == 0


@pytest.mark.parametrize(
    ("parts", "settings", "message"),
    [
        ([ROWS, BAD[1:] + ROWS], {"strict": True}, r"lake/1.csv:2: a name is empty"),
        ([[(f"1/{d % 9 + 1}/2024", "a", "b") for d in range(2000)]] * 2, {}, "date_order='dmy'"),
        ([[(10**9, "a", "b")] * 999, [(10**12, "a", "b")] * 999], {"delta": "1s"}, "no one unit"),
    ],
    ids=["strict", "ambiguous", "two units"],
)
def test_bad_input_gives_the_error_of_replay_and_no_output(spark, parts, settings, message):
    for n, rows in enumerate(parts):
        write_part(f"lake/{n}.csv", [row[:3] for row in rows], ["time", "u", "v"])
    with pytest.raises(stream.DataError, match=message) as alone:
        stream.replay("lake", 2, output="out", **settings)
    with pytest.raises(stream.DataError) as on_spark:
        stream.replay("lake", 2, output="out", spark=spark, **settings)
    assert str(on_spark.value) == str(alone.value)
    assert os.listdir() == ["lake"]


def test_parts_that_tasks_would_read_in_different_ways_are_refused(spark):
    write_part("lake/0.csv", ROWS)
    write_part("lake/1.csv", [(t, v, u) for t, u, v, *_ in ROWS], ["time", "v", "u"])
    write_part("lake/2.csv", [(t, v, u) for t, u, v, *_ in ROWS], None)
    with pytest.raises(stream.DataError, match="written in different ways"):
        stream.replay("lake", 2, output="out", spark=spark, bipartite=True)


def test_executors_with_another_version_are_refused(spark, monkeypatch):
    monkeypatch.setattr(tasks, "_code_digest", lambda: "another")
    write_part("log.csv", ROWS)
    with pytest.raises(stream.SettingsError, match="another version of tmatch"):
        stream.replay("log.csv", 2, output="out", spark=spark)
