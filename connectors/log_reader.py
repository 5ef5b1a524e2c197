"""One log, chunk by chunk: its comments and header, its line numbers, its share of bad rows."""

import logging
from collections import Counter

from connectors.decoder import COMMENT_MARKS, Block, Decoder
from connectors.events import Arrival, Reject
from connectors.fields import Layout, MalformedError
from connectors.sniffing import sniff
from tm_core.errors import DataError
from tm_core.texts import Links

logger = logging.getLogger("tmatch")

_HOPELESS = 20_000
"""So many malformed rows, in the majority, are an answer without reading on."""


class LogReader:
    def __init__(self, name: str, decoder: Decoder) -> None:
        self._name = name
        self._decoder = decoder
        self._layout: Layout | None = None
        self._lines = 0
        self._rows: Counter[str] = Counter()
        self._first_malformed: Reject | None = None

    def decode(self, chunk: bytearray) -> Arrival:
        if self._layout is None:
            chunk = self._after_preamble(chunk)
        if self._layout is None:
            return Arrival(Links.none())
        first = self._lines + 1
        block = Block(chunk, lambda row: f"{self._name}:{first + row}")
        self._lines += block.size
        arrival = self._decoder.decode(block, self._layout)
        self._rows["all"] += arrival.events.edges.size + len(arrival.rejects)
        self._rows.update(reject.reason for reject in arrival.rejects)
        malformed = (reject for reject in arrival.rejects if reject.reason == "malformed")
        self._first_malformed = self._first_malformed or next(malformed, None)
        if self._rows["malformed"] > _HOPELESS and not self._decoder.reading.strict:
            self.check()
        return arrival

    def check(self) -> None:
        """Refuse a log in which most rows so far are malformed."""
        if 2 * self._rows["malformed"] > self._rows["all"]:
            raise DataError(
                f"Most rows of {self._name} are malformed ({self._rows['malformed']:,} of "
                f"{self._rows['all']:,} read). The first is {self._first_malformed}\n"
                "The columns are probably in another order: pass --columns TIME,U,V."
            )

    def _after_preamble(self, chunk: bytearray) -> bytearray:
        """Skip blank lines, comments and a header, and find the layout."""
        start = 0
        while start < len(chunk) and self._layout is None:
            end = chunk.index(b"\n", start) + 1
            line = chunk[start:end].decode(errors="replace").rstrip("\r\n")
            if line.strip() and not line.startswith(COMMENT_MARKS) and not self._is_header(line):
                break
            start = end
            self._lines += 1
        return chunk[start:]

    def _is_header(self, line: str) -> bool:
        columns = self._decoder.reading.columns
        try:
            self._layout, header, chosen = sniff(line, columns)
        except MalformedError as error:
            first = Reject("malformed", f"{self._name}:{self._lines + 1}", line, str(error))
            raise DataError(f"{first}\nPass --columns TIME,U,V to say which to read.") from None
        if not columns:
            logger.info("%s: reading TIME,U,V from the columns %s.", self._name, ",".join(chosen))
        return header
