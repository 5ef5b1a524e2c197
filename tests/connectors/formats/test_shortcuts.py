"""The shortcuts for regular tables, short ids and integer columns agree with the general paths."""

from unittest import mock

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.formats.csv import Delimited
from connectors.formats.fields import Fields, line_starts
from connectors.formats.row_block import split_lines
from connectors.readers.in_memory import decode_columns
from connectors.timestamps.timeline import TimeConfig
from tm_core.edges import MAX_TIME
from tm_core.strings import digests
from tm_core.strings.column import StringColumn


def split(text, layout):
    data = np.frombuffer(bytearray(text.encode()), np.uint8)
    block = split_lines(data, Fields.empty(line_starts(data), 3), layout, str, comments=True)
    cells = [[block.text(role, n) for role in range(3)] for n in range(len(block.rows))]
    return block.rows.tolist(), cells, block.errors


cells = st.sampled_from(["", "1", "ab", "x" * 70, "\r"])
tables = st.integers(2, 5).flatmap(
    lambda width: st.lists(st.lists(cells, min_size=width, max_size=width + 1), min_size=1)
)


@settings(max_examples=300)
@given(tables, st.permutations(range(4)), st.sampled_from([0, 4]), st.sampled_from(["\n", "\r\n"]))
@example([["1", "a", "b", "c", "d"], ["2", "a", "b"]], [0, 1, 2, 3], 0, "\n")  # four on average
def test_a_table_splits_as_its_lines_do(table, positions, width, ending):
    text = "".join(",".join(row) + ending for row in table)
    layout = Delimited(",", tuple(positions[:3]), width=width)
    with mock.patch.object(Delimited, "_scan_table", return_value=False):
        expected = split(text, layout)
    assert split(text, layout) == expected


ids = st.text("0179", max_size=6)
near_ids = st.text("09/:\0a\xb9", max_size=7)


@given(st.lists(st.lists(ids) | st.lists(ids | near_ids), max_size=5))
@example([["7", "07", "007", "", "0", "999999"], ["007", "7"], ["1", "9999999"], ["07"]])
def test_short_ids_are_numbered_as_other_names_are(batches):
    numbering, seen = digests.Numbering(), {}
    with mock.patch.object(digests, "_MANY_ROWS", 0):
        for batch in batches:
            data, offsets = StringColumn.of(batch)
            expected = [seen.setdefault(name, len(seen)) for name in batch]
            assert numbering.add(data, offsets[:-1], offsets[1:]).tolist() == expected
    assert numbering.texts.tolist() == list(seen)


times = st.integers(-5, 5) | st.sampled_from([MAX_TIME, -MAX_TIME, MAX_TIME // 1000])
vertices = st.integers(0, 4) | st.sampled_from([-1, (1 << 21) - 1, 1 << 21])
configs = [InputConfig(), InputConfig(TimeConfig(origin="-3"), missing=("0",))]


@given(
    st.lists(st.lists(st.tuples(times, vertices, vertices), min_size=1), max_size=3),
    st.sampled_from(configs),
)
def test_integer_columns_are_read_as_their_digits_are(batches, config):
    def read(kind):
        decoder = Decoder(config)
        found = [decode_columns(np.array(rows).T.astype(kind), decoder) for rows in batches]
        return [(batch.events.rows(), batch.rejects) for batch in found]

    assert read(np.int64) == read(str)
