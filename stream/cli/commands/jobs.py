"""`replay` and `consume`."""

from typing import Annotated, Any

import typer

from stream.cli import terminal
from stream.cli.declare import with_options
from stream.cli.options.common import (
    CapacityOptions,
    LogOptions,
    Logs,
    MatchingOptions,
    PolicyOptions,
)
from stream.cli.options.input import InputOptions
from stream.cli.options.job import LiveOptions, ResultOptions, SnapshotOptions
from stream.cli.options.kafka import BrokerOptions, FeedOptions, RegistryOptions
from stream.cli.options.panels import option
from stream.tuning import share_one_heap

_MATCHING = MatchingOptions, PolicyOptions, CapacityOptions
_JOB = *_MATCHING, InputOptions, SnapshotOptions, ResultOptions, LiveOptions


@with_options(
    *_JOB, BrokerOptions, RegistryOptions, LogOptions, usual="delta gamma columns output follow"
)
def replay(
    files: Logs,
    follow: Annotated[
        bool, option("Live sources", None, "Go on as the file grows and is rotated.", "--follow")
    ] = False,
    spark: Annotated[
        str | None,
        option("Operations", "MASTER", "Run on this Spark master, or submit under spark-submit."),
    ] = None,
    **settings: Any,
) -> None:
    """Match log files or a data lake, in any row order, a live pipe, or a growing file.

    Examples:
      tmatch replay contacts.csv --delta 10m --gamma 3 -o matches.csv
      tmatch replay contacts.csv --columns 1,2,3 --delta 1h --horizon 1d
      tmatch replay contacts.csv --delta 10m --follow
    """
    settings |= {"files": files, "follow": follow, "spark": spark}
    if spark is not None:
        from stream.cli.observer import TerminalObserver
        from stream.spark.job import replay_on_spark

        terminal.report(replay_on_spark(settings, TerminalObserver()))
        return
    signal = _run(settings)
    if signal and not follow:  # a signal is the only way to end --follow
        raise typer.Exit(128 + signal)


@with_options(
    *(FeedOptions, BrokerOptions, RegistryOptions, *_JOB, LogOptions),
    usual="topic group bootstrap_servers delta gamma columns lateness output http check",
)
def consume(**settings: Any) -> None:
    """Match a live Kafka topic, exactly once.

    Examples, each with --bootstrap-servers HOST:PORT:
      tmatch consume --topic contacts --group pairs --check
      tmatch consume --topic contacts --group pairs --delta 10m --http 8000
      tmatch consume --topic contacts --group pairs --delta 10m -o kafka:matches
    """
    if not settings["check"]:
        _run(settings)
        return
    from stream.config.job import Job
    from stream.runtime.check import check_job

    check_job(Job.of(settings))


def _run(settings: dict[str, Any]) -> int | None:
    """Run a job and print its totals. Return the signal that stopped it, if one did."""
    with terminal.loading():
        from stream.cli.observer import TerminalObserver
        from stream.config.job import Job
        from stream.runtime.compile_ahead import compiling_ahead
        from stream.runtime.job import run_job

    job = Job.of(settings)
    if job.input.keyed:
        share_one_heap()
    with compiling_ahead(job.engine):
        totals, finished, _ = run_job(job, observer := TerminalObserver(job.targets))
    terminal.report(totals)
    return None if finished else observer.signals[0]
