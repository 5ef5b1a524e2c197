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
