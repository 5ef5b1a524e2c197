"""Inputs and outputs on a real S3 server, which also fails."""

import io
import os
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import stream
from connectors.io import object_store
from connectors.io.object_store import ObjectReader
from stream.runtime import outputs
from tests import lakes
from tests.command import read_json, records
from tests.integration.broker import HOST
from tests.lakes import write_hive_lake, write_lake, write_part

ROWS = lakes.calls(40)
EXPECTED = lakes.greedy(ROWS)


@pytest.fixture
def lake(s3, tmatch):
    """The address of parts of both formats."""
    write_part("lake/0.parquet", ROWS[::2])
    write_part("lake/1.csv", ROWS[1::2])
    s3.upload(Path("lake"), address := s3.new_folder())
    return address


def before_each_fetch(monkeypatch, action):
    """`action` gets the fetch's number from 1, and its size."""
    fetch, numbers = ObjectReader._fetch, count(1)

    def watched(reader, size):
        action(next(numbers), size)
        fetch(reader, size)

    monkeypatch.setattr(ObjectReader, "_fetch", watched)


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_a_folder_a_glob_and_an_object(s3, tmatch, suffix):
    local = write_hive_lake("lake", ROWS, suffix)
    (local / "_SUCCESS").touch()
    s3.upload(local, address := s3.new_folder())
    s3.put(f"{address}/date=2024-01-01/", b"")  # how a console marks a folder
    s3.put(f"{address}-other/0.csv", b"0,no,data\n1,no,data\n")
    one = f"/date=2024-01-01/site=a%2Fb c/part-0{suffix}"
    for ending in "", "/", "/date=*-02", "/*/site=n*/*", f"/**/*{suffix}", one:
        expected = tmatch("replay", f"lake{ending}", "--stream-by=site").out
        assert tmatch("replay", address + ending, "--stream-by=site").out == expected != ""
    assert [match[:3] for match in stream.greedy_matching(address, 2)] == EXPECTED


def test_all_outputs_can_be_objects(s3, tmatch, lake):
    out = s3.new_folder()
    names = {"output": "m.parquet", "snapshots": "s.csv", "rejects": "r", "summary": "t.json"}
    Path("local").mkdir()
    for folder in "local", out:
        targets = [f"--{flag}={folder}/{name}" for flag, name in names.items()]
        tmatch("replay", lake, "--horizon=20", f"--matchings={folder}/best", *targets)
    files = sorted(str(p.relative_to("local")) for p in Path("local").rglob("*") if p.is_file())
    assert s3.names_in(out) == files
    assert len(files) == 6
    for name in files:
        assert s3.get(f"{out}/{name}") == Path("local", name).read_bytes()
    assert pq.read_table(io.BytesIO(s3.get(f"{out}/m.parquet"))).num_rows == len(EXPECTED)
    tmatch("verify", lake, f"{out}/m.parquet")
    for command in "solve", "kernel":
        tmatch(command, lake, f"--output={out}/{command}")
        assert s3.get(f"{out}/{command}").decode() == tmatch(command, "lake").out


def test_only_the_needed_columns_are_fetched(s3, tmatch, monkeypatch):
    rows, sizes = [(*row[:3], os.urandom(4000)) for row in ROWS * 8], []
    options = {"columns": ["time", "u", "v", "audio"], "use_dictionary": False}
    local = write_lake("lake", rows, ".parquet", 4, write_batch_size=10, **options)
    s3.upload(local, address := s3.new_folder())
    before_each_fetch(monkeypatch, lambda _, size: sizes.append(size))
    assert tmatch("replay", address).matches() == EXPECTED
    first, *others = (part.stat().st_size for part in sorted(local.glob("part*")))
    assert sum(sizes) < first + sum(others) / 20  # the first is also sampled, with all its columns


def test_a_restart_of_the_server_loses_no_row(s3, tmatch, lake, monkeypatch):
    """It dies once during the reading, and once before the upload."""
    monkeypatch.setattr(object_store, "_REQUEST_BYTES", 1000)
    restarts, upload = [], outputs.upload

    def restart():
        for earlier in restarts:
            earlier.join()
        s3.kill()
        restarts.append(threading.Thread(target=s3.start))
        restarts[-1].start()

    before_each_fetch(monkeypatch, lambda number, _: number == 10 and restart())
    monkeypatch.setattr(outputs, "upload", lambda *what: (restart(), upload(*what)))
    out = s3.new_folder()
    tmatch("replay", lake, f"--output={out}/matches", "--summary=s")
    restarts[1].join()
    assert [
        (r["t"], r["u"], r["v"]) for r in records(s3.get(f"{out}/matches").decode())
    ] == EXPECTED
    assert read_json("s")["accepted"] == len(ROWS)


@contextmanager
def cutting_proxy(s3, cuts):
    """Yields an endpoint that drops a connection within an answer of CSV, if `cuts()`."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((HOST, s3.port)) as server, suppress(OSError):
                threading.Thread(target=self.pass_requests, args=[server], daemon=True).start()
                while answer := server.recv(1 << 16):
                    if answer.count(b",north,") > 20 and cuts():
                        self.request.sendall(answer[: answer.index(b"\n", len(answer) - 500) + 1])
                        return self.request.shutdown(socket.SHUT_RDWR)
                    self.request.sendall(answer)
            return None

        def pass_requests(self, server):
            with suppress(OSError):
                while request := self.request.recv(1 << 16):
                    server.sendall(request)
                server.shutdown(socket.SHUT_RDWR)

    with socketserver.ThreadingTCPServer((HOST, 0), Relay) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://{HOST}:{proxy.server_address[1]}"
        proxy.shutdown()


@pytest.mark.parametrize("lasting", [False, True])
def test_an_answer_that_is_cut_at_a_line_end_is_no_shorter_log(
    s3, tmatch, lake, monkeypatch, lasting
):
    if lasting:
        monkeypatch.setattr(object_store, "PATIENCE_SECONDS", 0)
    answers, out = count(), s3.new_folder()
    with cutting_proxy(s3, lambda: next(answers) < 5 or lasting) as endpoint:
        monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
        outcome = tmatch("replay", lake, f"--summary={out}/s", code=int(lasting))
    assert next(answers) > 0, "no answer was cut"
    assert outcome.matches() == ([] if lasting else EXPECTED)
    assert (f"Cannot read {lake}/1.csv" in outcome.err) == lasting
    assert s3.names_in(out) == ([] if lasting else ["s"])


def test_an_object_that_is_replaced_meanwhile_is_an_error(s3, tmatch, lake, monkeypatch):
    other = Path("lake/1.csv").read_bytes().replace(b"1", b"2")
    before_each_fetch(monkeypatch, lambda number, _: number == 2 and s3.put(f"{lake}/1.csv", other))
    assert "1.csv has changed while it was read" in tmatch("replay", f"{lake}/1.csv", code=1).err


def test_a_failed_run_leaves_the_old_object(s3, tmatch, lake, monkeypatch):
    s3.put(f"{(out := s3.new_folder())}/matches", b"old")

    def fail(*_):
        raise stream.DataError("Something has failed.")

    monkeypatch.setattr(outputs.Outputs, "write_snapshot", fail)
    errors = tmatch("replay", lake, "--horizon=20", f"--output={out}/matches", code=1).err
    assert "is not written" in errors
    assert (s3.names_in(out), s3.get(f"{out}/matches")) == (["matches"], b"old")


def test_a_checkpoint_notices_a_changed_object(s3, tmatch, lake):
    command = "replay", lake, "--state=state", "--output=out"
    tmatch(*command)
    assert "Resuming" in tmatch(*command).err
    s3.put(f"{lake}/1.csv", Path("lake/1.csv").read_bytes().replace(b"1", b"2"))
    assert "1.csv has changed since the checkpoint" in tmatch(*command, code=1).err


def test_credentials_can_come_from_a_profile(s3, tmatch, lake, monkeypatch):
    names = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"
    lines = [f"{name.lower()} = {os.environ[name]}" for name in names]
    Path("config").write_text("\n".join(["[profile lab]", *lines]))
    for name in names:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_CONFIG_FILE", os.path.abspath("config"))
    assert "No AWS credentials were found" in tmatch("replay", lake, code=1).err
    object_store._store.cache_clear()
    monkeypatch.setenv("AWS_PROFILE", "lab")
    assert tmatch("replay", lake).matches() == EXPECTED


def test_a_wrong_secret_is_named_but_not_quoted(tmatch, lake, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "open-sesame")
    errors = tmatch("replay", lake, code=1).err
    assert "Check the credentials" in errors
    assert "open-sesame" not in errors


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["{lake}/typo"], 1, "There is no file of data at"),
        (["s3://typo/log"], 1, "Check the name of the bucket"),
        (["{lake}", "--output={lake}/out"], 2, "would be a part of the input"),
        (["{lake}", "--output=s3://lake"], 2, "is a whole bucket"),
        (["lake", "--output={lake}/out", "--state=state"], 2, "neither locked nor continued"),
        (["lake", "--state={lake}"], 2, "neither locked nor continued"),
        (["lake/1.csv", "--follow", "--output={lake}/out"], 2, "a live run never does"),
    ],
)
def test_wrong_calls(tmatch, lake, arguments, code, message):
    assert message in tmatch("replay", *(a.format(lake=lake) for a in arguments), code=code).err
