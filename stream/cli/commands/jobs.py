"""`replay` and `consume`."""

from typing import TYPE_CHECKING, Annotated

import typer

from stream.cli import terminal
from stream.cli.declare import LoggingSettings, with_options
from stream.config.settings import (
    KAFKA,
    BrokerSettings,
    ConsumeSettings,
    GammaSettings,
    JobSettings,
    RegistrySettings,
    ReplaySettings,
    Settings,
)
from stream.tuning import share_one_heap

if TYPE_CHECKING:
    from stream.config.job import Job


@with_options(
    GammaSettings,
    JobSettings,
    LoggingSettings,
    ReplaySettings,
    usual="delta gamma columns output follow",
)
def replay(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Logs, folders or globs, read as one stream, or -."),
    ],
    settings: Settings,
) -> None:
    """Match log files or a data lake, in any row order, a live pipe, or a growing file.

    Examples:
      tmatch replay contacts.csv --delta 10m --gamma 3 -o matches.csv
      tmatch replay contacts.csv --columns 1,2,3 --delta 1h --horizon 1d
      tmatch replay contacts.csv --delta 10m --follow
    """
    if settings.spark is not None:
        from stream.cli.observer import TerminalObserver
        from stream.spark.job import replay_on_spark

        terminal.report(replay_on_spark(files, settings, TerminalObserver()))
        return
    with terminal.loading():
        from stream.config.job import Job

    signal = _run(Job.on_files(files, settings))
    if signal and not settings.follow:  # a signal is the only way to end --follow
        raise typer.Exit(128 + signal)


@with_options(
    ConsumeSettings,
    BrokerSettings,
    RegistrySettings,
    GammaSettings,
    JobSettings,
    LoggingSettings,
    usual="topic group bootstrap_servers delta gamma columns lateness output http check",
)
def consume(
    topic: Annotated[str, KAFKA.option("TOPIC", "The topic of events.")],
    group: Annotated[str, KAFKA.option("GROUP", "The consumer group.")],
    settings: Settings,
) -> None:
    """Match a live Kafka topic, exactly once.

    Examples, each with --bootstrap-servers HOST:PORT:
      tmatch consume --topic contacts --group pairs --check
      tmatch consume --topic contacts --group pairs --delta 10m --http 8000
      tmatch consume --topic contacts --group pairs --delta 10m -o kafka:matches
    """
    with terminal.loading():
        from stream.config.job import Job

    job = Job.on_topic(topic, group, settings)
    if not settings.check:
        _run(job)
        return
    from stream.runtime.check import check_job

    check_job(job)


def _run(job: "Job") -> int | None:
    """Run a job and print its totals. Return the signal that stopped it, if one did."""
    with terminal.loading():
        from stream.cli.observer import TerminalObserver
        from stream.runtime.compile_ahead import compiling_ahead
        from stream.runtime.job import run_job

    if job.input.keyed:
        share_one_heap()
    with compiling_ahead(job.engine):
        totals, finished, _ = run_job(job, observer := TerminalObserver(job.targets))
    terminal.report(totals)
    return None if finished else observer.signals[0]
