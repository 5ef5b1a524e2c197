import logging
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from stream.cli import main
from tests.browser import any_screen, browser, console, page  # noqa: F401
from tests.command import Outcome

SLOW = "tests/test_bounds_checks.py", "tests/test_installation.py", "tests/integration/"
collect_ignore = ["integration"] if os.name == "nt" else []  # they start servers for Linux

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("brief", settings.get_profile("seeded"), max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    text = "also run the tests of brokers, browsers, installs and bounds checks"
    parser.addoption("--all", action="store_true", help=text)


def is_slow(item):
    return item.nodeid.startswith(SLOW) or "browser" in getattr(item, "fixturenames", ())


def pytest_collection_modifyitems(config, items):
    """Slow tests run only if asked for, and then first, so that workers finish together."""
    if not (config.getoption("all") or config.args_source == config.ArgsSource.ARGS):
        config.hook.pytest_deselected(items=list(filter(is_slow, items)))
        items[:] = [item for item in items if not is_slow(item)]
    items.sort(key=lambda item: [not item.nodeid.startswith(path) for path in SLOW])
    for item in items if os.name == "nt" else ():
        if item.get_closest_marker("posix"):
            item.add_marker(pytest.mark.skip(reason="Windows lacks what this test needs"))


@pytest.fixture
def caplog(caplog):
    """Holds only our own messages. A library's threads can log at any time."""
    caplog.handler.addFilter(ours := logging.Filter("tmatch"))
    yield caplog
    caplog.handler.removeFilter(ours)


@pytest.fixture
def tmatch(capfd, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["tmatch", *map(str, arguments)])
        exit_code = 0
        try:
            main()
        except SystemExit as exit:
            exit_code = exit.code
        outcome = Outcome(*capfd.readouterr())
        assert exit_code == code, outcome.err
        return outcome

    yield run
    logger = logging.getLogger("tmatch")
    logger.handlers, logger.propagate = [], True
