"""Interpret an output target: standard output, a Kafka topic, or a file in some format."""

from pathlib import Path

from tm_core.errors import SettingsError

STDOUT = "-"
_TABLE_FORMATS = {".csv": "CSV", ".tsv": "TSV", ".parquet": "Parquet", ".pq": "Parquet"}
_UNSUPPORTED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".xlsx", ".xls", ".ods", ".arrow", ".feather")


def topic_of(target: str) -> str | None:
    """Return the topic of a target of the form `kafka:TOPIC`, or None for any other target."""
    if target == "kafka:":
        raise SettingsError("kafka: lacks a topic. Write it as kafka:TOPIC.")
    return target.removeprefix("kafka:") if target.startswith("kafka:") else None


def default_state(group: str) -> str:
    """The topic that holds a group's state, unless the user names another."""
    return f"{group}-tmatch-state"


def table_format(target: str) -> str | None:
    """Return "CSV", "TSV" or "Parquet" by the path's suffix, or None if the target is no table."""
    suffix = "" if topic_of(target) else Path(target).suffix.lower()
    if suffix in _UNSUPPORTED:
        raise SettingsError(
            f"Cannot write {target} in that format. End it with .jsonl, .csv, .tsv or .parquet."
        )
    return _TABLE_FORMATS.get(suffix)
