"""Python calls a tight function as plain machine code, with the meaning that Numba gives it."""

from typing import NamedTuple

import numpy as np
import pytest

from tm_core.native.compiled import tight
from tm_core.native.machine_code import flatten


class Pair(NamedTuple):
    table: np.ndarray
    more: object


@tight
def echo(number, flag, fraction):
    return number, not flag, fraction / 2


@tight
def last_of(pair, row):
    return pair.table[row, -1]


@tight
def quotient(a, b):
    return a // b


def test_numbers_keep_their_values_and_kinds():
    assert echo(-(2**63), True, 0.5) == (-(2**63), False, 0.25)
    assert echo(np.uint64(2**64 - 1), np.False_, np.float32(3)) == (2**64 - 1, True, 1.5)
    assert echo(np.int32(-7), 0, 1) == (-7, True, 0.5)


@pytest.mark.parametrize("kind", [np.int32, np.float64])
def test_arrays_of_any_layout_are_passed_within_tuples(kind):
    table = np.arange(12, dtype=kind).reshape(3, 4)
    for view in table, table.T, table[::-1, :3]:
        assert last_of(Pair(view, None), 2) == view[2, -1]


def test_arguments_that_numba_takes_for_the_same_need_no_second_version():
    table = np.zeros((3, 4))
    assert flatten((table, 1, True), []) == flatten((table[:1], np.int64(1), np.True_), [])
    assert flatten((table,), []) != flatten((table.T,), [])


def test_an_exception_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        quotient(1, 0)
