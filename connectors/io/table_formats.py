"""Table formats, whose folders can hold files of rows that are no longer in the table."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from connectors.io import object_store
from connectors.io.object_store import ObjectReader, is_remote
from connectors.io.operating_system import with_slashes
from tm_core.errors import DataError

_MARKS = {
    "_delta_log": "a Delta Lake table",
    r"\.hoodie": "a Hudi table",
    r"(v\d+|\d{5}-.+)(\.gz)?\.metadata\.json(\.gz)?": "an Iceberg table",
    "_spark_metadata": "the output of a Spark stream",
    r"base_\d{7,}(_v\d+)?|(delete_)?delta_\d{7,}_\d{7,}(_v?\d+)*": "a transactional Hive table",
}
"""The names of files and folders that show a table with a log of changes."""

_WITHIN_A_TABLE = re.compile(r"data|.+=.*|(base|delta)_\d.*")
_TRANSACTION = re.compile(r"part-\d+-tid-(\d+)-")


def refuse_table(folder: str, name: str) -> None:
    """Raise `DataError` if `name`, in `folder`, shows a table with a log of changes."""
    for pattern, kind in _MARKS.items():
        if re.fullmatch(pattern, name):
            raise DataError(
                f"{folder or '.'} holds {kind}, whose files can have rows that are deleted or were "
                "never committed. Export the table, or pass it to spark_matching as a DataFrame."
            )


def refuse_tables_around(folder: str) -> None:
    """Refuse a table's folder, its folder `data`, or one of its partitions."""
    folder = folder if is_remote(folder) else with_slashes(os.path.abspath(folder))
    names = _names_in(folder)
    for name in names + (_names_in(f"{folder}/metadata") if "metadata" in names else []):
        refuse_table(folder, name)
    parent, _, own = folder.rpartition("/")
    if _WITHIN_A_TABLE.fullmatch(own) and not parent.endswith(":/"):
        refuse_tables_around(parent or "/")


def retired_files(paths: Iterable[str]) -> set[str]:
    """Return the parts that Databricks has replaced, or whose job has not committed them.

    A job writes `_started_ID` beside its parts, and then `_committed_ID`, which lists the parts
    that it has added and removed.
    """
    by_folder: dict[str, dict[str, str]] = {}
    for path in paths:
        if job := _TRANSACTION.match(os.path.basename(path)):
            by_folder.setdefault(os.path.dirname(path), {})[path] = job[1]
    retired = set()
    for folder, jobs in by_folder.items():
        names = set(_names_in(folder or "."))
        commits = {n: _commit(folder or ".", n) for n in names if n.startswith("_committed_")}
        removed = {name for _, files in commits.values() for name in files}
        for path, job_id in jobs.items():
            name, commit = os.path.basename(path), commits.get(f"_committed_{job_id}")
            is_committed = name in commit[0] if commit else f"_started_{job_id}" not in names
            if name in removed or not is_committed:
                retired.add(path)
    return retired


def _commit(folder: str, name: str) -> tuple[set[str], set[str]]:
    """Return the names of the files that a commit has added, and of those that it has removed."""
    path = f"{folder}/{name}"
    try:
        stored = object_store.describe(path) if is_remote(path) else None
        content = ObjectReader(stored, stored.size).readall() if stored else Path(path).read_bytes()
        listed = json.loads(content)
        return set(listed["added"]), set(listed["removed"])
    except (OSError, ValueError, LookupError, TypeError):
        raise DataError(
            f"Cannot tell from {path} which parts Databricks has committed. Export the table, or "
            "pass it to spark_matching as a DataFrame."
        ) from None


def _names_in(folder: str) -> list[str]:
    """A user may have the right to read some files, but not to list the folders around them."""
    try:
        if not is_remote(folder):
            return os.listdir(folder)
        folders, objects = object_store.children(folder)
    except (DataError, OSError):
        return []
    return [os.path.basename(path) for path in (*folders, *(each.address for each in objects))]
