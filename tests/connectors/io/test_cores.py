from contextlib import suppress
from threading import Event, Semaphore, Thread

import pytest

from connectors.io import cores


@pytest.fixture
def one_core(monkeypatch):
    monkeypatch.setattr(cores, "_free_cores", free := Semaphore(1))
    return free


def started(entered):
    thread = Thread(target=cores.on_a_core()(entered.set))
    thread.start()
    return thread


def test_a_step_waits_until_a_core_is_free(one_core, monkeypatch):
    monkeypatch.setattr(cores, "_LONGEST_WAIT_SECONDS", 600)
    with suppress(KeyError), cores.on_a_core():
        thread = started(entered := Event())
        assert not entered.wait(0.1)
        raise KeyError
    assert entered.wait(30)
    thread.join()


def test_a_long_step_holds_up_no_other_for_good_and_adds_no_core(one_core, monkeypatch):
    monkeypatch.setattr(cores, "_LONGEST_WAIT_SECONDS", 0.01)
    with cores.on_a_core():
        thread = started(entered := Event())
        assert entered.wait(30)
        thread.join()
    assert [one_core.acquire(blocking=False) for _ in range(2)] == [True, False]


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "6400000 100000"}, 8),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
    ],
)
def test_cores_are_counted_as_a_container_allows_them(tmp_path, monkeypatch, files, count):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert cores.core_count() == count
