"""A large state is a journal: a commit writes what is new, and a crash leaves the last one."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from connectors.checkpoint_store import FolderStore
from stream.checkpoint import codec
from stream.checkpoint.journal import Journal
from stream.checkpoint.trees import Unchanging
from stream.config.engine import EngineConfig, Problem, WindowSchedule
from stream.engine.engine import Engine
from tests import stored_formats
from tm_core.edges import Edges
from tm_core.errors import DataError
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges


def two_entries():
    journal, kept = Journal(), Unchanging(np.arange(40))
    first, second = (journal.entry({"kept": kept, "new": np.array([n])}) for n in (1, 2))
    assert (first.appends, second.appends) == (False, True)
    return first.content, second.content


def read(content):
    return {name: array.tolist() for name, array in codec.decode(content, "memory").items()}


def test_an_entry_counts_only_once_it_is_whole():
    first, second = two_entries()
    expected = {"kept": list(range(40)), "new": [2]}
    assert read(first + second) == stored_formats.decode(first + second, 5) == expected
    for length in range(len(second)):
        assert read(first + second[:length]) == expected | {"new": [1]}
    assert read(first + bytes(len(second))) == expected | {"new": [1]}


def test_any_flipped_bit_and_any_cut_in_the_first_entry_is_refused():
    first, second = two_entries()
    flipped = [bytearray(first + second) for _ in first + second]
    for place, content in enumerate(flipped):
        content[place] ^= 1 << place % 8
    for content in [*map(bytes, flipped), *(first[:length] for length in range(len(first)))]:
        with pytest.raises(DataError, match="is damaged"):
            read(content)


def test_a_folder_shows_what_is_appended_only_once_it_is_published(tmp_path):
    first, second = two_entries()
    with closing(FolderStore(str(tmp_path))) as store:
        store.stage(first)
        store.publish()
        store.stage(second, appends=True)
        assert read(store.load())["new"] == [1]
        store.publish()
        assert store.load() == first + second
        store.stage(b"small")
        store.publish()
    assert Path(tmp_path, "checkpoint").read_bytes() == b"small"


def test_a_journal_stays_within_about_twice_its_state():
    journal, parts, sizes = Journal(), [], []
    for n in range(100):
        parts = [*parts[-9:], Unchanging(np.full(10_000, n))]
        journal.entry({"parts": parts})
        sizes.append(journal.size)
    assert 10 * 80_000 < max(sizes) < 2 * 10 * 80_000


@pytest.mark.parametrize("schedule", [None, WindowSchedule(10_000, 10_000)])
def test_commits_write_each_waiting_row_only_a_few_times(schedule):
    """Rows wait in the horizon or, with no schedule, in instants that never close."""
    engine, journal = Engine(EngineConfig(Problem(2), schedule)), Journal()
    names, u = StringColumn.of(map(str, range(101))), np.arange(2000, dtype=np.int32) % 100
    written, stored = [], b""
    for first in range(0, 20 * 300, 20):  # more batches than an index keeps apart
        engine.add(NamedEdges(Edges(first + np.arange(2000) // 100, u, u + 1), names))
        list(engine.advance(np.array([first + 20 if schedule else 0])))
        if first % 200 == 180:
            content, appends = journal.entry(engine.state(in_parts=True))
            written.append(len(content))
            stored = stored + content if appends else content
    whole = codec.encode(engine.state())
    assert np.median(written) < len(whole) / 20
    assert sum(written) < 3 * len(whole)
    restored = Engine(engine.config)
    restored.restore(codec.decode(stored, "memory"))
    assert restored.stored_rows == 600_000
    assert len(codec.encode(restored.state())) == len(whole)
