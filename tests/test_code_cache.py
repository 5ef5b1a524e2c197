"""Compiled code on disk is never stale, and never a reason to fail."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from stream.config.engine import EngineConfig, Problem
from stream.runtime.compile_ahead import compile_last_stages, compiling_ahead
from tm_core.native import compiled
from tm_core.native.code_cache import miss_listeners

ROOT = Path(__file__).parents[1]
CALLER = """
from stream.callee import OFFSET, inner
from tm_core.native.compiled import compiled

@compiled
def outer(x):
    return inner(x) + OFFSET
"""
CALLEE = """
from tm_core.native.compiled import tight
OFFSET = {offset}

@tight
def inner(x):
    return x * {factor}
"""
PROGRAM = """
import sys, stream
stream.__path__.append(".")
from stream.caller import inner, outer
exec(sys.argv[1])
inner(1)
print(outer(10), len(outer.dispatcher.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    """Calls a function whose callee is in another file. Returns its result and its cache hits."""
    (tmp_path / "caller.py").write_text(CALLER)
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    environment |= {"PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": str(tmp_path / "home")}

    def call(factor=2, offset=0, before="pass"):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor=factor, offset=offset))
        command = [sys.executable, "-c", PROGRAM, before]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return tuple(map(int, done.stdout.split()))

    return call


def entries(folder):
    return sorted(folder.glob("__pycache__/*"))


def test_a_change_in_another_file_is_compiled_and_replaces_the_old_code(run, tmp_path):
    assert [run(), run()] == [(20, 0), (20, 1)]
    assert [run(factor=3), run(factor=3, offset=1)] == [(30, 0), (31, 0)]
    assert len(entries(tmp_path)) == 2


def test_damaged_entries_are_compiled_again(run, tmp_path):
    run()
    emptied, flipped = entries(tmp_path)
    emptied.write_bytes(b"")
    flipped.write_bytes(flipped.read_bytes().replace(b"outer", b"0uter"))
    assert [run(), run()] == [(20, 0), (20, 1)]


@pytest.mark.posix
def test_a_cache_that_cannot_be_written_is_done_without(run, tmp_path):
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))"
    assert run(before=full_disk) == (20, 0)
    assert entries(tmp_path) == []


def test_a_cache_that_cannot_be_written_is_still_read(run, tmp_path):
    run()
    read_only = "import pathlib; pathlib.Path.write_bytes = None"
    assert run(before=read_only) == (20, 1)


def test_code_goes_to_the_users_cache_if_it_cannot_lie_beside_the_source(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert [run(), run()] == [(20, 0), (20, 1)]
    assert len(list(tmp_path.glob("home/tmatch/*/*"))) == 2


def test_a_replay_whose_code_is_cached_does_not_import_numba(tmp_path):
    (tmp_path / "log.csv").write_text("time,u,v\n1,a,b\n2,a,b\n")
    command = [sys.executable, "-X", "importtime", "-m", "stream", "replay", tmp_path / "log.csv"]
    for _ in range(2):
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert '"match"' in done.stdout
    assert ("numpy" in imported, "numba" in imported) == (True, False)


@pytest.mark.parametrize(("policy", "effort"), [("greedy", ""), ("lookahead", "bounds")])
def test_the_helper_of_a_first_run_compiles_what_the_last_stages_need(policy, effort, monkeypatch):
    called, call = set(), compiled._Tight.__call__
    monkeypatch.setattr(
        compiled._Tight, "__call__", lambda self, *a: called.add(self.__name__) or call(self, *a)
    )
    compile_last_stages(policy, effort)
    assert {"_accept", "count_alone", "_write_lines"} <= called
    assert ("_iterate" in called) == bool(effort)


def test_a_job_starts_one_helper_and_ends_it(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr("stream.runtime.compile_ahead.core_count", lambda: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    before = list(miss_listeners)
    with compiling_ahead(EngineConfig(Problem(2))):
        assert not started
        for _ in range(2):
            miss_listeners[-1]()
    assert [helper.returncode is not None for helper in started] == [True]
    assert miss_listeners == before


def test_no_release_of_numba_after_the_tested_one_is_allowed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    [allowed] = [each.specifier for each in map(Requirement, listed) if each.name == "numba"]
    [tested] = [
        x for x in (ROOT / "constraints.txt").read_text().split() if x.startswith("numba==")
    ]
    major, minor, _ = map(int, tested.removeprefix("numba==").split("."))
    assert (f"{major}.{minor}" in allowed, f"{major}.{minor + 1}" in allowed) == (True, False)
