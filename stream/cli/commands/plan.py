"""`plan`."""

import sys
from typing import Annotated, Any

import typer

from stream.cli import terminal
from stream.cli.declare import with_options
from stream.cli.options.plan import PlanOptions
from tm_core.errors import SettingsError


@with_options(PlanOptions, usual="from_ to gamma absences output plot")
def plan(
    people: Annotated[
        str,
        typer.Argument(
            metavar="PEOPLE", help="A sheet of name, and any of skills, side, capacity and quota."
        ),
    ],
    **settings: Any,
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

    paths = list(dict.fromkeys(settings["output"] or ["-"]))
    if plot := settings["plot"]:
        if not plot.lower().endswith(formats.CHARTS):
            raise SettingsError(f"--plot is {plot}. Give a path that ends in .png or .svg.")
        paths.append(plot)
    for path in paths:
        formats.encoder_for(path)
    sheets = [*filter(None, (people, *(settings["absences"] or ()), settings["scores"]))]
    for name in "rename", "ignore":
        settings[name] = ",".join(settings[name] or ())
    if sheets.count("-") > 1:
        raise SettingsError("Only one of the sheets can come from standard input.")
    check_separate_files([*paths, settings["summary"] != "-" and settings["summary"]], sheets)
    with terminal.signals() as signals, terminal.bounds() as show:
        found = best_plan({"people": people, **settings}, show, lambda: bool(signals))
    for path in paths:
        if path == "-" and sys.stdout.isatty():
            save(path, formats.as_table(found.tasks, found._team))
        else:
            found.save(path)
    save_summary(summary.as_record(found), settings["summary"])
    terminal.warn_of_skipped(found.skipped, found.optimal)
    terminal.logger.info("\n%s", summary.as_text(found))
