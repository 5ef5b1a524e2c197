"""The options that say how an input is read."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from stream.cli.options import option

if TYPE_CHECKING:
    from connectors.reading import Reading


@dataclass(frozen=True)
class InputOptions:
    columns: Annotated[
        str | None,
        option("Input", "TIME,U,V", "Header names, positions from 1, or dotted JSON paths."),
    ] = None
    time_unit: Annotated[
        str, option("Input", "UNIT", "What numeric times count: s, ms, us or ns.")
    ] = "s"
    origin: Annotated[str, option("Input", "TIME", "When instant 0 starts.")] = "0"
    strict: Annotated[
        bool, option("Input", None, "Stop at the first malformed or late row.", "--strict")
    ] = False

    def reading(self, delta: str = "1", lateness: str = "0") -> "Reading":
        from connectors.reading import RECORD_TIMESTAMP, Reading
        from connectors.timeline import Duration, Timing

        step, slack = Duration.parse(delta, "--delta"), Duration.parse(lateness, "--lateness")
        columns = None if self.columns is None else tuple(map(str.strip, self.columns.split(",")))
        unit = "ms" if columns and columns[0] == RECORD_TIMESTAMP else self.time_unit
        return Reading(Timing(step, self.origin, unit, slack), columns, self.strict)
