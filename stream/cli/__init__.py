"""The `tmatch` command. Errors become messages and exit codes here, and nowhere else."""

import atexit
import gc
import os
import sys

from stream.cli import console, terminal
from stream.cli.app import build_app
from stream.tuning import tune_process
from tm_core.errors import SettingsError, TmatchError, settings_as_flags


def main() -> None:
    console.prepare_streams()
    terminal.start_logging()
    tune_process()
    atexit.register(gc.freeze)  # skips the final garbage collection; files are closed by then
    try:
        with settings_as_flags():
            build_app()(prog_name="tmatch", windows_expand_args=False)  # a glob is one input
    except TmatchError as error:
        terminal.logger.error("%s", error)
        sys.exit(2 if isinstance(error, SettingsError) else 1)
    except MemoryError:
        terminal.logger.error("Out of memory. Try a larger --delta, or a shorter --horizon.")
        sys.exit(1)
    except terminal.OutputClosedError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
