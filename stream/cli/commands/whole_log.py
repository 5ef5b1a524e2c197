"""`kernel`, `solve` and `verify`, which hold a whole log in memory."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stream.cli import terminal
from stream.cli.declare import Log, Output, with_options
from stream.config.settings import (
    MATCHING,
    GammaSettings,
    K,
    KernelSettings,
    LogSettings,
    ReportSettings,
    Settings,
    SolveSettings,
    path_text,
)
from tm_core.errors import DataError, SettingsError

if TYPE_CHECKING:
    from stream.analysis import whole_log
    from stream.config.engine import Problem
    from stream.runtime.outputs import Outputs


@with_options(
    GammaSettings, LogSettings, ReportSettings, KernelSettings, usual="delta gamma columns k output"
)
def kernel(file: Log, settings: Settings, k: K = None, output: Output = "-") -> None:
    """Decide whether a log has a matching of size k, or shrink it with the same answer.

    Examples:
      tmatch kernel contacts.csv --delta 10m --gamma 3 --k 20
      tmatch kernel contacts.csv --delta 10m --gamma 3 -o smaller.csv
    """
    from connectors.encoders.terminal import verdict_in_words
    from stream.analysis.bounds import analyse
    from stream.config.engine import AnalysisConfig, Problem

    problem, config = Problem.of(settings), AnalysisConfig.of(settings)
    with _opened([file], output, settings, kind="events") as (log, outputs):
        analysis = analyse(log.timed_edges(problem.weighting), problem, config)
        outputs.write_events(analysis.kernel, log.timeline)
    _report(analysis.figures, log, problem, settings)
    terminal.logger.info("%s", verdict_in_words(analysis.figures))


@with_options(
    GammaSettings,
    LogSettings,
    ReportSettings,
    SolveSettings,
    usual="delta gamma columns time_limit output",
)
def solve(
    file: Log,
    settings: Settings,
    search: SolveSettings,
    k: Annotated[
        int | None, MATCHING.option("N", "Only decide whether this size, or weight, is possible.")
    ] = None,
    output: Output = "-",
) -> None:
    """Find the best matching of a whole log, with a proven upper bound.

    Examples:
      tmatch solve contacts.csv --delta 10m --gamma 3 -o matches.csv
      tmatch solve contacts.csv --delta 10m --capacity 2 --time-limit 5m
    """
    from stream.analysis.bounds import optimise
    from stream.analysis.time_limit import counting_down
    from stream.config.engine import AnalysisConfig, Problem

    problem, k = Problem.of(settings, quotas=True), AnalysisConfig(k).k
    with (
        counting_down(search.time_limit) as remaining,
        _opened([file], output, settings) as (log, outputs),
    ):
        edges = log.timed_edges(problem.weighting)
        with terminal.signals() as signals, terminal.bounds() as show:
            figures, best = optimise(edges, problem, k, remaining, show, lambda: bool(signals))
        outputs.write_matches(best, log.timeline)
    _report(figures, log, problem, settings)


@with_options(GammaSettings, LogSettings, ReportSettings, usual="delta gamma columns")
def verify(
    file: Log,
    matches: Annotated[
        str, typer.Argument(metavar="MATCHES", help="Match records, or rows of instant, u and v.")
    ],
    settings: Settings,
) -> None:
    """Check any matching against a log, and name the first violation.

    Examples:
      tmatch verify contacts.csv matches.csv --delta 10m --gamma 3
    """
    from stream.analysis.verification import ListedMatches, check_matching
    from stream.config.engine import Problem
    from stream.runtime.outputs import save_summary

    problem = Problem.of(settings, quotas=True)
    if file == matches == "-":
        raise SettingsError("Only one of the log and the matches can come from standard input.")
    with _opened([file, matches], None, settings) as (log, _):
        listed, timed = ListedMatches.from_file(matches), log.timed_edges(problem.weighting)
        totals, violation, addable, _ = check_matching(timed, log.timeline, listed, problem)
    if violation:
        save_summary(totals, path_text(settings.summary))
        raise DataError(violation)
    _report(totals, log, problem, settings)
    if addable:
        t, u, v = addable
        terminal.logger.info("One more match would fit: %r and %r from instant %s.", u, v, t)


def _opened(
    inputs: list[str], output: str | None, settings: Settings, kind: str = "matches"
) -> "AbstractContextManager[tuple[whole_log.Log, Outputs]]":
    """Open the first of `inputs` as the log. No output may overwrite any of them."""
    from stream.cli.observer import TerminalObserver
    from stream.config.input import input_config
    from stream.config.targets import Targets, inputs_of
    from stream.runtime.sources import open_log

    config, targets = input_config(settings), replace(Targets.of(settings), output=output)
    targets.check(inputs_of(settings, *inputs), topics_allowed=False)
    return open_log(inputs[0], config, targets, TerminalObserver(), settings.gamma, kind)


def _report(
    totals: dict[str, Any], log: "whole_log.Log", problem: "Problem", settings: Settings
) -> None:
    from stream.runtime.outputs import save_summary

    if settings.up_down is not None:
        totals = totals | log.switch_counts
    save_summary(totals, path_text(settings.summary))
    terminal.report(totals)
    if "gamma_edges" in totals:
        log.remark(problem, totals["gamma_edges"])
