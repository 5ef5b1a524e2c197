"""What `replay` and `consume` share: join a source, a store and outputs, and run the loop."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any, NamedTuple

from connectors.events import Position, Source
from connectors.files import FileSource
from connectors.reading import Reading
from connectors.sinks import STDOUT
from connectors.stores import Store
from stream import checkpoint
from stream.cli import interpret, terminal
from stream.cli.input_options import InputOptions
from stream.cli.options import (
    LiveOptions,
    MatchingOptions,
    PolicyOptions,
    ResultOptions,
    SnapshotOptions,
)
from stream.engine import State
from stream.outputs import OpenSink, Outputs, Targets
from stream.pipeline import Pipeline
from stream.run_loop import Commits, RunLoop
from stream.settings import Job, Question, policy_of, schedule_of
from stream.watermarks import Patience
from tm_core.errors import SettingsError

OpenSource = Callable[[Position | None], Source]


class Delivery(NamedTuple):
    store: Store | None
    open_sink: OpenSink


class Plan(NamedTuple):
    """The options, checked."""

    reading: Reading
    job: Job
    patience: Patience
    targets: Targets
    summary: str | None
    state: str | None
    commit_interval: float

    def identity(self) -> dict[str, Any]:
        return self.reading.identity() | self.job.identity() | self.targets.identity()


def plan(
    matching: MatchingOptions,
    choice: PolicyOptions,
    inputs: InputOptions,
    windows: SnapshotOptions,
    results: ResultOptions,
    live: LiveOptions,
) -> Plan:
    reading = inputs.reading(matching.delta, live.lateness)
    horizon = interpret.duration(windows.horizon, "--horizon")
    every = interpret.duration(windows.every, "--every")
    schedule = schedule_of(reading.timing, horizon, every)
    for name, value in (asdict(windows) | {"snapshots": results.snapshots}).items():
        if value != getattr(SnapshotOptions, name, None) and not schedule:
            raise SettingsError(f"--{name} is about snapshots. Pass --horizon to take them.")
    question, policy = (
        Question(windows.k, windows.effort),
        policy_of(choice.policy, choice.lookahead),
    )
    reading = reading.dividing(horizon, every)
    job = Job(interpret.problem_of(matching), schedule, question, policy)
    silence = interpret.seconds(live.close_after, "--close-after") if live.close_after else None
    patience = Patience(interpret.duration(live.max_jump, "--max-jump"), silence)
    snapshots = (results.snapshots or STDOUT) if schedule else None
    targets = Targets(
        results.output, snapshots, results.rejects, windows.kernels, windows.matchings
    )
    targets.check(resumable=bool(results.state))
    interval = interpret.seconds(results.commit_interval, "--commit-interval")
    return Plan(reading, job, patience, targets, results.summary, results.state, interval)


def process(
    plan: Plan, source_identity: dict[str, Any], open_source: OpenSource, delivery: Delivery
) -> int | None:
    """Run to the end of the input, or give the signal that stopped the run."""
    pipeline = Pipeline(plan.job, plan.patience, plan.reading.strict)
    store, open_sink = delivery
    commits = (
        Commits(store, source_identity | plan.identity(), plan.commit_interval) if store else None
    )
    with ExitStack() as stack:
        source, saved = _start(open_source, commits)
        stack.callback(source.close)
        positions = saved["sinks"] if saved else {} if store else None
        outputs = Outputs(plan.targets, plan.job.problem.gamma, open_sink, positions)
        stack.enter_context(outputs)
        loop = RunLoop(source, pipeline, outputs, commits)
        if saved:
            loop.restore(saved)
        total = source.events if isinstance(source, FileSource) else None
        in_the_way = STDOUT in plan.targets.by_role().values() and sys.stdout.isatty()
        show = stack.enter_context(terminal.progress("Matching", total, not in_the_way))
        signals = stack.enter_context(terminal.signals())

        def stop_requested() -> bool:
            totals = pipeline.summary()
            show(totals["events"], f"{totals['events']:,} events, {totals['matches']:,} matches")
            return bool(signals)

        finished = loop.run(stop_requested)
        if pipeline.offence or (isinstance(source, FileSource) and not finished):
            outputs.abandon()
    if pipeline.offence:
        raise pipeline.offence.refusal()
    if not finished:
        terminal.logger.info("Stopped early. These totals leave out the instants still open.")
    interpret.report(pipeline.summary(), plan.summary)
    return None if finished else signals[0]


def _start(open_source: OpenSource, commits: Commits | None) -> tuple[Source, State | None]:
    """Make every check before claiming the store, so that a wrong call stops no running process."""
    if commits is None:
        return open_source(None), None
    store, settings, _ = commits

    def resume(content: bytes | None) -> tuple[Source, State | None]:
        saved = None if content is None else checkpoint.resume(content, store.name, settings)
        return open_source(saved["source"] if saved else None), saved

    source, saved = resume(seen := store.load())
    if (latest := store.claim()) != seen:
        source.close()
        source, saved = resume(latest)
    if saved:
        terminal.logger.info("Resuming from the checkpoint in %s.", store.name)
    return source, saved
