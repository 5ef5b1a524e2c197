"""The options of `plan`."""

from dataclasses import dataclass
from typing import Annotated

from stream.cli.options.common import Summary
from stream.cli.options.panels import INPUT, OUTPUT, Panel, option

_PLAN = Panel("Plan")


@dataclass(frozen=True)
class PlanOptions:
    from_: Annotated[str, option("Plan", "DATE", "The first day, as in 2027-01-04.", "--from")]
    to: str = _PLAN.option("DATE", "The last day.", ...)
    gamma: int = _PLAN.option("N", "γ, how many working days in a row a task takes.", ...)
    days: str = _PLAN.option("DAYS", "The working days, as in mon-fri or mon,thu.", "mon-fri")
    capacity: int = _PLAN.option("N", "Tasks at once, for those whose row does not say.", 1)
    rest: int = _PLAN.option("N", "For how many more working days a task keeps both busy.", 0)
    time_limit: str = _PLAN.option("D", "Stop with the best so far after this long.", "60s")
    absences: list[str] | None = INPUT.option(
        "FILE", "A sheet of name, from and to, a list of holidays, or an .ics. It can be repeated."
    )
    scores: str | None = INPUT.option("FILE", "A sheet of u, v and score. Other pairs score 1.")
    rename: list[str] | None = INPUT.option(
        "OLD=NEW,…", "What a sheet's title, a heading or a status means, as in Von=from."
    )
    ignore: list[str] | None = INPUT.option("WORD,…", "Sheets, columns or people to leave out.")
    date_order: str | None = INPUT.option("ORDER", "How 01/02/2027 reads: dmy or mdy.")
    encoding: str | None = INPUT.option("NAME", "A legacy code page, such as cp1251 or gbk.")
    output: list[str] | None = OUTPUT.option(
        "PATH", "The tasks: .jsonl, .csv, .tsv, .txt, .ics or -, the default. It can be repeated."
    )
    plot: str | None = OUTPUT.option("PATH", "Draw who is with whom, as .png or .svg.")
    summary: Summary = None
