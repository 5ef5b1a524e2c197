"""Accesses out of range, which the bounds checks must catch.

Without the checks these would touch foreign memory. So the file's name keeps pytest from collecting
its tests, and only test_bounds_checks.py runs them.
"""

import numba
import numpy as np
import pytest

from tm_core.native import simd
from tm_core.native.compiled import compiled, tight

SIZE = 40


@pytest.fixture
def data():
    assert numba.config.BOUNDSCHECK, "run tests/test_bounds_checks.py instead"
    return np.zeros(SIZE, np.uint8)


@compiled
def read_in_compiled(data, at):
    return data[at]


@tight
def read_in_tight(data, at):
    return data[at]


@tight
def write_unsigned_in_tight(data, at):
    data[np.uint64(at)] = 1


@tight
def inlined_in_tight(data, at):
    write_unsigned_in_tight(data, at)


@compiled
def inlined_in_compiled(data, at):
    inlined_in_tight(data, at)


@tight
def load_word(data, at):
    return simd._word(data, at, 0)


@tight
def load_equal(data, at):
    return simd._equal(data, at, 0)


@tight
def load_below(data, at):
    return simd._below(data, at, 0)


@tight
def load_differences(data, at):
    return simd._differences(data, at, data, 0)


@tight
def load_bytes(data, at):
    return simd.word(data, at, 3)


@tight
def copy(target, to, source, start, count):
    simd.copy(target, to, source, start, count)


@pytest.mark.parametrize(
    ("access", "first", "last"),
    [
        (read_in_compiled, -SIZE, SIZE - 1),  # a signed index may count from the end
        (read_in_tight, -SIZE, SIZE - 1),
        (write_unsigned_in_tight, 0, SIZE - 1),
        (inlined_in_tight, 0, SIZE - 1),
        (inlined_in_compiled, 0, SIZE - 1),
        (load_word, 0, SIZE - simd.WORD),
        (load_bytes, 0, SIZE - 3),
        (load_differences, 0, SIZE - simd.LANES),
        (load_equal, 0, SIZE - simd.LANES),
        (load_below, 0, SIZE - simd.LANES),
    ],
)
def test_an_access_is_refused_one_place_beyond_either_end(data, access, first, last):
    for inside, outside in (first, first - 1), (last, last + 1):
        access(data, inside)
        with pytest.raises(IndexError):
            access(data, outside)


@pytest.mark.parametrize(
    ("to", "start", "count"), [(SIZE - 2, 0, 3), (0, 1, 3), (-1, 0, 1), (0, -1, 1), (0, 0, -1)]
)
def test_a_copy_must_lie_within_both_arrays(data, to, start, count):
    source = np.ones(3, np.uint8)
    copy(data, SIZE - 3, source, 0, 3)
    copy(data, SIZE, source, 3, 0)
    with pytest.raises(IndexError):
        copy(data, to, source, start, count)
    assert data.tolist() == [0] * (SIZE - 3) + [1] * 3
