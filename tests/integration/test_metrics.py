"""What operators see: metrics, probes, logs and the status line."""

import json
import os
import pty
import re
import select
import shutil
import socket
import subprocess
from collections import Counter
from contextlib import suppress
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.command import PATIENCE, eventually, read_json, started, wait_for_line, write_log
from tests.integration.feeds import Feed, busy_stream, running
from tests.integration.sites import Sites


def address_of(process):
    return re.search(r"(http://127\.0\.0\.1:\d+)/metrics", wait_for_line(process.stderr, "http"))[1]


def get(url):
    try:
        with build_opener(ProxyHandler({})).open(url) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()


def scraped(address):
    """Each metric's sum over its partitions, by its name and its reason if it has one."""
    sums = Counter()
    for family in text_string_to_metric_families(get(f"{address}/metrics")[1]):
        for sample in family.samples:
            assert sample.labels.keys() <= {"partition", "reason", "le"}
            sums[sample.name + sample.labels.get("reason", "")] += sample.value
    return sums


@pytest.mark.parametrize("client", ["kafka-python", "confluent"])
def test_metrics_agree_with_the_summary_and_logs_are_json(broker, tmatch, tmp_path, client):
    sites, summary = Sites(broker, streams=9, partitions=3), tmp_path / "totals"
    sites.go_on(25)
    sites.send([b"nonsense", (1, "a", "a"), (9, "a", "b"), (10, "a", "b"), (8, "a", "b"), None])
    settled = sites.settled(tmatch) + 1  # those six messages give one snapshot
    options = ["--http=0", "--log-format=json", f"--summary={summary}", f"--client={client}"]
    with running(*sites.worker, *options) as worker:
        address = address_of(worker)
        eventually(lambda: sum(sites.group_offsets().values()) == sites.sent + 6)
        eventually(lambda: len(sites.committed()) == settled)
        eventually(lambda: len(sites.committed()) == records_at_rest(address))
        sums, text = scraped(address), get(f"{address}/metrics")[1]
        assert [get(f"{address}/{route}")[0] for route in ("livez", "readyz", "x")] == [
            200,
            200,
            404,
        ]
        worker.terminate()
        entries = [json.loads(line) for line in worker.stderr]
    totals = read_json(summary)
    for name in ("events", "timed_edges", "gamma_edges", "matches", "snapshots"):
        assert sums[f"tmatch_{name}_total"] == totals[name] > 0
    for reason, count in totals["rejected"].items():
        assert sums[f"tmatch_rejects_total{reason}"] == count == 1
    assert sums["tmatch_upper_bound"] == totals["upper_bound"]
    assert sums["tmatch_snapshot_seconds_count"] == totals["snapshots"]
    assert (sums["tmatch_streams"], sums["tmatch_partitions"]) == (10, 3)
    assert (sums["tmatch_lag_messages"], sums["tmatch_ready"]) == (0, 1)
    assert 0 < sums["tmatch_snapshot_lower_bound"] <= sums["tmatch_snapshot_upper_bound"]
    assert sums["tmatch_commit_seconds_count"] >= 3 < sums["tmatch_state_bytes"]
    assert entries[-1]["totals"] == totals
    assert {entry["level"] for entry in entries} == {"info", "warning"}
    if shutil.which("promtool") or os.environ.get("CI") == "true":
        subprocess.run(["promtool", "check", "metrics"], input=text.encode(), check=True)


def records_at_rest(address):
    """The records committed, once nothing waits: no event, no snapshot and no commit."""
    sums = scraped(address)
    waiting = sums["tmatch_snapshots_total"] - sums["tmatch_snapshot_seconds_count"]
    if waiting or sums["tmatch_commit_age_seconds"]:
        return None
    return sums["tmatch_matches_total"] + sums["tmatch_snapshots_total"]


def test_one_stream_shows_its_watermark_and_the_lag_behind_an_open_transaction(broker):
    feed = Feed(broker)
    feed.send(busy_stream(10, start=1000))
    with (
        feed.producer(transactional_id=feed.topic) as producer,
        running(*feed.to_kafka, "--http=127.0.0.1:0") as process,
    ):
        address = address_of(process)
        eventually(feed.committed)  # so the feed's first times are no longer in doubt
        producer.init_transactions()
        producer.begin_transaction()
        feed.send(busy_stream(1, start=1010), producer=producer)
        eventually(lambda: scraped(address)["tmatch_lag_messages"] == 14)
        eventually(lambda: scraped(address)["tmatch_watermark_seconds"] == 1009)
        assert scraped(address)["tmatch_watermark_delay_seconds"] > 10**9
        producer.commit_transaction()
        eventually(lambda: scraped(address)["tmatch_lag_messages"] == 0)


def test_a_process_that_waits_for_a_broker_is_alive_but_not_ready():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        servers = f"--bootstrap-servers=127.0.0.1:{unheard.getsockname()[1]}"
        with started("consume", servers, "--topic=t", "--group=g", "--http=0") as process:
            address = address_of(process)
            assert (get(f"{address}/livez")[0], get(f"{address}/readyz")[0]) == (200, 503)


def test_unusable_addresses_and_errors_as_json(tmatch):
    replay = ["replay", write_log("log", busy_stream(10)), "--log-format=json"]
    assert "Give PORT" in json.loads(tmatch(*replay, "--http=here", code=2).err)["message"]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        entry = json.loads(tmatch(*replay, f"--http={taken.getsockname()[1]}", code=1).err)
    assert (entry["level"], "Cannot listen on 127.0.0.1" in entry["message"]) == ("error", True)


def test_a_terminal_shows_a_status_line_that_is_gone_at_the_end(broker):
    feed = Feed(broker)
    feed.send(busy_stream(10))
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with started(
        *feed.consume, "--lateness=0", stdout=terminal, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"140 events, .*[1-9]\d* matches of at most \d+ \| lag 0", shown):
            assert select.select([screen], [], [], PATIENCE)[0]
            shown += os.read(screen, 4096)
        process.terminate()
        with suppress(OSError):  # the end of a terminal is an error on Linux
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    left = [line.rpartition(b"\r\x1b[K")[2] for line in shown.split(b"\r\n")]
    assert any(line.startswith(b"match at instant") for line in left)
    assert not any(b"lag" in line or b"Not ready" in line for line in left)
