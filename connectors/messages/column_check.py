"""Checking the columns of a topic's first messages, as those of a file are checked."""

from collections.abc import Callable
from contextlib import suppress

from connectors.config import InputConfig
from connectors.decode.log_once import LogOnce
from connectors.formats.csv import cells
from connectors.formats.fields import MalformedError
from connectors.formats.jsonl import leaves, parse
from connectors.inference.choice import ColumnsError, checked
from connectors.inference.column_lookup import json_paths, row_positions
from connectors.inference.sample import Roles, Sample
from connectors.logger import logger
from connectors.messages.batch import Messages
from tm_core.errors import DataError

_SAMPLE_LINES = 200
_LONGEST_LINE = 1 << 14


class ColumnCheck:
    """Samples the lines that are laid out like the first, and says which option they need.

    It changes no row's reading. `separator_of` gives a line's separator, or None for JSON.
    """

    def __init__(self, config: InputConfig, separator_of: Callable[[str], str | None]) -> None:
        self._config, self._separator_of = config, separator_of
        self._lines_left = 0 if config.form.pattern else _SAMPLE_LINES
        self._layout: tuple[list[str], list[int]] | None = None  # the names, and the roles' places
        self._rows: list[list[str]] = []
        self._warn_once = LogOnce(logger.warning)

    def review(self, messages: Messages) -> None:
        """Warn of a doubtful reading, and raise `DataError` for one that is plainly wrong."""
        sampled = len(self._rows)
        for n in range(min(len(messages.offsets), self._lines_left)):
            text = messages.value(n)[:_LONGEST_LINE].decode(errors="replace")
            for line in text.splitlines()[: self._lines_left]:
                self._lines_left -= 1
                with suppress(MalformedError, ValueError):  # the decoder rejects such a line
                    self._add(line, str(messages.timestamps[n]))
        if self._layout and len(self._rows) > sampled:
            self._check(messages.topic, *self._layout)

    def _add(self, line: str, timestamp: str) -> None:
        config = self._config
        if separator := self._separator_of(line):
            row = cells(line, separator)
            names, positions = [""] * len(row), list(row_positions(config))
        else:
            record = parse(line)
            fields = leaves(record)
            names, row = list(fields), list(fields.values())
            positions = [names.index(path) for path in json_paths(record, config)]
        if max(positions) >= len(row):
            return
        if config.stamped:
            names, row, positions = [*names, ""], [*row, timestamp], [len(row), *positions]
        self._layout = self._layout or (names, positions)
        if self._layout == (names, positions):
            self._rows.append(row)

    def _check(self, topic: str, names: list[str], positions: list[int]) -> None:
        config, (time, u, v, *extras) = self._config, positions[: self._config.roles]
        sample = Sample(names, self._rows, config.form.time_format)
        try:
            choice = checked(sample, Roles((time,), u, v), extras, config, not config.columns)
        except ColumnsError as error:
            if error.certain or not config.columns:
                raise DataError(f"The topic {topic}: {error}. {error.remedy}") from None
            self._warn_once(f"The topic {topic}: {error}. {error.remedy}")
            return
        for remark in (*choice.remarks, *choice.warnings):
            self._warn_once(f"The topic {topic}: {remark}.")
