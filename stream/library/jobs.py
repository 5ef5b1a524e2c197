"""The calls that run a whole job, as `tmatch replay` and `tmatch consume` do."""

import os
import threading
from collections.abc import Iterable
from dataclasses import KW_ONLY
from typing import Any

from stream.config.job import Job
from stream.config.settings import ConsumeSettings, JobSettings, Path, ReplaySettings, Settings
from stream.library.arguments import is_path
from stream.library.keywords import takes
from stream.monitoring.observer import Observer
from stream.runtime.job import run_job
from tm_core.errors import SettingsError


class _ReplayCall(JobSettings, ReplaySettings, kw_only=False):
    files: Path | Iterable[Path]
    gamma: int
    _: KW_ONLY
    stop: threading.Event | None = None


@takes(_ReplayCall)
def replay(call: _ReplayCall) -> dict[str, Any]:
    """Match log files, a pipe or a growing file, and write the records out.

    Args:
        files: One path, or several that are read as one stream. Each can be a folder, a glob or
            an address such as s3://. "-" is standard input.
        gamma: For how many instants in a row a pair must be in touch.
        follow: Go on as the file grows and is rotated, until `stop` is set.
        stop: Set this from another thread to commit and return early.
        spark: A Spark master or a `SparkSession` to run on. Each output is then a folder.

    Records go to standard output unless `output` is a path or "kafka:TOPIC". With `state`, a later
    call resumes where this one ended.

    Returns:
        The totals, as `summary` writes them. Rows that cannot be read are counted in "rejected".

    Raises:
        SettingsError: A setting is wrong, or differs from the checkpoint's.
        DataError: An input, an output or the checkpoint cannot be used.
        BrokerError: An output or the state is in Kafka, which cannot be reached or refuses.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     log, matches = pathlib.Path(folder, "log.csv"), pathlib.Path(folder, "matches.csv")
        ...     _ = log.write_text("time,u,v\\n0,a,b\\n1,a,b\\n")
        ...     replay(log, gamma=2, output=matches)["matches"], matches.read_text().split()
        (1, ['t,u,v,start,end', '0,a,b,0,2'])
    """
    files = call.files
    paths = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    if not paths or not all(map(is_path, paths)):
        raise SettingsError("files is empty, or holds no paths. Give the path of at least one log.")
    texts, settings = [os.fspath(path) for path in paths], Settings.of(call)
    if call.spark is None:
        return run_job(Job.on_files(texts, settings), Observer(call.stop)).totals
    from stream.spark.job import replay_on_spark

    return replay_on_spark(texts, settings, Observer())


class _SparkCall(JobSettings, kw_only=False):
    events: Any
    gamma: int


@takes(_SparkCall)
def spark_matching(call: _SparkCall) -> Any:
    """Match the rows of a Spark DataFrame on its cluster, as `replay` would those of a file.

    Args:
        events: A DataFrame that has the same rows each time that Spark evaluates it.
        gamma: For how many instants in a row a pair must be in touch.
        output: It is not needed. The other settings are as for `replay` on Spark.

    Returns:
        A DataFrame of the matches, in no order, with the columns of a Parquet output. The work is
        done by then. The attribute `totals` is what `replay` returns.

    Raises:
        SettingsError: A setting is wrong or not supported, or the executors lack a package.
        DataError: The rows or an output cannot be used.
        TmatchError: Spark has given the job up.

    Example:
        >>> calls = spark.read.parquet("calls")  # doctest: +SKIP
        >>> spark_matching(calls, gamma=3, delta="1h").totals["matches"]  # doctest: +SKIP
    """
    events = call.events
    if not hasattr(events, "mapInArrow"):
        raise SettingsError(
            f"events is a {type(events).__name__}. Give a Spark DataFrame, or use greedy_matching."
        )
    from stream.spark.job import match_frame

    matches, totals = match_frame(events, Settings.of(call), Observer())
    matches.totals = totals
    return matches


class _ConsumeCall(JobSettings, ConsumeSettings, kw_only=False):
    topic: str
    gamma: int
    _: KW_ONLY
    group: str
    stop: threading.Event | None = None


@takes(_ConsumeCall)
def consume(call: _ConsumeCall) -> dict[str, Any]:
    """Match a live Kafka topic, exactly once, until `stop` is set.

    Args:
        topic: The topic of events.
        group: The consumer group. With `stream_by="key"`, its members share the partitions.
        check: Only try the connection, the rights, the topics and the first messages, whose events
            go to standard output. Each problem is logged, and then `BrokerError` is raised. If
            there is none, the result is empty.

    The other arguments, the result and the errors are those of `replay`.

    Example:
        >>> totals = consume(
        ...     "events", gamma=2, group="demo", bootstrap_servers="127.0.0.1:9092",
        ...     delta="1m", output="kafka:matches", until_end=True,
        ... )  # doctest: +SKIP
    """
    job = Job.on_topic(call.topic, call.group, Settings.of(call))
    if not call.check:
        return run_job(job, Observer(call.stop)).totals
    from stream.runtime.check import check_job  # it loads kafka-python, which `replay` can spare

    check_job(job)
    return {}
