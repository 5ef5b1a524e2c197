"""Time zones and UTC offsets, for converting local times to UTC."""

import re
from bisect import bisect_left
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tm_core.errors import SettingsError, setting

EPOCH = datetime(1970, 1, 1)
SECOND = timedelta(seconds=1)

_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?")
_HOURS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt"), 0),
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
}


def read_offset(text: str) -> int | None:
    """Parse a UTC offset, or a zone abbreviation from mail headers, into seconds ahead of UTC.

    >>> read_offset("+05:30"), read_offset("PDT"), read_offset("IST")
    (19800, -25200, None)
    """
    if match := _OFFSET.fullmatch(text.lower()):
        return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    hours = _HOURS.get(text.lower())
    return None if hours is None else 3600 * hours


@lru_cache
def zone_named(name: str | None) -> tzinfo:
    """Return the zone for an IANA name or a fixed offset. None means UTC."""
    if name is None or name.lower() in ("z", "utc"):
        return UTC
    if _OFFSET.fullmatch(name.lower()):
        return timezone(SECOND * (read_offset(name) or 0))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SettingsError(
            f"{setting('timezone')} is {name!r}. "
            "Give a zone such as Europe/Paris, or an offset as +02:00."
        ) from None


def name_of_zone(zone: object) -> str | None:
    """Return the name that `zone_named` takes for the zone of a typed column, if it has one.

    >>> name_of_zone(ZoneInfo("Asia/Tokyo")), name_of_zone(timezone(timedelta(hours=-3)))
    ('Asia/Tokyo', 'UTC-03:00')
    """
    if isinstance(zone, tzinfo) and (offset := zone.utcoffset(None)) is not None:
        zone = timezone(offset)
    # dateutil's zones show only the path of their file.
    name = str(zone).rpartition("zoneinfo/")[2].removesuffix("')")
    try:
        zone_named(name)
    except SettingsError:
        return None
    return name


def standard_offset(zone: tzinfo) -> int:
    """Return a zone's UTC offset outside summer time, by its latest rule."""
    offsets = (zone.utcoffset(datetime(2100, month, 15)) or timedelta() for month in (1, 7))
    return min(offsets) // SECOND


def offset_of(zone: tzinfo, moment: int) -> int:
    """Return the UTC offset at a Unix time."""
    local = _date_at(moment).replace(tzinfo=UTC).astimezone(zone)
    return (local.utcoffset() or timedelta()) // SECOND


@lru_cache(1 << 16)
def offsets_at(zone: tzinfo, wall: int) -> tuple[int, int]:
    """Return the UTC offsets of the local time `wall`, before and after a clock change.

    They are equal unless the change affects that time. The first is greater if the time occurs
    twice, and smaller if it is skipped.
    """
    moment = _date_at(wall)
    before, after = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return before // SECOND, after // SECOND


def first_moment_at(zone: tzinfo, wall: int) -> int:
    """Return the first Unix time at which the local clock shows `wall`, or has skipped it."""
    before, after = offsets_at(zone, wall)
    if before >= after:
        return wall - before
    around = range(wall - after, wall - before + 1)
    return around[bisect_left(around, after, key=lambda moment: offset_of(zone, moment))]


def _date_at(seconds: int) -> datetime:
    """A time beyond the years 1 to 9999 gives a date near their end."""
    return EPOCH + SECOND * max(-62_135_000_000, min(seconds, 253_402_000_000))
