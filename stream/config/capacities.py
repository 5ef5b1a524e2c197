"""Reading the settings of capacities, quotas and weights."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from connectors.decode.names.cells import usual_spelling
from connectors.readers.in_memory import text_of
from connectors.timestamps.parse_text import read_number
from stream.config.settings import Settings
from stream.config.values import listed
from tm_core.errors import SettingsError, setting
from tm_core.matching.limits import UNLIMITED
from tm_core.strings.capacities import MAX_CAPACITY, Capacities
from tm_core.strings.sides import V_MARK
from tm_core.weights import DECIMALS, MAX_WEIGHT, ONE, Weighting

_COLUMNS = ["name, vertex, id, node", "capacity", "quota", "side"]


def weighting_of(settings: Settings) -> Weighting | None:
    """None if matches have no weights."""
    combine, least = settings.combine, settings.min_weight
    by_column, by_count = settings.weight is not None, settings.weight_by_count
    either = f"{setting('weight')} or {setting('weight_by_count', True)}"
    if by_column and by_count:
        raise SettingsError(f"An event has one weight. Give {either}, not both.")
    if not (by_column or by_count):
        if least is not None or combine != "sum":
            unused = setting("combine" if least is None else "min_weight")
            raise SettingsError(f"{unused} is about weights. Pass {either} to have them.")
        return None
    if least is None:
        return Weighting(combine, by_count=not by_column)
    number = read_number(text_of(least).strip())
    if number is None or abs(number) * ONE >= MAX_WEIGHT or number * ONE % Fraction(1):
        raise SettingsError(
            f"{setting('min_weight')} is {least!r}. Give a number such as 2 or 0.5, up to 10^12 "
            f"and with at most {DECIMALS} decimals."
        )
    return Weighting(combine, int(number * ONE), not by_column)


def capacities_of(settings: Settings, quotas: bool) -> Capacities | None:
    """None if every vertex has the capacity 1 and no quota. Only some callers allow `quotas`."""
    bipartite, table = settings.bipartite, settings.vertices
    default = default_capacity(settings.capacity, bipartite)
    limits = {} if table is None else _listed(table, default, bipartite, settings.encoding)
    capacities = Capacities(default, limits, respelled={_as_decoded(key): key for key in limits})
    if capacities.has_quotas and not quotas:
        raise SettingsError(
            f"{setting('vertices')} gives quotas, which only solve, plan and verify take: they "
            "need the whole stream. Use solve, or leave that column out."
        )
    return capacities if limits or default != (1, 1) else None


def _as_decoded(key: bytes) -> bytes:
    name = key.removesuffix(bytes([V_MARK]))
    return usual_spelling(name.decode()).encode() + key[len(name) :]


def default_capacity(given: Any, bipartite: bool) -> tuple[int, int]:
    """The capacities on the sides U and V.

    >>> default_capacity("2", False), default_capacity((3, 1), True)
    ((2, 2), (3, 1))
    """
    parts = listed(given) or ()
    whole = all(re.fullmatch("[0-9]{1,10}", part) and int(part) <= MAX_CAPACITY for part in parts)
    if not whole or len(parts) not in (1, 2):
        raise SettingsError(
            f"{setting('capacity')} is {given!r}. Give a whole number up to 10^9, or one for each "
            "of two sides, as in 3,1."
        )
    if len(parts) == 2 and not bipartite:
        raise SettingsError(
            f"{setting('capacity')} has a number for each of two sides. "
            f"Pass {setting('bipartite', True)}, or give one number."
        )
    return int(parts[0]), int(parts[-1])


def _listed(
    table: Any, default: tuple[int, int], bipartite: bool, encoding: str | None
) -> dict[bytes, tuple[int, int]]:
    """Return the capacity and the quota of each vertex in `table` that differs from the default."""
    from stream.config.sheet_form import SheetForm

    if isinstance(table, Mapping) and not any(hasattr(v, "__len__") for v in table.values()):
        table = list(table.items())  # from names to capacities
    rows = SheetForm("vertices", _COLUMNS, required=["name"]).read(table, encoding)
    limits: dict[bytes, tuple[int, int]] = {}
    places: dict[bytes, str] = {}
    for row in rows:
        if not row.cells.keys() & {"capacity", "quota"}:
            raise row.error("the table has no column capacity or quota", "Add one of them.")
        if not (name := row.cells["name"]):
            raise row.error("the name is empty", "Give a name, or remove the row.")
        side = row.cells.get("side", "").upper() if bipartite else "U"
        if side not in ("U", "V"):
            cause = f"the side of {name[:60]!r} is {row.cells.get('side', '')[:40]!r}"
            raise row.error(cause, "In the column side, give u or v: the log's first or second.")
        key = name.encode(errors="backslashreplace") + bytes([V_MARK] * (side == "V"))
        if places.setdefault(key, row.place) != row.place:
            remedy = "Keep one row." + f" Two sides need {setting('bipartite', True)}." * (
                "side" in row.cells and not bipartite
            )
            raise row.error(f"{name[:60]!r} is listed at {places[key]} too", remedy)
        capacity, quota = (
            row.whole_number(column, MAX_CAPACITY) for column in ("capacity", "quota")
        )
        usual = default[side == "V"], UNLIMITED
        found = usual[0] if capacity is None else capacity, UNLIMITED if quota is None else quota
        if found != usual:
            limits[key] = found
    return limits
