"""What a header says about its column, by the words that are in common use."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIMES = _words("time t timestamp ts datetime eventtime unixtime epoch when")
_DATES = _words("date at created sent instant timestep timeset datum zeit fecha heure")
_UNITS = _words("year month week day hour minute second seconds ms step round frame tick period")
STARTS = _words("start begin onset dtstart started starttime startdate tstart intime")
ENDS = _words(
    "end stop finish until terminus dtend ended stopped finished leave endtime enddate tend outtime"
)
LENGTHS = _words("duration dur elapsed")
WEIGHTS = _words("weight weights score strength affinity")
AMOUNTS = LENGTHS | _words(
    "weight w count n value amount rating score size length bytes distance rssi index port zone"
)
LATITUDES = _words("lat latitude northing")
AXES = _words("x y z lon lng long longitude altitude easting") | LATITUDES
STATUSES = _words("status state action type kind direction result outcome role gender sex flag")
ATTRIBUTES = AMOUNTS | _TIMES | _DATES | _UNITS | STATUSES | AXES | _words("p pkts packets class")

INDIVIDUALS = _words(
    "id name node vertex user person ip addr address host h email mail mac phone number account "
    "tag rfid animal bird mouse individual ind indiv participant subject patient student employee "
    "member player team agent actor author character device badge vehicle bus taxi ship mmsi "
    "country userid nodeid personid uid"
)
PLACES = _words(
    "place location loc room cage corner ward wardid unit careunit zone area site station stop "
    "ap access ssid bssid reader antenna beacon cell tower venue poi feeder gate door building"
)
THINGS = _words(
    "item product movie film book song track artist album video game page article post thread "
    "topic repo repository project course business subreddit ad sku asin isbn job question "
    "itemid movieid productid"
)
PARTNERS = _words("partner peer opponent friend contact other")

_TARGETS_OF = {
    "u": "v i",
    "sa": "da",
    "actor": "recipient recipients target",
    "source": "target targets destination dest sink",
    "src": "dst dest tgt trg target",
    "from": "to",
    "sender": "receiver receivers recipient recipients",
    "caller": "callee called",
    "orig": "resp dest",
    "origin": "destination dest",
    "client": "server",
    "ego": "alter",
    "head": "tail",
    "user": "item",
    "i": "j",
}
"""For each word that names an edge's first vertex, the words that name its second."""

_TARGETS = _words(" ".join(_TARGETS_OF.values())) - {"i"}
_NUMBERED = {("a", "b"): "c", ("1", "2"): "3", ("v", "w"): "u"}
"""Suffixes that make a pair, as in node1 and node2, unless the third one is present too."""


@lru_cache(1 << 12)
def _tokens(name: str) -> tuple[str, ...]:
    """Split a name into lower-case words.

    >>> _tokens("FromNodeID"), _tokens("id.orig_h"), _tokens("USER1")
    (('from', 'node', 'id'), ('id', 'orig', 'h'), ('user', '1'))
    """
    found = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[^\x00-\x7f]+", name[:200])
    return tuple(token.casefold() for token in found)


def says(name: str, words: frozenset[str]) -> bool:
    """Whether a name has one of the `words`."""
    return not words.isdisjoint(_tokens(name))


def time_rank(name: str) -> int | None:
    """Rank how clearly a name means an event's time: 0 is best, and None means not at all."""
    if "".join(_tokens(name)) in _TIMES:
        return 0
    if says(name, ENDS | AMOUNTS | {"id"}):
        return None
    kinds = enumerate((STARTS, _TIMES, _DATES, _UNITS), 1)
    return next((rank for rank, words in kinds if says(name, words)), None)


def names_a_time(header: Sequence[str]) -> bool:
    return any(time_rank(name) is not None for name in header)


def are_two_sides(one: str, other: str) -> bool:
    """Whether two names are those of different kinds of vertices.

    >>> are_two_sides("userId", "movieId"), are_two_sides("page_from", "page_to")
    (True, False)
    """
    return says(one, INDIVIDUALS) and not says(one, THINGS) and says(other, THINGS)


def vertex_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the positions of the pairs of names that most clearly mean an edge's two vertices.

    The names of a pair differ in one word, and the words that they share are their *stem*. No stem
    ranks best, then a stem such as "id" or "node", then any other. Anything can be numbered, so
    `1` and `2` make a pair only with a stem that names an individual.

    >>> vertex_pairs(["ts", "id.orig_h", "id.orig_p", "id.resp_h", "id.resp_p"])
    [(1, 3)]
    >>> vertex_pairs(["tag1", "tag2"]), vertex_pairs(["amp1", "amp2"])
    ([(0, 1)], [])
    """
    by_stem: dict[tuple[str, ...], list[tuple[str, int]]] = {}
    for position, tokens in enumerate(map(_tokens, names)):
        for n, word in enumerate(tokens):
            by_stem.setdefault(tokens[:n] + tokens[n + 1 :], []).append((word, position))
    ranked: dict[int, set[tuple[int, int]]] = {}
    for stem, members in by_stem.items():
        if ATTRIBUTES.intersection(stem):
            continue
        words = {word for word, _ in members}
        rank = 0 if not stem else 2 if INDIVIDUALS.issuperset(stem) else 4
        can_be_numbered = rank < 4 or stem[-1] in INDIVIDUALS
        for (first, u), (second, v) in permutations(members[:50], 2):
            third = _NUMBERED.get((first, second))
            is_numbered = can_be_numbered and third is not None and third not in words
            if second in _TARGETS_OF.get(first, "").split():
                ranked.setdefault(rank, set()).add((u, v))
            elif is_numbered or (first in _TARGETS_OF and second in _TARGETS):
                ranked.setdefault(rank + 1, set()).add((u, v))
    return sorted(ranked[min(ranked)]) if ranked else []
