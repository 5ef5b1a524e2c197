"""What the page of a live run shows, as JSON values."""

import json
import time
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from typing import Any

from connectors.encoders.jsonl import json_lines
from connectors.timestamps.formatting import plain, start_of
from connectors.timestamps.unit_inference import epoch_unit
from stream.monitoring.monitor import RECENT_MATCHES, Monitor, Status, summed
from tm_core.errors import setting

_QUIET_SECONDS = 3
_PARTITIONS_NAMED = 10


def overview(monitor: Monitor) -> dict[str, Any]:
    statuses = monitor.statuses.values()
    totals = summed(status.totals for status in statuses if status.totals)
    names = "events", "accepted", "matches", "upper_bound", "weight"
    rejects: Counter[str] = +Counter(totals.get("rejected", {}))
    return {
        "totals": {name: totals[name] for name in names if name in totals},
        "streams": sum(status.streams for status in statuses),
        "watermark": _watermark(statuses),
        "lags": sorted(item for status in statuses for item in status.lags.items()),
        "rejects": rejects.most_common(),
        "matches": _recent_matches(statuses),
        "holdups": list(_holdups(monitor)),
    }


def _watermark(statuses: Collection[Status]) -> dict[str, Any] | None:
    """The start of the first open instant, in the partition that is furthest behind."""
    known = [(s.watermark, s.first_open) for s in statuses if s.watermark is not None]
    seconds, first_open = min(known, key=lambda pair: pair[0], default=(0, None))
    if first_open is None:
        return None
    text = plain(start_of(*first_open))
    if not (first_open[1].dates or epoch_unit(seconds) == "s"):
        return {"time": text, "delay": None}
    if not first_open[1].dates:
        text += f" ({datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ})"
    return {"time": text, "delay": time.time() - seconds}


def _recent_matches(statuses: Collection[Status]) -> list[dict[str, str]]:
    """The latest first. Numbers stay text, since JavaScript would round them."""
    batches = sorted((each for s in statuses for each in s.recent), key=lambda each: each[0])
    lines = [line for _, batch in batches[-RECENT_MATCHES:] for line in json_lines(batch).tolist()]
    return [json.loads(x, parse_int=str, parse_float=str) for x in lines[::-1][:RECENT_MATCHES]]


def _holdups(monitor: Monitor) -> Iterator[str]:
    """Say why matches are not coming, or are coming late."""
    statuses = monitor.statuses.values()
    if problem := monitor.why_not_ready():
        yield f"Not ready: {problem}."
    if lost := sum(status.lost for status in statuses):
        yield (
            f"Events were dropped for their timing: {lost:,}. Matches may be missing. The log "
            "says what would have kept them."
        )
    if behind := sorted(partition for status in statuses for partition in status.behind):
        more = " and others" * (len(behind) > _PARTITIONS_NAMED)
        yield (
            f"The watermark waits for partition {', '.join(map(str, behind[:_PARTITIONS_NAMED]))}"
            f"{more}. A partition stops holding it once it is caught up and silent for "
            f"{setting('idle_timeout')}."
        )
    if any(status.waits_for_snapshots for status in statuses):
        yield (
            "Reading waits for snapshots to be worked out. A lower "
            f"{setting('effort')} or a longer {setting('every')} makes less work."
        )
    if in_doubt := sum(status.in_doubt for status in statuses):
        yield (
            f"Times far ahead of the rest, as from a wrong clock, are held in doubt: {in_doubt:,} "
            f"timed edges. See {setting('max_jump')}."
        )
    if any(status.commit_is_held for status in statuses):
        yield "Nearly all recent rows were rejected, so the next commit waits."
    if (quiet := min((status.quiet_for for status in statuses), default=0)) >= _QUIET_SECONDS:
        yield (
            f"No event has come for {quiet:,.0f} s. An instant stays open until a later event "
            f"arrives, unless {setting('close_after')} is set."
        )
