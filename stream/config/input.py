"""How an input is read, from the caller's settings."""

from connectors.config import RECORD_TIMESTAMP, InputConfig, TextFormat
from connectors.readers.in_memory import text_of
from connectors.timestamps.duration_units import duration_unit
from connectors.timestamps.timeline import TimeConfig
from stream.config.options import picked
from stream.config.settings import Settings, path_text
from stream.config.values import duration, listed, parse_duration


def input_config(settings: Settings, is_topic: bool = False) -> InputConfig:
    """How to read the input that `settings` describe. Only a topic's rows have keys."""
    columns, length_unit = listed(settings.columns), settings.duration_unit
    unit = "ms" if columns and columns[0] == RECORD_TIMESTAMP else settings.time_unit
    timing = TimeConfig(
        delta=parse_duration(settings.delta, "delta"),
        origin=text_of(settings.origin),
        unit=unit or "s",
        lateness=parse_duration(0 if settings.lateness is None else settings.lateness, "lateness"),
        timezone=settings.timezone,
        unit_open=unit is None,
    )
    config = InputConfig(
        timing,
        columns,
        strict=settings.strict,
        form=picked(TextFormat, settings),
        end=settings.end,
        duration=settings.duration,
        duration_unit=None if length_unit is None else duration_unit(length_unit).symbol,
        up_down=settings.up_down,
        max_jump=duration(settings.max_jump, "max_jump"),
        split=settings.split,
        missing=listed(settings.missing) or (),
        bipartite=settings.bipartite,
        stream_by=settings.stream_by,
        keyed=is_topic and settings.stream_by == "key",
        weight=settings.weight,
        counted=settings.weight_by_count,
        schema=path_text(settings.schema),
    )
    return config.dividing(duration(settings.horizon, "horizon"), duration(settings.every, "every"))
