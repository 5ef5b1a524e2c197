"""Finding the parts of an input that is a folder or a glob, on disk or in an object store."""

import os
import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from urllib.parse import unquote

from connectors.io import object_store
from connectors.io.object_store import StoredObject, is_remote
from connectors.io.operating_system import with_slashes
from connectors.io.table_formats import refuse_table, refuse_tables_around, retired_files
from connectors.logger import logger
from tm_core.errors import DataError

Part = str | StoredObject
"""One file of an input: a path, or an object in the version that was listed."""

_WILDCARD = re.compile(r"[*?[]")
_NO_DATA = re.compile(
    r"(?i)\..*|_[^=]*|.*_\$folder\$|(readme|licen[cs]e)(\.\w+)?|thumbs\.db|desktop\.ini"
)
_TABLE_PART = re.compile(r"\.(parquet|avro)$|/\d{6}_\d+$")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def name_of(part: Part) -> str:
    return part if isinstance(part, str) else part.address


def is_lake(path: str) -> bool:
    """Whether `path` is more than the plain path of one file or pipe."""
    return is_remote(path) or os.path.isdir(path) or _is_glob(path)


def parts_of(paths: Iterable[str]) -> list[Part]:
    """Replace each folder and each glob by the files of data in it, in the order of their names."""
    parts: list[Part] = []
    for path in paths:
        if not is_lake(path):
            parts.append(path)
        elif is_remote(path) and (stored := object_store.describe(path)) and stored.size:
            parts.append(stored)
        elif found := set(_matching(*_cut_at_wildcard(path))):
            refuse_tables_around(_cut_at_wildcard(path)[0])
            parts += sorted(found, key=name_of)
        else:
            raise DataError(f"There is no file of data at {path}. Check the path.")
    return _still_in_their_tables(parts)


def _still_in_their_tables(parts: list[Part]) -> list[Part]:
    """Check the folders of parts, also of those that are named one by one, as by a shell's glob."""
    names = [with_slashes(name_of(part)) for part in parts]
    for folder in sorted({os.path.dirname(name) for name in names if _TABLE_PART.search(name)}):
        refuse_tables_around(folder)
    retired = retired_files(names)
    if len(retired) == len(set(names)) > 0:
        raise DataError(f"{names[0]} has been replaced, or was never committed. Check the path.")
    if retired:
        logger.info("Parts that were replaced or never committed are left out: %d.", len(retired))
    return [part for part, name in zip(parts, names, strict=True) if name not in retired]


def partition_values(name: str) -> dict[str, str]:
    """Return the columns that a file's folders give it, in Hive's form `column=value`.

    >>> partition_values("calls/day=2024-01-31/site=New%20York/part-0.parquet")
    {'day': '2024-01-31', 'site': 'New York'}
    """
    pairs = (folder.partition("=") for folder in with_slashes(name).split("/")[:-1])
    return {
        unquote(column): "" if value == _NULL_PARTITION else unquote(value)
        for column, sign, value in pairs
        if column and sign
    }


def would_include(path: str, file: str) -> bool:
    """Whether the input `path` would have `file` among its parts, if that existed."""
    if is_remote(path) != is_remote(file):
        return False
    folder, patterns = _cut_at_wildcard(path)
    if not is_remote(path):
        folder, file = (with_slashes(os.path.realpath(each)) for each in (folder, file))
    if not f"{file}/".startswith(prefix := f"{folder.rstrip('/')}/"):
        return False
    names = file[len(prefix) :].split("/")
    fits = all(map(fnmatchcase, names, patterns)) and len(names) >= len(patterns)
    if "**" in patterns:
        fits = fnmatchcase(names[-1], patterns[-1])
    return fits and not any(map(_NO_DATA.fullmatch, names))


def _is_glob(path: str) -> bool:
    return bool(_WILDCARD.search(path)) and not os.path.lexists(path)


def _cut_at_wildcard(path: str) -> tuple[str, list[str]]:
    """Return the folder before the first name with a wildcard, and the names from there on."""
    folder, patterns = with_slashes(path).rstrip("/") or "/", list[str]()
    while _is_glob(folder):
        folder, name = os.path.split(folder)
        patterns.insert(0, name)
    return folder, patterns


def _matching(folder: str, patterns: list[str]) -> Iterator[Part]:
    """Yield the files below `folder` that `patterns` match name by name. A folder matches whole."""
    if not patterns and is_remote(folder):  # one listing, however many folders there are
        for stored in object_store.objects_under(folder):
            names = stored.address[len(folder) + 1 :].split("/")
            if all(_is_data(folder, name) for name in names) and _has_content(stored):
                yield stored
        return
    pattern, *others = patterns or ["**"]
    if pattern == "**" and others:
        yield from _matching(folder, others)
    folders, files = _children(folder)
    for inner in folders:
        if _is_data(folder, name := os.path.basename(inner)) and fnmatchcase(name, pattern):
            yield from _matching(inner, patterns if pattern == "**" else others)
    for file in files:
        name = os.path.basename(name_of(file))
        wanted = _is_data(folder, name) and not others and fnmatchcase(name, pattern)
        if wanted and _has_content(file):
            yield file


def _children(folder: str) -> tuple[list[str], list[Part]]:
    if is_remote(folder):
        folders, objects = object_store.children(folder)
        return folders, [*objects]
    try:
        paths = [with_slashes(os.path.join(folder, name)) for name in os.listdir(folder or ".")]
    except OSError as error:
        raise DataError(f"Cannot list {folder}: {error.strerror}. Check the path.") from None
    return list(filter(os.path.isdir, paths)), [p for p in paths if not os.path.isdir(p)]


def _is_data(folder: str, name: str) -> bool:
    """Whether a file or a folder of this name holds data. Refuse a table with a log of changes."""
    refuse_table(folder, name)
    if name == "_temporary":
        raise DataError(
            f"{folder or '.'} holds {name}, so the job that writes it is running or has failed. "
            "Wait for that job. If the parts are complete, remove that folder."
        )
    return not _NO_DATA.fullmatch(name)


def _has_content(part: Part) -> bool:
    """Stores mark folders with empty objects. But an empty Parquet file is a failed write."""
    if isinstance(part, str):
        is_empty = os.path.isfile(part) and not os.path.getsize(part)
    else:
        is_empty = not part.size
    name = os.path.basename(name_of(part))
    if is_empty and name.startswith("part") and name.endswith(".parquet"):
        raise DataError(f"{name_of(part)} is empty, which no Parquet file is. Write it again.")
    return isinstance(part, str) or name.startswith("part-") or not is_empty
