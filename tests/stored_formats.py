"""The stored cases in fixtures/, and a reader of checkpoints written from docs/checkpoints.md."""

import json
import shutil
import struct
from collections import defaultdict
from pathlib import Path

import numpy as np

from tests.command import read_json

FORMAT_1 = Path(__file__).parent / "fixtures" / "format_1"
FORMAT_2 = FORMAT_1.with_name("format_2")
FORMAT_3 = FORMAT_1.with_name("format_3")
JSON_START = 16


def copy_case(case, version):
    """Put a case's files in the working folder, with its checkpoint in the format `version`."""
    for folder in (FORMAT_1, FORMAT_2, FORMAT_3)[:version]:
        if (folder / case).exists():
            shutil.copytree(folder / case, ".", dirs_exist_ok=True)
    return decode(Path("state", "checkpoint").read_bytes(), version)


def decode(content, expected_version=1):
    """The JSON object of a checkpoint, with its arrays as lists."""
    magic, version, length = struct.unpack_from("<8sII", content)
    assert (magic, version) == (b"TMATCHCP", expected_version)
    start, arrays, at = JSON_START, content[JSON_START + length :], 0
    while version in (3, 5) and at < len(content):
        length, array_bytes = struct.unpack_from("<IQ", content, at + 12)
        start, arrays = at + 28 + array_bytes, content
        at = start + length + 4

    def resolve(node):
        if "$array" not in node:
            return node
        flat = np.frombuffer(arrays, node["$array"], np.prod(node["shape"]), node["offset"])
        return flat.reshape(node["shape"]).tolist()

    return json.loads(content[start : start + length], object_hook=resolve)


def lines_by_stream(lines):
    streams = defaultdict(list)
    for line in lines:
        streams[json.loads(line).get("stream")].append(line)
    return streams


def released_fields(found, released):
    """`found` without the fields that a later release has added, at any depth."""
    if not isinstance(released, dict):
        return found
    return {name: released_fields(found[name], value) for name, value in released.items()}


def check_summary(case, summary):
    folder = FORMAT_1 if (FORMAT_1 / case).exists() else FORMAT_2
    released = read_json(folder / case / "expected" / "summary.json")
    assert released_fields(summary, released) == released
