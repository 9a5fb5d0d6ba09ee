from collections.abc import Sequence
from typing import Annotated

import numba
import numpy as np
import pytest

from insd_jit.lanes import load_lanes, mirror_block, store_lanes, sum_lanes, zero_lanes
from insd_jit.prefetching import prefetch
from insd_jit.structs import Array3, Struct


def arithmetic(matrix):
    total = zero_lanes()
    for i in range(3):
        total += matrix[i, 0] * load_lanes(matrix[i], 3) - load_lanes(matrix[i + 1], 8) * load_lanes(
            matrix[i], 1
        )
    store_lanes(matrix[5], 2, total - 1.0)
    mirror_block(matrix, 0, 16)
    return sum_lanes(total)


@pytest.mark.parametrize("function", [arithmetic, numba.njit(arithmetic)], ids=["plain", "compiled"])
def test_lanes_compute_what_numpy_does(function):
    matrix = np.random.default_rng(0).normal(size=(24, 27))
    expected = matrix.copy()
    total = sum(matrix[i, 0] * matrix[i, 3:11] - matrix[i + 1, 8:16] * matrix[i, 1:9] for i in range(3))
    expected[5, 2:10] = total - 1.0
    expected[16:24, :8] = expected[:8, 16:24].T
    assert function(matrix) == pytest.approx(total.sum(), rel=1e-14)
    assert np.array_equal(matrix, expected)


def test_large_arrays_start_on_a_cache_line_however_they_are_nested():
    class Inner(Struct):
        before: Array3
        matrix: Annotated[np.ndarray, (8, 8)]
        after: bool

    class Outer(Struct):
        flag: bool
        parts: Annotated[Sequence[Inner], 3]

    for records in [Outer.new() for _ in range(5)]:
        assert [matrix.ctypes.data % 64 for matrix in records["parts"]["matrix"][0]] == [0, 0, 0]


def test_a_prefetch_far_past_the_end_touches_nothing():
    def total(rows):
        for index in (0, len(rows), 1 << 40):
            prefetch(rows, index)
        return rows.sum()

    assert numba.njit(total)(np.ones((3, 20))) == total(np.ones((3, 20))) == 60.0
