"""What `tmatch view` answers and refuses, with no browser."""

import json
import re
import signal
import socket
from collections import Counter
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from tests.command import PATIENCE, started, wait_for_line, write_log
from tests.stream.view.serving import served

EVENTS = [(t, f"v{t % 3}", f"v{3 + t // 5 % 11}") for t in range(100, 2100) if t % 7]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_log(tmp_path_factory.mktemp("view") / "log.csv", EVENTS, ("time", "u", "v"))


@pytest.fixture(scope="module")
def url(log):
    with served(log) as address:
        yield address


def get(url, path, method="GET", **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.mark.parametrize("policy", ["greedy", "maximum", "lookahead"])
def test_the_result_holds_the_matches_and_snapshots_of_replay(url, log, tmatch, policy):
    settings = {"delta": 4, "gamma": 2, "rest": 1, "horizon": 200, "policy": policy}
    replay = tmatch("replay", log, *(f"--{name}={value}" for name, value in settings.items()))
    query = "&".join(f"{name}={value}" for name, value in settings.items())
    result = json.loads(get(url, f"/result?{query}")[1])
    first, stream = 100 // 4, result["stream"]
    names, columns = stream["names"], [stream["matches"][name] for name in "tuv"]
    drawn = [(first + t, names[u], names[v]) for t, u, v in zip(*columns, strict=True)]
    assert drawn == replay.matches() != []
    assert [(first + s["t"], s["greedy"], s["lower"], s["upper"]) for s in result["snapshots"]] == [
        (s["from"], s["greedy"], s["lower"], s["upper"]) for s in replay.records("snapshot")
    ]
    counts = Counter((u, v) for _, u, v in drawn)
    assert [pair["matches"] for pair in result["pairs"]] == [n for _, n in counts.most_common(10)]
    assert all(counts[pair["u"], pair["v"]] == pair["matches"] for pair in result["pairs"])


@pytest.mark.parametrize("path", ["/log.csv", "/../log.csv", "/static/main.js", "/result/"])
def test_there_is_nothing_but_the_page_and_its_results(url, path):
    assert get(url, path)[0] == 404


@pytest.mark.parametrize("path", ["/", "/result"])
def test_only_a_loopback_host_header_is_answered(url, path):
    hosts = "localhost:8000", "127.0.0.1", "other.invalid", "127.0.0.1.other.invalid", ""
    assert [get(url, path, Host=host)[0] for host in hosts] == [200, 200, 403, 403, 403]


def test_another_site_cannot_set_the_engine_to_work(url):
    assert get(url, "/result", **{"Sec-Fetch-Site": "cross-site"})[0] == 403
    for path in ("/solve", "/load", "/stop"):
        assert get(url, path, "POST", Origin="http://other.invalid")[0] == 403


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("gamma=0", "a whole number from 1 to 1,000,000"),
        ("gamma=2.5", "gamma is '2.5'"),
        ("policy=lookahead&lookahead=65", "from 1 to 64"),
        ("policy=best", "no policy 'best'"),
        ("delta=1e-12", "instants, and the page takes at most"),
        ("delta=1&horizon=2", "1,000 snapshots"),
        ("matching=gone", "no longer has that matching"),
        ("file=other.csv", "no setting 'file'"),
    ],
)
def test_settings_past_the_limits_are_refused(url, query, cause):
    status, text = get(url, f"/result?{query}")
    assert (status, cause in text) == (400, True), text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--groups=61"], "groups is '61'. The page takes a whole number from 2 to 60"),
        (["--radius=nan"], "radius is 'nan'"),
        (["--groups=60", "--radius=500", "--instants=200"], "Lower the radius"),
        (["--lookahead=2"], "does not look ahead"),
        (["log.csv", "--delta=0"], "delta is zero"),
        (["log.csv", "--save=log.csv"], "is an input as well"),
    ],
)
def test_a_wrong_call_names_its_cause(tmatch, options, cause):
    write_log("log.csv", EVENTS)
    save = [] if "--save=log.csv" in options else ["--save=page.html"]
    assert cause in tmatch("view", *save, *options, code=2).err


def test_options_that_do_not_apply_are_named(tmatch, log):
    assert "--columns is not used" in tmatch("view", "--columns=1,2,3", "--save=page.html").err
    assert "--seed is not used" in tmatch("view", log, "--seed=1", "--save=page.html").err


def test_spans_are_refused_before_they_fill_the_memory(tmatch):
    write_log("log.csv", [(0, "a", "b", 10**12)], ("time", "u", "v", "end"))
    refusal = tmatch("view", "log.csv", "--end=end", "--delta=1", "--save=page.html", code=2)
    assert "1,000,000,000,000 instants in spans" in refusal.err


def test_a_port_in_use_is_an_error(tmatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in tmatch("view", "--port", taken.getsockname()[1], code=2).err


@pytest.mark.posix
def test_it_listens_on_loopback_until_ctrl_c(log):
    def heed_ctrl_c():  # a shell's background jobs inherit that it is ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with started("view", log, preexec_fn=heed_ctrl_c) as process:
        said = wait_for_line(process.stderr, "Ctrl-C")
        assert get(re.search(r"http://127\.0\.0\.1:\d+/", said)[0], "/")[0] == 200
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=PATIENCE), process.returncode) == ((b"", b""), 0)
