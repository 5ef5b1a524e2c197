"""Parsing switches: rows that open or close their pair's link."""

from functools import cache
from math import ceil

import numpy as np

from connectors.config import InputConfig
from connectors.decode.slow_path import RowErrors, parse_distinct
from connectors.decode.timestamp_parser import TimestampParser
from connectors.formats.fields import MalformedError
from connectors.formats.row_block import RowBlock
from connectors.formats.switch_words import opens_link
from connectors.timestamps.parse_fast import UNPARSED
from tm_core.edges import PHASES, switch_column
from tm_core.errors import setting
from tm_core.native.compiled import Int64s

_FAST_DECIMALS = 9


def _opens(word: str) -> bool:
    if (meaning := opens_link(word)) is None:
        raise MalformedError(
            f"{word[:40]!r} neither opens nor closes a link, as up and down, "
            f"+ and -, or 1 and 0 do (see {setting('up_down')})"
        )
    return meaning


def read_switches(
    block: RowBlock, parser: TimestampParser, config: InputConfig, errors: RowErrors
) -> tuple[Int64s, Int64s]:
    """Return the columns `t` and `end` of `Edges` for switches, in ticks from zero.

    Each time is rounded down to a tick. Its *phase* is how far into that tick it lies.
    """
    timeline = parser.timeline
    assert timeline is not None
    data, starts, ends = block.data, block.starts[0], block.ends[0]
    ticks = parser.column(data, starts, ends, timeline.scale, exact=True)
    phases = np.zeros_like(ticks)
    # An exact run leaves finer times to the slow path, which makes its ticks finer.
    if not config.exact and timeline.places < _FAST_DECIMALS:
        rows, parts = np.flatnonzero(ticks == UNPARSED), 10 ** (_FAST_DECIMALS - timeline.places)
        fine = parser.column(data, starts[rows], ends[rows], 10**_FAST_DECIMALS, exact=True)
        rows, fine = rows[fine != UNPARSED], fine[fine != UNPARSED]
        ticks[rows], phases[rows] = fine // parts, fine % parts * (PHASES // parts)

    low, high = timeline.limits
    unread = np.flatnonzero((ticks < low) | (ticks > high))
    exact = cache(lambda text: divmod(parser.time(text) * timeline.scale, 1))
    ticks[unread] = parse_distinct(block, 0, unread, lambda x: exact(x)[0], errors)
    phases[unread] = parse_distinct(block, 0, unread, lambda x: ceil(exact(x)[1] * PHASES), errors)
    ups = parse_distinct(block, 3, np.arange(len(ticks)), _opens, errors) > 0
    return ticks, switch_column(ticks, phases, ups)
