"""Every setting, in the groups that commands and calls take. options.py says how to add one."""

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any

from stream.config.options import Group, Panel

INPUT, TIMES, MATCHING, KERNEL = map(Panel, ("Input", "Times", "Matching", "Kernel"))
CAPACITIES, PLAN = Panel("Capacities and weights"), Panel("Plan")
LIVE, KAFKA, CHECKPOINTS = map(Panel, ("Live sources", "Kafka", "Checkpoints"))
OUTPUT, OPERATIONS, PARTICLES = map(Panel, ("Output", "Operations", "Particles"))

Number = int | float | Decimal | Fraction | str
Length = Number | timedelta
"""A number in the input's unit, text such as "90m", or a `timedelta`."""

Moment = Number | date
Path = str | os.PathLike[str]


def path_text(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


# The settings that stand in more than one group.
Rejects = Annotated[
    Path | None, OUTPUT.resolved("TARGET", "Where to keep every row that is not taken.")
]
Summary = Annotated[
    Path | None, OUTPUT.option("PATH", "Where to write the totals as one JSON object.")
]
K = Annotated[
    int | None,
    KERNEL.resolved("N", "Ask for a matching of this size; by default, one more than greedy's."),
]
Effort = Annotated[
    str, KERNEL.resolved("LEVEL", "How far to go beyond greedy: kernel, reduce, bounds or exact.")
]
Encoding = Annotated[
    str | None, INPUT.resolved("NAME", "A legacy code page, such as cp1251 or gbk.")
]
StreamBy = Annotated[
    str | None,
    INPUT.bound(
        "COLUMN",
        "Make each value of this column a link stream of its own. For consume, key is the "
        "message's key, and lets several workers share the topic.",
    ),
]


class InstantSettings(Group):
    delta: Length = MATCHING.resolved(
        "D", "δ, the length of an instant: 500ms, 90m, 3.5d, or a number.", 1
    )
    rest: int = MATCHING.resolved(
        "N", "For how many more instants a match keeps its vertices busy.", 0
    )


class GammaSettings(Group):
    """γ stands apart, since the library's calls take it by position, and have no default for it."""

    gamma: int = MATCHING.resolved(
        "N", "γ, for how many instants in a row a pair must be in touch.", 2
    )


class PolicySettings(Group):
    policy: str = MATCHING.resolved(
        "NAME", "How matches are chosen: greedy, maximum or lookahead.", "greedy"
    )
    lookahead: int | None = MATCHING.resolved(
        "N", "For how many instants that policy waits; by default, 4, or more with weights."
    )


class CapacitySettings(Group):
    capacity: int | str | Sequence[int] = CAPACITIES.resolved(
        "N[,M]", "How many matches a vertex can hold at once; N,M for two sides.", "1"
    )
    vertices: Any = CAPACITIES.resolved(
        "FILE", "A table of name, and any of side, capacity and quota."
    )
    weight_by_count: bool = CAPACITIES.switch(
        "Each event weighs 1. For a column of weights, see --weight.", binds="resolved"
    )
    combine: str = CAPACITIES.resolved("HOW", "A timed edge weighs its events' sum or max.", "sum")
    min_weight: Number | None = CAPACITIES.resolved("W", "A lighter timed edge does not count.")


class InputSettings(Group):
    columns: Sequence[str] | None = INPUT.resolved(
        "TIME,U,V", "Header names, positions from 1, or dotted JSON paths."
    )
    end: str | None = INPUT.bound("COLUMN", "Read each row as a span, up to this time.")
    duration: str | None = INPUT.bound("COLUMN", "Read each row as a span of this length.")
    duration_unit: str | None = INPUT.resolved(
        "UNIT", "What bare numbers in --duration count, such as m or h."
    )
    up_down: str | None = INPUT.bound("COLUMN", "Read each row as opening or closing a link.")
    weight: str | None = INPUT.bound("COLUMN", "The weight of each event.")
    split: str | None = INPUT.resolved(
        "CHARS", "A cell lists names between these characters; or none."
    )
    missing: Sequence[object] | float | None = INPUT.resolved(
        "NAMES", "Names that stand for nobody, such as NA,-1."
    )
    bipartite: bool = INPUT.switch("U and V are separate sets of names.", binds="as given")
    separator: str | None = INPUT.resolved(
        "MARK", "comma, semicolon, tab, pipe, space, or one character."
    )
    encoding: Encoding = None  # also of the file of vertices
    pattern: str | None = INPUT.bound(
        "REGEX", "For free text: an expression with the groups time, u and v."
    )
    strict: bool = INPUT.switch("Stop at the first malformed or late row.")
    time_unit: str | None = TIMES.resolved(
        "UNIT", "What numbers count: s, ms, us or ns; by default, by their size."
    )
    time_format: str | None = TIMES.bound(
        "FORMAT", "Directives of strptime, or excel for day numbers."
    )
    timezone: str | None = TIMES.resolved("ZONE", "Of days, and of dates with none: Europe/Paris.")
    date_order: str | None = TIMES.bound("ORDER", "How 01/02/2024 reads: dmy or mdy.")
    decimal: str | None = TIMES.bound("MARK", "The decimal mark of numbers: point or comma.")
    origin: Moment = TIMES.resolved(
        "TIME", "When instant 0 starts; 0 leaves that to the calendar.", 0
    )
    max_jump: Length | None = TIMES.option("D", "Never doubt a jump in time up to this long.")


class ResultSettings(Group):
    output: Path = OUTPUT.resolved("TARGET", "Where matches go: a path, - or kafka:TOPIC.", "-")
    snapshots: Path | None = OUTPUT.resolved("TARGET", "Where snapshots go; by default, -.")
    rejects: Rejects = None
    summary: Summary = None
    state: Path | None = CHECKPOINTS.option(
        "DIR", "Resume from checkpoints here, or in kafka:TOPIC."
    )
    rewind_to: Moment | None = CHECKPOINTS.option(
        "TIME", "Move a runaway watermark back to here, once."
    )
    commit_interval: Length = CHECKPOINTS.option("D", "The time between checkpoints.", "1s")


class LiveSettings(Group):
    lateness: Length | None = LIVE.option(
        "D", "How far out of order events may come; by default, as far as has been seen."
    )
    close_after: Length | None = LIVE.option(
        "D", "Close the last instants after this much silence."
    )
    stream_by: StreamBy = None
    forget_after: Length | None = LIVE.option("D", "End a stream that is silent this long.")
    keep_going: bool = LIVE.switch("Go on even if nearly all rows are rejected.")
    http: str | None = OPERATIONS.option("[HOST:]PORT", "Serve a page, metrics and probes here.")
    http_page: bool = OPERATIONS.switch(
        "Serve the page off loopback too. It shows names, and has no login."
    )


class BrokerSettings(Group):
    bootstrap_servers: str | None = KAFKA.option(
        "HOST:PORT", "Brokers to connect to, between commas."
    )
    client_config: Path | None = KAFKA.option(
        "FILE", "A Kafka client properties file, for TLS and SASL."
    )
    client: str = KAFKA.option("NAME", "kafka-python, or confluent.", "kafka-python")


class RegistrySettings(Group):
    schema_registry: str | None = KAFKA.option("URL", "For Avro, Protobuf and JSON Schema.")
    output_format: str = KAFKA.option("FORMAT", "What output topics get: json or avro.", "json")


class ReplaySettings(Group):
    follow: bool = LIVE.switch("Go on as the file grows and is rotated.", binds="resolved")
    spark: Any = OPERATIONS.option(
        "MASTER", "Run on this Spark master, or submit under spark-submit."
    )


class ConsumeSettings(Group):
    until_end: bool = KAFKA.switch("Stop at the topic's end as it is now.")
    keep_open: bool = KAFKA.switch("With --until-end, close no instant at that end.")
    idle_timeout: Length = KAFKA.option(
        "D", "Stop waiting for a partition that is caught up and this long silent.", "60s"
    )
    skip_deleted: bool = KAFKA.switch("Go on past records that retention or compaction deletes.")
    schema: Path | None = KAFKA.option("FILE", "An .avsc or .proto file, for unframed messages.")
    check: bool = KAFKA.switch("Try the rights and the first messages; change nothing.")


class LogSettings(InputSettings, CapacitySettings, InstantSettings):
    """What all work on a link stream takes."""


class OnePassSettings(InputSettings, CapacitySettings, PolicySettings, InstantSettings):
    """What matching in one pass takes, with its snapshots."""

    horizon: Length | None = KERNEL.resolved("D", "Take snapshots of this length, a multiple of δ.")
    every: Length | None = KERNEL.resolved(
        "D", "The time between snapshots; by default, the horizon."
    )
    k: K = None
    kernels: Path | None = KERNEL.option("DIR", "Save each snapshot's kernel here, as a log.")
    effort: Effort = "bounds"
    matchings: Path | None = KERNEL.option("DIR", "Save each snapshot's best matching here.")


class JobSettings(RegistrySettings, BrokerSettings, LiveSettings, ResultSettings, OnePassSettings):
    """What `replay` and `consume` share."""


class Settings(ConsumeSettings, ReplaySettings, JobSettings, GammaSettings):
    """All that reading and matching depend on. What a caller does not take has its default."""

    stop: threading.Event | None = None  # the library's counterpart of Ctrl-C


# The groups from here on belong to single commands, and to the calls of those names.


class ReportSettings(Group):
    rejects: Rejects = None
    summary: Summary = None


class KernelSettings(Group):
    effort: Effort = "reduce"


class SolveSettings(Group):
    time_limit: Length = MATCHING.option("D", "Stop with the best so far after this long.", "60s")


class PublishSettings(Group):
    topic: Annotated[str, KAFKA.option("TOPIC", "The topic to write to, made if missing.")]
    partitions: int = KAFKA.option(
        "N", "How many partitions a new topic gets.", 1, least=1, most=100_000
    )
    pack: int = KAFKA.option("N", "The most events in one message.", 1, least=1)
    compression: str = KAFKA.option("CODEC", "none, gzip, snappy, lz4 or zstd.", "none")
    speed: float | None = KAFKA.option("X", "Pace the log at this many times real time.")
    stream_by: StreamBy = None


class PlanSettings(Group, kw_only=False):
    """A sheet is the path of a file, a data frame, or a list of dictionaries."""

    people: Any
    from_: Annotated[date | str, PLAN.option("DATE", "The first day, as in 2027-01-04.")]
    to: Annotated[date | str, PLAN.option("DATE", "The last day.")]
    gamma: Annotated[int, PLAN.option("N", "γ, how many working days in a row a task takes.")]
    _: KW_ONLY
    days: Sequence[str] = PLAN.option(
        "DAYS", "The working days, as in mon-fri or mon,thu.", "mon-fri"
    )
    capacity: int = PLAN.option("N", "Tasks at once, for those whose row does not say.", 1)
    rest: int = PLAN.option("N", "For how many more working days a task keeps both busy.", 0)
    time_limit: Length = PLAN.option("D", "Stop with the best so far after this long.", "60s")
    absences: Any = INPUT.option(
        "FILE",
        "A sheet of name, from and to, a list of holidays, or an .ics. It can be repeated.",
        repeats=True,
    )
    scores: Any = INPUT.option("FILE", "A sheet of u, v and score. Other pairs score 1.")
    rename: Mapping[str, str] | Sequence[str] | None = INPUT.option(
        "OLD=NEW,…",
        "What a sheet's title, a heading or a status means, as in Von=from.",
        repeats=True,
    )
    ignore: Sequence[str] | None = INPUT.option(
        "WORD,…", "Sheets, columns or people to leave out.", repeats=True
    )
    date_order: str | None = INPUT.option("ORDER", "How 01/02/2027 reads: dmy or mdy.")
    encoding: Encoding = None


class PlanOutputSettings(Group):
    output: Sequence[str] | None = OUTPUT.option(
        "PATH",
        "The tasks: .jsonl, .csv, .tsv, .txt, .ics or -, the default. It can be repeated.",
        repeats=True,
    )
    plot: str | None = OUTPUT.option("PATH", "Draw who is with whom, as .png or .svg.")
    summary: Summary = None


class GridSettings(Group, kw_only=False):
    """What a sweep tries."""

    deltas: Iterable[Length] | None = MATCHING.option(
        "D,D,...", "Values of δ, as in 1h,6h,1d; by default, to suit the log."
    )
    gammas: Iterable[int] | str | None = MATCHING.option(
        "N,N,...", "Values of γ, as in 2..6,12; by default, to 24."
    )
    _: KW_ONLY
    rest: int = MATCHING.option("N", "The rest after a match, in instants.", 0)
    effort: Effort = "bounds"


class SweepOutputSettings(Group):
    output: str | None = OUTPUT.option("PATH", "Where to write the rows: .csv, .tsv, .jsonl or -.")
    plot: str | None = OUTPUT.option("PATH", "Draw heat maps, as .png or .svg.")
    paper_plot: str | None = OUTPUT.option("PATH", "Draw the paper's heat maps of the kernel.")
    rejects: Rejects = None


class SwarmSettings(Group):
    groups: int = PARTICLES.option("N", "The number of vertices.", 100)
    particles: int | None = PARTICLES.option("N", "Shared among the groups; by default, 3 a group.")
    radius: float = PARTICLES.option("X", "The range of a link, in a square of side 1000.", 30)
    friction: float = PARTICLES.option(
        "X", "The share of its speed that a particle loses an instant.", 0.1
    )
    wind: float = PARTICLES.option("X", "The largest random push.", 3)
    max_speed: float = PARTICLES.option("X", "The top speed.", 10)
    seed: int = PARTICLES.option("N", "The same seed gives the same stream.", 0)
    instants: int = PARTICLES.option("N", "How long the stream is; 0 for no end.", 200, least=0)


class ViewSwarmSettings(SwarmSettings):
    """A swarm small enough to follow by eye."""

    groups: int = PARTICLES.option("N", "The number of vertices on the page.", 10)
    radius: float = PARTICLES.option("X", "A link's range; the side is 1000.", 80)
    instants: int = PARTICLES.option("N", "How long the stream is.", 40)


class ViewInstantSettings(InstantSettings):
    delta: Length = MATCHING.option(
        "D", "δ, the length of an instant; auto suits it to the log.", "auto"
    )


class PageSettings(Group):
    horizon: str = KERNEL.option(
        "D", "The length of a snapshot; auto gives up to about 50.", "auto"
    )
    effort: Effort = "bounds"
    matches: str | None = MATCHING.option("FILE", "Show this matching, such as one from solve.")
    save: str | None = OUTPUT.option("PATH", "Write one page that works offline, and exit.")
    port: int = OUTPUT.option(
        "N", "The port on 127.0.0.1; 0 takes a free one.", 0, least=0, most=65535
    )
    browser: bool = OUTPUT.option("", "Open the page, when run in a terminal on a desktop.", True)
    rejects: Rejects = None
