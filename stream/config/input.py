"""How an input is read, from the caller's settings."""

from dataclasses import fields

from connectors.config import RECORD_TIMESTAMP, InputConfig, TextFormat
from connectors.readers.in_memory import text_of
from connectors.timestamps.duration_units import duration_unit
from connectors.timestamps.timeline import TimeConfig
from stream.config.settings import Settings, duration, listed, parse_duration, value


def input_config(settings: Settings) -> InputConfig:
    """How to read the input that `settings` describe."""
    columns, stream_by = listed(settings.get("columns")), settings.get("stream_by")
    unit = "ms" if columns and columns[0] == RECORD_TIMESTAMP else settings.get("time_unit")
    timing = TimeConfig(
        delta=parse_duration(settings.get("delta", 1), "delta"),
        origin=text_of(settings.get("origin", 0)),
        unit=unit or "s",
        lateness=parse_duration(value(settings, "lateness", 0), "lateness"),
        timezone=settings.get("timezone"),
        unit_open=unit is None,
    )
    length_unit = settings.get("duration_unit")
    config = InputConfig(
        timing,
        columns,
        strict=settings.get("strict", False),
        form=TextFormat(**{field.name: settings.get(field.name) for field in fields(TextFormat)}),
        end=settings.get("end"),
        duration=settings.get("duration"),
        duration_unit=None if length_unit is None else duration_unit(length_unit).symbol,
        up_down=settings.get("up_down"),
        max_jump=duration(settings, "max_jump"),
        split=settings.get("split"),
        missing=listed(settings.get("missing")) or (),
        bipartite=settings.get("bipartite", False),
        stream_by=stream_by,
        keyed=stream_by == "key" and "group" in settings,
        weight=None if settings.get("weight") is None else text_of(settings["weight"]),
        counted=bool(settings.get("weight_by_count")),
        schema=value(settings, "schema"),
    )
    return config.dividing(duration(settings, "horizon"), duration(settings, "every"))
