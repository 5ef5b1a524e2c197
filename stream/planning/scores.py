"""The sheet of scores: what a task of each pair counts."""

import math
from fractions import Fraction

import numpy as np

from connectors.decode.conventions import shown_by
from connectors.logger import logger
from connectors.timestamps.parse_text import number_candidates
from stream.config.sheet_form import SheetRow, folded
from stream.planning.people import People
from tm_core.native.compiled import Int64s
from tm_core.weights import DECIMALS, ONE

_MAX_SCORE = 10**9


def read_scores(rows: list[SheetRow], people: People) -> Int64s:
    """Return a square table of scores, in millionths."""
    scores, places = np.full((len(people.all), len(people.all)), ONE), dict[frozenset[int], str]()
    can_pair, unused = people.on_other_sides() & people.sharing_a_skill(), []
    for row, score in zip(rows, _numbers(rows), strict=True):
        u, v = (people.number(row, row.cells[column]) for column in "uv")
        if u == v:
            raise row.error("both names are of one person", "Mend one, or remove the row.")
        place = places.setdefault(frozenset((u, v)), row.place)
        if place != row.place and scores[u, v] != score:
            raise row.error(f"this pair has another score at {place}", "Keep one of the two.")
        scores[u, v] = scores[v, u] = score
        unused += [] if can_pair[u, v] or score <= 0 else [row.place]
    if unused:
        logger.warning(
            "Scores of people who are on one side or share no skill are not used: %s, the first "
            "at %s.",
            f"{len(unused):,}",
            unused[0],
        )
    if unlisted := np.count_nonzero(can_pair) // 2 - sum(can_pair[*pair] for pair in places):
        logger.info("Pairs with no score, which count 1: %s.", f"{unlisted:,}")
    return scores


def _numbers(rows: list[SheetRow]) -> list[int]:
    """Read the scores into millionths. One such as 1,250 follows the decimal mark of the others."""
    readings = [number_candidates(folded(row.cells["score"]).replace("−", "-")) for row in rows]
    mark, numbers = shown_by(readings), []
    for row, each in zip(rows, readings, strict=True):
        text = row.cells["score"]
        # 1.250 has a decimal point, unless the others show that it has not.
        own = mark or (None if "," in text else "point")
        values = [each[own].value] if own in each else [found.value for found in each.values()]
        if len(values) != 1 or abs(values[0]) > _MAX_SCORE:
            cause = "can be read two ways" if values[1:] else "is not a number up to 10^9"
            raise row.error(f"the score {text[:40]!r} {cause}", "Write it as in 1250 or 1.25.")
        numbers.append(values[0] * ONE)
    for row in [row for row, number in zip(rows, numbers, strict=True) if number % 1][:1]:
        logger.warning("%s: scores are rounded to %d decimals.", row.place, DECIMALS)
    return [math.floor(number + Fraction(1, 2)) for number in numbers]
