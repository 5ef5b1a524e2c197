"""The calls that run a whole job, as `tmatch replay` and `tmatch consume` do."""

import os
import threading
from collections.abc import Iterable
from typing import Any, Unpack

from stream.config.job import Job
from stream.config.settings import JobSettings, Length, Path
from stream.library.arguments import is_path, settings_of
from stream.monitoring.observer import Observer
from stream.runtime.job import run_job
from tm_core.errors import SettingsError


def replay(
    files: Path | Iterable[Path],
    gamma: int,
    *,
    follow: bool = False,
    stop: threading.Event | None = None,
    spark: Any = None,
    **settings: Unpack[JobSettings],
) -> dict[str, Any]:
    """Match log files, a pipe or a growing file, and write the records out.

    Args:
        files: One path, or several that are read as one stream. Each can be a folder, a glob or
            an address such as s3://. "-" is standard input.
        gamma: For how many instants in a row a pair must be in touch.
        follow: Go on as the file grows and is rotated, until `stop` is set.
        stop: Set this from another thread to commit and return early.
        spark: A Spark master or a `SparkSession` to run on. Each output is then a folder.
        **settings: Any flag of `tmatch replay`, with underscores: `delta`, `output`, `state`,
            `stream_by`, `horizon` and so on. Records go to standard output unless `output` is a
            path or "kafka:TOPIC". With `state`, a later call resumes where this one ended.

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
    given = settings_of(locals(), JobSettings)
    paths = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    if not paths or not all(map(is_path, paths)):
        raise SettingsError("files is empty, or holds no paths. Give the path of at least one log.")
    given["files"] = [os.fspath(path) for path in paths]
    if spark is None:
        return run_job(Job.of(given), Observer(stop)).totals
    from stream.spark.job import replay_on_spark

    return replay_on_spark(given, Observer())


def spark_matching(events: Any, gamma: int, **settings: Unpack[JobSettings]) -> Any:
    """Match the rows of a Spark DataFrame on its cluster, as `replay` would those of a file.

    Args:
        events: A DataFrame that has the same rows each time that Spark evaluates it.
        gamma: For how many instants in a row a pair must be in touch.
        **settings: As for `replay` on Spark. `output` is not needed.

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
    given = settings_of(locals(), JobSettings)
    if not hasattr(events, "mapInArrow"):
        raise SettingsError(
            f"events is a {type(events).__name__}. Give a Spark DataFrame, or use greedy_matching."
        )
    from stream.spark.job import match_frame

    matches, totals = match_frame(events, given, Observer())
    matches.totals = totals
    return matches


def consume(
    topic: str,
    gamma: int,
    *,
    group: str,
    until_end: bool = False,
    keep_open: bool = False,
    idle_timeout: Length = "60s",
    skip_deleted: bool = False,
    schema: Path | None = None,
    check: bool = False,
    stop: threading.Event | None = None,
    **settings: Unpack[JobSettings],
) -> dict[str, Any]:
    """Match a live Kafka topic, exactly once, until `stop` is set.

    Args:
        topic: The topic of events.
        group: The consumer group. With `stream_by="key"`, its members share the partitions.
        until_end: Return at the topic's end as it is now.
        keep_open: With `until_end`, close no instant at that end, for scheduled runs on one state.
        idle_timeout: Stop waiting for a partition that is caught up and has been this long silent.
        skip_deleted: Go on past records that retention has deleted before they were read.
        schema: An .avsc or .proto file that describes messages which name no schema themselves.
        check: Only try the connection, the rights, the topics and the first messages, whose events
            go to standard output. Each problem is logged, and then `BrokerError` is raised. If
            there is none, the result is empty.
        **settings: As for `replay`. `bootstrap_servers` says where Kafka is, and `schema_registry`
            where the schemas of Avro, Protobuf and JSON Schema messages are.

    The other arguments, the result and the errors are those of `replay`.

    Example:
        >>> totals = consume(
        ...     "events", gamma=2, group="demo", bootstrap_servers="127.0.0.1:9092",
        ...     delta="1m", output="kafka:matches", until_end=True,
        ... )  # doctest: +SKIP
    """
    job = Job.of(settings_of(locals(), JobSettings))
    if not check:
        return run_job(job, Observer(stop)).totals
    from stream.runtime.check import check_job  # it loads kafka-python, which `replay` can spare

    check_job(job)
    return {}
