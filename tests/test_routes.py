"""The routes that the manual shows."""

import re
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.command import PATIENCE, eventually, started, wait_for_line, write_log

EVENTS = [(0, "a", "b"), (1, "a", "b")]


def address_of(process):
    return re.search(r"http://(127\.0\.0\.1:\d+)", wait_for_line(process.stderr, "http://"))[1]


def status_of(address, route):
    with closing(HTTPConnection(address, timeout=PATIENCE)) as connection:
        connection.request("GET", route)
        return connection.getresponse().status


@pytest.mark.parametrize(
    ("command", "routes"),
    [
        (["replay", "--follow", "--http=0"], ["/metrics", "/livez", "/readyz"]),
        (["view"], ["/", "/result"]),
    ],
    ids=["--http", "view"],
)
def test_the_released_routes_answer(tmp_path, command, routes):
    with started(*command, write_log(tmp_path / "log", EVENTS, ("time", "u", "v"))) as process:
        address = address_of(process)
        eventually(lambda: status_of(address, routes[-1]) != 503)  # not ready yet
        assert {route: status_of(address, route) for route in routes} == dict.fromkeys(routes, 200)
        assert status_of(address, "/no-such-route") == 404
