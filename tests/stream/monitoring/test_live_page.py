"""The page of `--http`, in headless Chromium. integration/test_live_page.py has it on a topic."""

import re
from contextlib import closing
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

from stream.monitoring import server
from stream.monitoring.monitor import Monitor
from stream.monitoring.overview import overview
from tests.browser import assert_fits
from tests.command import PATIENCE, started, wait_for_line

MARKUP = "<b>" + "x" * 300


def test_the_page_follows_a_pipe_until_the_run_ends(any_screen, console):
    page, big = any_screen, 2**60
    with started(
        "replay", "-", "--columns=1,2,3", "--time-unit=s", "--lateness=0", "--http=0"
    ) as process:
        page.goto(re.search(r"page at (\S+)", wait_for_line(process.stderr, "page at"))[1])
        expect(page.locator("#watermark")).to_have_text("No instant has closed yet.")
        rows = [*(f"{big + t},a,{MARKUP}" for t in range(46)), f"{big + 46},c,d", f"{big},c,d", "?"]
        for row in rows:
            process.stdin.write(f"{row}\n".encode())
        expect(page.locator("#count")).to_have_text("23 matches")
        expect(page.locator("#verdict")).to_contain_text("this is the best possible")
        expect(page.locator("#matches tr")).to_have_count(20)
        latest = ["a", MARKUP[:200] + "…", str(big + 44), str(big + 46)]
        expect(page.locator("#matches tr").first.locator("td")).to_have_text(latest)
        expect(page.locator("#watermark")).to_have_text(str(big + 46))
        expect(page.locator("#rejects tr")).to_have_count(2)
        assert set(page.locator("#rejects tr").all_text_contents()) == {"late1", "malformed1"}
        expect(page.locator("#holdups")).to_contain_text("No event has come for")
        assert page.locator("b").count() == 0
        assert_fits(page)
    expect(page.get_by_role("alert")).to_contain_text("may have ended")
    page.close()
    assert all("net::ERR_" in message for message in console)
    console.clear()


@pytest.mark.parametrize(
    ("on_loopback", "asked_for", "host", "status"),
    [
        (True, False, "localhost:1", 200),
        (True, False, "other.invalid", 403),
        (False, False, "localhost:1", 403),
        (False, True, "other.invalid", 200),
    ],
)
def test_names_leave_this_machine_only_if_asked_for(
    monkeypatch, caplog, on_loopback, asked_for, host, status
):
    assert [server.is_loopback(a) for a in ("127.0.0.1", "::1", "0.0.0.0")] == [True, True, False]
    monkeypatch.setattr(server, "is_loopback", lambda address: on_loopback)
    caplog.set_level("INFO", "tmatch")
    with server.serving("0", Monitor(), "title", asked_for):
        answers, address = [], re.search(r"127\.0\.0\.1:\d+", caplog.text)[0]
        for route in ("/", "/status", "/metrics"):
            with closing(HTTPConnection(address, timeout=PATIENCE)) as connection:
                connection.request("GET", route, headers={"Host": host})
                answers.append(connection.getresponse().status)
    assert answers == [status, status, 200]


def test_the_page_needs_a_port(tmatch):
    assert "Pass --http" in tmatch("replay", "-", "--http-page", code=2).err


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("reachable", False, "Kafka does not answer"),
        ("waits_for_snapshots", True, "waits for snapshots"),
        ("in_doubt", 1200, "1,200 timed edges"),
        ("commit_is_held", True, "the next commit waits"),
    ],
)
def test_each_holdup_is_put_into_words(field, value, words):
    monitor = Monitor()
    monitor.settled, status = True, monitor.watch("all")
    status.totals = {"events": 0, "rejected": {}}
    assert overview(monitor)["holdups"] == []
    setattr(status, field, value)
    [holdup] = overview(monitor)["holdups"]
    assert words in holdup
