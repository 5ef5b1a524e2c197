"""The options of `replay` and `consume`."""

from dataclasses import dataclass

from stream.cli.options.common import Effort, K, Rejects, StreamBy, Summary
from stream.cli.options.panels import CHECKPOINTS, KERNEL, LIVE, OPERATIONS, OUTPUT


@dataclass(frozen=True)
class SnapshotOptions:
    horizon: str | None = KERNEL.option("D", "Take snapshots of this length, a multiple of δ.")
    every: str | None = KERNEL.option("D", "The time between snapshots; by default, the horizon.")
    k: K = None
    kernels: str | None = KERNEL.option("DIR", "Save each snapshot's kernel here, as a log.")
    effort: Effort = "bounds"
    matchings: str | None = KERNEL.option("DIR", "Save each snapshot's best matching here.")


@dataclass(frozen=True)
class LiveOptions:
    lateness: str | None = LIVE.option(
        "D", "How far out of order events may come; by default, as far as has been seen."
    )
    close_after: str | None = LIVE.option("D", "Close the last instants after this much silence.")
    stream_by: StreamBy = None
    forget_after: str | None = LIVE.option("D", "End a stream that is silent this long.")
    keep_going: bool = LIVE.switch("--keep-going", "Go on even if nearly all rows are rejected.")
    http: str | None = OPERATIONS.option("[HOST:]PORT", "Serve a page, metrics and probes here.")
    http_page: bool = OPERATIONS.switch(
        "--http-page", "Serve the page off loopback too. It shows names, and has no login."
    )


@dataclass(frozen=True)
class ResultOptions:
    output: str = OUTPUT.option("TARGET", "Where matches go: a path, - or kafka:TOPIC.", "-")
    snapshots: str | None = OUTPUT.option("TARGET", "Where snapshots go; by default, -.")
    rejects: Rejects = None
    summary: Summary = None
    state: str | None = CHECKPOINTS.option(
        "DIR", "Resume from checkpoints here, or in kafka:TOPIC."
    )
    rewind_to: str | None = CHECKPOINTS.option(
        "TIME", "Move a runaway watermark back to here, once."
    )
    commit_interval: str = CHECKPOINTS.option("D", "The time between checkpoints.", "1s")
