"""The shortcuts for regular tables, short ids and integer columns agree with the general paths."""

import re
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.formats.csv import Delimited
from connectors.formats.fields import Fields, line_starts
from connectors.formats.integers import plain_integers
from connectors.formats.regular_table import regular_table
from connectors.formats.row_block import MAX_ID, split_lines
from connectors.readers.in_memory import decode_columns
from connectors.timestamps.timeline import TimeConfig
from tm_core.edges import MAX_TIME
from tm_core.strings.column import StringColumn


def as_array(text):
    return np.frombuffer(bytearray(text.encode()), np.uint8)


def contents(block):
    rows = range(len(block.rows))
    cells = [[block.text(role, n) for role in range(len(block.starts))] for n in rows]
    return block.rows.tolist(), cells, block.errors, [block.describe(n) for n in rows]


numbers = st.sampled_from(["0", "7", "12", "07", str(MAX_ID - 1), str(MAX_ID), "9" * 8, "1" * 9])
words = st.sampled_from(["ab", "u", "x" * 70, "1", "é"])
odd_cells = st.sampled_from(["", "\r", " 1", "1\t", "#", "%", '"', "\ufeff1", "1,1", "1\n1"])


@st.composite
def tables(draw):
    width, cells = draw(st.integers(3, 5)), draw(st.sampled_from([numbers, words, numbers | words]))
    rows = draw(st.lists(st.lists(cells, min_size=width, max_size=width), min_size=1, max_size=6))
    if draw(st.booleans()):
        draw(st.sampled_from(rows))[draw(st.integers(0, width - 1))] = draw(odd_cells)
    separator, positions = draw(st.sampled_from(",; \t")), draw(st.permutations(range(width)))
    header = draw(st.sampled_from([(), ("u",) * width, tuple(rows[0])]))
    most = draw(st.sampled_from([0, 4]))
    layout = Delimited(separator, tuple(positions[: draw(st.integers(3, 4))]), (), header, most)
    return "".join(separator.join(row) + "\n" for row in rows), layout


@settings(max_examples=600)
@given(tables())
@example(("1,a,b,c,d\n2,a,b\n", Delimited(",", (0, 1, 2))))  # four cells on average
@example(("1  a b\n2  a b\n", Delimited(" ", (0, 2, 3))))
@example(("0,1,2\n0,1,2\n", Delimited(",", (0, 1, 2), header=("0", "1", "2"))))
def test_a_regular_table_splits_as_its_lines_do(table):
    data, layout = as_array(table[0]), table[1]
    if block := regular_table(data, layout, str):
        fields = Fields.empty(line_starts(data), len(layout.positions))
        assert contents(block) == contents(split_lines(data, fields, layout, str, comments=True))


@pytest.mark.parametrize(
    ("text", "as_integers"),
    [
        ("1,2,3\n4,5,6\n", {0, 1, 2}),
        ("1700000000,2,3\n", {1, 2}),
        ("1,2,3\n4,5,06\n", {0}),
        ("2024-01-01,ana,bo\n", set()),
        ("1,2,3\n4,5,6", None),
        ("1,2,3\n4", None),
        ("", None),
    ],
)
def test_usual_tables_take_the_shortcut(text, as_integers):
    block = regular_table(as_array(text), Delimited(",", (0, 1, 2)), str)
    assert (block and set(block.integers)) == as_integers


@given(st.lists(numbers | st.text("019/:\0a\xb9", max_size=9), min_size=1))
def test_only_plain_integers_are_read_as_such(texts):
    data, offsets = StringColumn.of(texts)
    found = plain_integers(data, offsets[:-1], offsets[1:])
    if all(re.fullmatch("0|[1-9][0-9]{0,7}", text) for text in texts):
        assert found.tolist() == [*map(int, texts)]
    else:
        assert found is None


@given(st.lists(st.lists(st.tuples(numbers, numbers | words), min_size=1), max_size=4))
def test_ids_in_text_are_numbered_as_other_names_are(batches):
    def read():
        decoder = Decoder(InputConfig())
        columns = (np.array([("1", *pair) for pair in rows]).T for rows in batches)
        return [decode_columns(each, decoder).events.rows() for each in columns]

    expected = read()
    with mock.patch("connectors.decode.vertices._MANY_CELLS", 0):
        assert read() == expected


times = st.integers(-5, 5) | st.sampled_from([MAX_TIME, -MAX_TIME, MAX_TIME // 1000])
vertices = st.integers(0, 4) | st.sampled_from([-1, MAX_ID - 1, MAX_ID])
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
