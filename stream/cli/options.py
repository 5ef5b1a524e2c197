"""The options that commands share. Help is built from this module, so it imports nothing heavy."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer


def option(panel: str, metavar: str | None, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **limits)


Log = Annotated[str, typer.Argument(metavar="FILE", help="A log, or - for standard input.")]
Logs = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="Logs, read as one stream, or - for standard input."),
]
Output = Annotated[str, option("Output", "TARGET", "A path, or - for standard output.")]
Rejects = Annotated[
    str | None, option("Output", "TARGET", "Where to keep every row that is not taken.")
]
Summary = Annotated[
    str | None, option("Output", "PATH", "Where to write the totals as one JSON object.")
]
K = Annotated[
    int | None,
    option("Kernel", "N", "Ask for a matching of this size; by default, one more than greedy's."),
]
StreamBy = Annotated[
    str | None,
    option(
        "Input",
        "COLUMN",
        "Make each value of this column a link stream of its own. For consume, key is the "
        "message's key, and lets several workers share the topic.",
    ),
]
LogFormat = Annotated[
    str, option("Operations", "FORMAT", "How messages go to standard error: text or json.")
]
Effort = Annotated[
    str, option("Kernel", "LEVEL", "How far to go beyond greedy: kernel, reduce, bounds or exact.")
]


@dataclass(frozen=True)
class MatchingOptions:
    delta: Annotated[
        str,
        option("Matching", "D", "δ, the length of an instant: 500ms, 90m, 3.5d, or a number."),
    ] = "1"
    gamma: Annotated[
        int, option("Matching", "N", "γ, for how many instants in a row a pair must be in touch.")
    ] = 2
    rest: Annotated[
        int, option("Matching", "N", "For how many more instants a match keeps its vertices busy.")
    ] = 0


@dataclass(frozen=True)
class PolicyOptions:
    policy: Annotated[
        str, option("Matching", "NAME", "How matches are chosen: greedy, maximum or lookahead.")
    ] = "greedy"
    lookahead: Annotated[
        int | None,
        option("Matching", "N", "For how many instants that policy waits; by default, 4."),
    ] = None


@dataclass(frozen=True)
class SnapshotOptions:
    horizon: Annotated[
        str | None, option("Kernel", "D", "Take snapshots of windows this long, a multiple of δ.")
    ] = None
    every: Annotated[
        str | None, option("Kernel", "D", "The time between snapshots; by default, the horizon.")
    ] = None
    k: K = None
    kernels: Annotated[
        str | None, option("Kernel", "DIR", "Save each snapshot's kernel here, as a log.")
    ] = None
    effort: Effort = "bounds"
    matchings: Annotated[
        str | None, option("Kernel", "DIR", "Save each snapshot's best matching here.")
    ] = None


@dataclass(frozen=True)
class LiveOptions:
    lateness: Annotated[
        str, option("Live sources", "D", "How far out of order events may come.")
    ] = "0"
    max_jump: Annotated[
        str | None,
        option(
            "Live sources",
            "D",
            "Believe a longer leap in time only when the next event agrees; by default, 100 δ.",
        ),
    ] = None
    close_after: Annotated[
        str | None,
        option("Live sources", "D", "Close the last instants after this much silence, such as 5s."),
    ] = None
    stream_by: StreamBy = None
    forget_after: Annotated[
        str | None,
        option("Live sources", "D", "End a stream after this much silence; by default, over 1h."),
    ] = None
    http: Annotated[
        str | None,
        option("Operations", "ADDRESS", "Serve metrics and probes on PORT, or on HOST:PORT."),
    ] = None


@dataclass(frozen=True)
class ResultOptions:
    output: Annotated[
        str, option("Output", "TARGET", "Where matches go: a path, - or kafka:TOPIC.")
    ] = "-"
    snapshots: Annotated[
        str | None, option("Output", "TARGET", "Where snapshots go; by default, -.")
    ] = None
    rejects: Rejects = None
    summary: Summary = None
    state: Annotated[
        str | None,
        option(
            "Checkpoints", "DIR", "Keep checkpoints here or in kafka:TOPIC, and resume from them."
        ),
    ] = None
    commit_interval: Annotated[str, option("Checkpoints", "D", "The time between checkpoints.")] = (
        "1s"
    )


@dataclass(frozen=True)
class BrokerOptions:
    bootstrap_servers: Annotated[
        str | None, option("Kafka", "HOST:PORT", "Brokers to connect to, between commas.")
    ] = None
    client_config: Annotated[
        str | None, option("Kafka", "FILE", "A Kafka client properties file, for TLS and SASL.")
    ] = None
    client: Annotated[str, option("Kafka", "NAME", "kafka-python, or confluent.")] = "kafka-python"


@dataclass(frozen=True)
class FeedOptions:
    topic: Annotated[str, option("Kafka", "TOPIC", "The topic of events.")]
    group: Annotated[str, option("Kafka", "GROUP", "The consumer group.")]
    until_end: Annotated[
        bool, option("Kafka", None, "Stop at the topic's end as it is now.", "--until-end")
    ] = False
    idle_timeout: Annotated[
        str,
        option(
            "Kafka",
            "D",
            "Stop waiting for a partition that is caught up and this long silent. "
            "Many streams wait for none.",
        ),
    ] = "60s"
    skip_deleted: Annotated[
        bool,
        option("Kafka", None, "Go on past records that retention has deleted.", "--skip-deleted"),
    ] = False


@dataclass(frozen=True)
class PublishOptions:
    topic: Annotated[str, option("Kafka", "TOPIC", "The topic to write to, made if missing.")]
    partitions: Annotated[
        int, option("Kafka", "N", "How many partitions a new topic gets.", min=1, max=100_000)
    ] = 1
    pack: Annotated[int, option("Kafka", "N", "The most events in one message.", min=1)] = 1
    compression: Annotated[str, option("Kafka", "CODEC", "none, gzip, snappy, lz4 or zstd.")] = (
        "none"
    )
    speed: Annotated[
        float | None, option("Kafka", "X", "Pace the log at this many times real time.")
    ] = None
    stream_by: StreamBy = None
    rejects: Rejects = None
    summary: Summary = None


@dataclass(frozen=True)
class SwarmOptions:
    groups: Annotated[int, option("Particles", "N", "The number of vertices.")] = 100
    particles: Annotated[
        int | None, option("Particles", "N", "Shared among the groups; by default, 3 a group.")
    ] = None
    radius: Annotated[
        float, option("Particles", "X", "The range of a link, in a square of side 1000.")
    ] = 30
    friction: Annotated[
        float, option("Particles", "X", "The share of its speed that a particle loses an instant.")
    ] = 0.1
    wind: Annotated[float, option("Particles", "X", "The largest random push.")] = 3
    max_speed: Annotated[float, option("Particles", "X", "The top speed.")] = 10
    seed: Annotated[int, option("Particles", "N", "The same seed gives the same stream.")] = 0
