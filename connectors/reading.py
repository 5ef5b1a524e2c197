"""The settings for reading an input."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from connectors.timeline import Timing
from tm_core.errors import SettingsError

RECORD_TIMESTAMP = "kafka:timestamp"
"""As the time column: the timestamp of the Kafka record, in milliseconds."""


@dataclass(frozen=True)
class Reading:
    timing: Timing = field(default_factory=Timing)
    columns: tuple[str, ...] | None = None
    strict: bool = False  # stop at the first malformed row
    exact: bool = False  # make ticks fine enough to hold each time whole, down to nine decimals

    def identity(self) -> dict[str, Any]:
        """The settings that a checkpoint depends on, by the names of their options."""
        return {**self.timing.identity(), "columns": ",".join(self.columns or ()) or None}

    def __post_init__(self) -> None:
        columns = self.columns
        if columns and not (
            len(columns) == len(set(columns)) == 3 and all(c.strip("0") for c in columns)
        ):
            raise SettingsError(
                f"--columns is {','.join(columns)!r}. Give three different columns, as TIME,U,V: "
                "header names, JSON paths, or positions from 1."
            )
