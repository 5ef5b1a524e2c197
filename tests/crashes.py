"""`tmatch` in a process that is to die by SIGKILL, at once or right after a step of a commit.

Tests need many such processes, so each is a fork of a server that has loaded the code.
"""

import multiprocessing
import os
import signal
import sys
from contextlib import contextmanager
from itertools import count

from connectors.checkpoint_store import FolderStore
from connectors.kafka.checkpoint_store import FolderAndGroupStore, TopicStore
from stream.cli import main
from stream.runtime import run_loop
from stream.runtime.outputs import Outputs
from tests.command import PATIENCE

STEPS = ["flush", "stage", "stage_offsets", "publish"]

_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, that one cannot be caught
_FORKS = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
multiprocessing.set_forkserver_preload([__name__, "tests.preloaded"])


@contextmanager
def doomed(arguments, step=None, commit=None):
    """Yields a process and its standard error. It is killed if it outlives the block."""
    errors, their_end = _FORKS.Pipe(duplex=False)
    details = list(map(str, arguments)), dict(os.environ), their_end, step, commit
    process = _FORKS.Process(target=_run, args=details)
    with their_end:
        process.start()
    with errors, open(errors.fileno(), "rb", 0, closefd=False) as stderr:
        try:
            yield process, stderr
        finally:
            process.kill()
            process.join()


def crash(arguments, step, commit):
    """Runs the command, which must live until that step of that commit.

    If the number of that commit is odd, the run keeps its state in a journal.
    """
    if os.name == "nt":  # whose processes cannot pass a pipe as their standard error
        process = _FORKS.Process(
            target=_run, args=(arguments, dict(os.environ), None, step, commit)
        )
        process.start()
        process.join()
        assert process.exitcode == _KILL
        return
    with doomed(arguments, step, commit) as (process, stderr):
        process.join(PATIENCE)
        assert process.exitcode is not None, "it has not reached that commit"
        assert process.exitcode == -signal.SIGKILL, stderr.read()


def _run(arguments, environment, stderr, step, commit):
    os.environ.clear()
    os.environ.update(environment)
    if stderr:
        os.dup2(stderr.fileno(), 2)
    sys.argv = ["tmatch", *arguments]
    if step:
        run_loop._WORK_PER_COMMIT = 0  # so that a slow disk does not thin the commits out
        if commit % 2:
            run_loop._MANY_ROWS = 0
        stores = [FolderStore, FolderAndGroupStore, TopicStore]
        for owner in [Outputs] if step == "flush" else stores:
            _die_after(owner, step, commit)
    main()


def _die_after(owner, step, commit):
    original, commits = getattr(owner, step), count(1)

    def fatal(*arguments):
        result = original(*arguments)
        if next(commits) == commit:
            os.kill(os.getpid(), _KILL)
        return result

    setattr(owner, step, fatal)
