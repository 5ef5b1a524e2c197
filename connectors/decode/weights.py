"""Parsing the weights of events into millionths."""

import math
from fractions import Fraction

import numpy as np

from connectors.decode.slow_path import RowErrors, parse_distinct
from connectors.decode.timestamp_parser import TimestampParser
from connectors.formats.fields import MalformedError
from connectors.formats.row_block import RowBlock
from connectors.timestamps.parse_fast import UNPARSED, read_numbers
from tm_core.errors import setting
from tm_core.native.compiled import Flags, Int64s
from tm_core.weights import DECIMALS, MAX_EVENT_WEIGHT, ONE


def read_weights(
    block: RowBlock,
    role: int,
    parser: TimestampParser,
    errors: RowErrors,
    weightless: Flags | None = None,
) -> Int64s:
    """Return each row's weight, and add malformed rows to `errors` by their index in the block.

    The `weightless` rows need none. The decimal mark is that of the times.
    """
    data, starts, ends = block.data, block.starts[role], block.ends[role]
    weights = read_numbers(data, starts, ends, ONE, True, parser.point)
    if weightless is not None:
        weights[weightless] = 0
    unread = np.flatnonzero((weights < -MAX_EVENT_WEIGHT) | (weights > MAX_EVENT_WEIGHT))
    if not len(unread):
        return weights
    tenths = read_numbers(data, starts[unread], ends[unread], 10 * ONE, False, parser.point)
    finer, unread = unread[tenths != UNPARSED], unread[tenths == UNPARSED]
    weights[finer] = (tenths[tenths != UNPARSED] + 5) // 10
    if len(finer):
        _warn_of_rounding(block.text(role, int(finer[0])), parser)
    weights[unread] = parse_distinct(
        block, role, unread, lambda x: _weight(x.strip(), parser), errors
    )
    return weights


def _weight(text: str, parser: TimestampParser) -> int:
    if (number := parser.number(text, "weight")) is None:
        raise MalformedError(f"the weight {text[:40]!r} is not a number (see {setting('weight')})")
    if abs(number) * ONE > MAX_EVENT_WEIGHT:
        raise MalformedError(f"the weight {text[:40]} is beyond 10^12; use a larger unit")
    if number * ONE % 1:
        _warn_of_rounding(text, parser)
    return math.floor(number * ONE + Fraction(1, 2))


def _warn_of_rounding(text: str, parser: TimestampParser) -> None:
    parser.warn_once(
        f"Weights such as {text[:40]} are rounded to {DECIMALS} decimals. If the further ones "
        "matter, give the weights in a smaller unit.",
        "weight",
    )
