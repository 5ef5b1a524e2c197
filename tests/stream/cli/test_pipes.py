"""`tmatch` as a process: live pipes, signals and terminals."""

import json
import signal
import subprocess
import sys

import pytest

from tests.command import PATIENCE, TMATCH, next_line, records, started, write_log
from tests.stream.cli.screen import on_screen


def test_matches_appear_while_the_pipe_is_open_and_late_rows_are_rejected():
    with started("replay", "-", "--lateness=1", "--rejects=-") as process:
        process.stdin.write(b"1 a b\n0 a b\n3 c d\n")
        assert json.loads(next_line(process.stdout))["u"] == "a"
        out, _ = process.communicate(b"1 x y\n2 c d", PATIENCE)
    assert records(out.decode()) == [
        {"type": "reject", "reason": "late", "where": "stdin:4", "raw": "1 x y"},
        {"type": "match", "t": 2, "u": "c", "v": "d", "start": 2, "end": 4},
    ]


def test_strict_stops_at_a_late_row_after_the_matches_before_it():
    with started("replay", "-", "--strict", "--lateness=0") as process:
        out, err = process.communicate(b"0 a b\n1 a b\n2 a b\n0 c d\n3 a b\n4 a b\n", PATIENCE)
    assert (process.returncode, len(records(out.decode()))) == (1, 1)
    assert b"stdin:4: its instant was already closed" in err


@pytest.mark.parametrize(("gamma", "rows"), [(2, b"0 a b\n1 a b\n"), (1, b"0 a b\n")])
def test_a_quiet_pipe_closes_its_last_instant_by_the_clock_if_asked(gamma, rows):
    with started("replay", "-", "--close-after=100ms", "--gamma", gamma) as process:
        process.stdin.write(rows)
        assert json.loads(next_line(process.stdout))["t"] == 0


def test_standard_input_from_a_file_can_be_in_any_order(tmp_path):
    with write_log(tmp_path / "log", [(5, "a", "b"), (1, "a", "b"), (0, "a", "b")]).open() as log:
        done = subprocess.run([*TMATCH, "replay", "-"], stdin=log, capture_output=True, text=True)
    assert [record["t"] for record in records(done.stdout)] == [0]


@pytest.mark.posix
def test_ctrl_c_ends_quietly_and_leaves_open_instants_open():
    with started("replay", "-", "--lateness=0") as process:
        process.stdin.write(b"0 a b\n1 a b\n1 c d\n2 c d\n")
        next_line(process.stdout)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
        assert process.stdout.read() == b""
        assert b"Traceback" not in process.stderr.read()


def test_a_repeated_sigterm_or_ctrl_break_still_stops_cleanly():
    number = int(signal.SIGBREAK if sys.platform == "win32" else signal.SIGTERM)
    script = f"""
from signal import raise_signal
from stream.cli import terminal
with terminal.signals() as received:
    raise_signal({number})
    raise_signal({number})
print(received[0])
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) == number


def test_a_closed_output_pipe_ends_quietly():
    with (
        started("generate", "particles", "--instants=0") as generator,
        started("replay", "-", "--columns=time,u,v", stdin=generator.stdout) as replay,
    ):
        generator.stdout.close()
        next_line(replay.stdout)
        replay.stdout.close()
        for process in (replay, generator):
            assert process.wait(PATIENCE) == 0
            assert all(line.startswith(b"Compiling") for line in process.stderr)


@pytest.mark.posix
def test_a_terminal_gets_progress_and_totals(tmp_path):
    log = write_log(tmp_path / "log", [(0, "a", "b"), (1, "a", "b")])
    shown, out = on_screen("stderr", "replay", log)
    assert len(records(out.decode())) == 1
    assert all(word in shown for word in (b"Reading", b"Matching", b"upper_bound"))


def test_help_imports_neither_numba_nor_kafka():
    command = [sys.executable, "-X", "importtime", *TMATCH[1:], "replay", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "kafka"}
