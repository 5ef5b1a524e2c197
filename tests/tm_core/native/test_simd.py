"""The SIMD operations, the sorts and the name tables, against plain Python.

Input sizes fall on both sides of the width of a word and of a vector.
"""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from connectors.formats.fields import line_starts
from tests import oracle
from tm_core.edges import MAX_TIME
from tm_core.native import simd, sorting
from tm_core.native.compiled import tight
from tm_core.strings.column import StringColumn
from tm_core.strings.digests import Numbering
from tm_core.strings.names import Names

texts = st.lists(st.sampled_from([b"a", b"a" * 9, b"\n", b",", b"\xff", b"\x01"]), max_size=60).map(
    b"".join
)
names = st.lists(st.text("ab", min_size=6, max_size=18), max_size=30)


def array(text):
    return np.frombuffer(bytearray(text), np.uint8)


@tight
def word(data, at, count):
    return simd.word(data, at, count)


@given(texts, st.data())
def test_searches_and_words_agree_with_slices(text, data):
    at = data.draw(st.integers(0, len(text)))
    end = data.draw(st.integers(at, len(text)))
    found = [n for n in range(at, end) if text[n] in b",\xff\x01"]
    assert simd.find(array(text), at, end, ord(","), 0xFF, 2) == [*found, end][0]
    assert word(array(text), at, end - at) % 2**64 == int.from_bytes(text[at:end][:8], "little")
    assert simd.same(array(text), at, array(text), 0, end - at) == text.startswith(text[at:end])
    newlines = [n + 1 for n, byte in enumerate(text) if byte == ord("\n")]
    assert line_starts(array(text)).tolist() == [0, *newlines]


def test_lines_far_shorter_than_expected_all_fit():
    assert line_starts(array(b"\n" * 5001)).tolist() == list(range(5002))


@given(st.sampled_from([1, 30, 10**9, MAX_TIME]), st.integers(0, 700), st.integers(0, 99))
def test_the_sorts_agree_with_pythons(limit, count, seed):
    values = np.random.default_rng(seed).integers(-limit, limit, count)
    assert sorting.stable_order(values).tolist() == sorted(range(count), key=values.__getitem__)
    for bits in (limit.bit_length(), 63):  # with 63, small keys share their top digits
        keys, scratch = np.abs(values), np.empty(count + sorting.COUNTERS, np.int64)
        sorting.sort(keys, count, bits, scratch)
        assert keys.tolist() == sorted(np.abs(values).tolist())


@given(st.lists(names, max_size=4))
def test_names_keep_their_numbers_and_order_as_some_are_added_and_forgotten(batches):
    numbering, table = Numbering(), Names()
    for batch in batches:
        data, offsets = StringColumn.of(batch)
        numbers = numbering.add(data, offsets[:-1], offsets[1:])
        numbers = table.add(numbering.texts)[numbers]
        assert table.texts.take(numbers).tolist() == batch
        if len(batch) % 2:
            table = table.only(np.arange(0, table.size, 2))
        ordered = sorted(table.texts.tolist(), key=oracle.name_key)
        assert table.texts.take(table.order()[1]).tolist() == ordered
