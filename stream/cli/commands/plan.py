"""`plan`."""

import sys
from dataclasses import replace
from typing import Annotated

import typer

from stream.cli import terminal
from stream.cli.declare import with_options
from stream.config.settings import PlanOutputSettings, PlanSettings, path_text
from tm_core.errors import SettingsError


@with_options(PlanSettings, PlanOutputSettings, usual="from_ to gamma absences output plot")
def plan(
    people: Annotated[
        str,
        typer.Argument(
            metavar="PEOPLE", help="A sheet of name, and any of skills, side, capacity and quota."
        ),
    ],
    settings: PlanSettings,
    outputs: PlanOutputSettings,
) -> None:
    """Plan who works with whom, from a sheet of people and one of absences.

    Examples, each with --from 2027-01-04 --to 2027-03-26:
      tmatch plan people.csv --gamma 5
      tmatch plan people.csv --gamma 5 --absences absences.csv -o plan.ics
    """
    from stream.config.targets import check_separate_files
    from stream.planning import formats, summary
    from stream.planning.result import best_plan
    from stream.runtime.outputs import save, save_summary

    paths = list(dict.fromkeys(outputs.output or ["-"]))
    if plot := outputs.plot:
        if not plot.lower().endswith(formats.CHARTS):
            raise SettingsError(f"--plot is {plot}. Give a path that ends in .png or .svg.")
        paths.append(plot)
    for path in paths:
        formats.encoder_for(path)
    sheets = [*filter(None, (people, *(settings.absences or ()), settings.scores))]
    rename, ignore = ",".join(settings.rename or ()), ",".join(settings.ignore or ())
    settings = replace(settings, rename=rename, ignore=ignore)
    if sheets.count("-") > 1:
        raise SettingsError("Only one of the sheets can come from standard input.")
    totals_path = path_text(outputs.summary)
    check_separate_files([*paths, None if totals_path == "-" else totals_path], sheets)
    with terminal.signals() as signals, terminal.bounds() as show:
        found = best_plan(settings, show, lambda: bool(signals))
    for path in paths:
        if path == "-" and sys.stdout.isatty():
            save(path, formats.as_table(found.tasks, found._team))
        else:
            found.save(path)
    save_summary(summary.as_record(found), totals_path)
    terminal.warn_of_skipped(found.skipped, found.optimal)
    terminal.logger.info("\n%s", summary.as_text(found))
