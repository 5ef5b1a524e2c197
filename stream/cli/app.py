"""The list of commands."""

from typing import Annotated

import typer

from stream.cli.commands import generate, jobs, plan, publish, sweep, view, whole_log
from stream.cli.parsing import Command, Group

_HELP = """Find pairs that stay in touch, in logs and live feeds of (time, u, v) events.

Time is cut into instants of length δ (--delta). A match is a pair that is in touch in γ \
(--gamma) instants in a row, and nobody is in two matches at once.

Examples:
  tmatch sweep contacts.csv
  tmatch solve contacts.csv --delta 10m --gamma 3 -o matches.csv
  tmatch view contacts.csv --delta 10m --gamma 3
  tmatch replay --help
"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        help=_HELP,
        context_settings={"help_option_names": ["-h", "--help"]},
        cls=Group,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    app.callback()(_main)
    for command in (
        *(jobs.replay, jobs.consume, publish.publish),
        *(whole_log.kernel, whole_log.solve, whole_log.verify),
        *(plan.plan, sweep.sweep, view.view),
    ):
        app.command(cls=Command)(command)
    generators = typer.Typer(help="Make a link stream.", no_args_is_help=True)
    app.add_typer(generators, name="generate")
    generators.command(cls=Command)(generate.particles)
    generators.command(cls=Command)(generate.sat)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("tmatch", version("temporal-matching"))
        raise typer.Exit


def _main(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None: ...
