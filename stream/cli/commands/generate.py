"""`generate particles` and `generate sat`."""

from typing import Annotated

import typer

from stream.cli import terminal
from stream.cli.declare import Output, with_options
from stream.config.settings import MATCHING, OUTPUT, Summary, SwarmSettings, path_text


@with_options(SwarmSettings, usual="groups instants output")
def particles(
    swarm: SwarmSettings,
    pace: Annotated[
        str | None, OUTPUT.option("D", "Give one instant every so often, such as 100ms.")
    ] = None,
    output: Output = "-",
) -> None:
    """Groups of drifting particles, linked while they are within range.

    Examples:
      tmatch generate particles --groups 12 --instants 60 -o particles.csv
    """
    from stream.runtime.generate import write_particles

    write_particles(swarm, pace, output)


@with_options(usual="gamma output")
def sat(
    formula: Annotated[str, typer.Argument(metavar="FORMULA.cnf", help="A formula in DIMACS CNF.")],
    gamma: Annotated[int, MATCHING.option("N", "The γ for which the stream is made.")] = 2,
    output: Output = "-",
    summary: Summary = None,
) -> None:
    """A stream that has a matching of the target size just when the formula is satisfiable.

    Examples:
      tmatch generate sat formula.cnf -o formula.csv
    """
    from stream.runtime.generate import write_sat

    terminal.report(write_sat(formula, gamma, output, path_text(summary)))
