"""Kernels that take the compiler's shortcuts must do what Python does."""

import math
from collections.abc import Sequence
from typing import Annotated

import numba
import numpy as np
import pytest

from insd_jit import kernel, registry
from insd_jit.structs import Array3, Struct

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


class Cell(Struct):
    sides: Array3


class Store(Struct):
    block: Annotated[np.ndarray, (2, 3, 4)]
    counts: Annotated[np.ndarray, 5, "u1"]
    marks: Annotated[np.ndarray, 3, "i2"]
    phases: Annotated[np.ndarray, 2, "c16"]
    cells: Annotated[Sequence[Cell], 3]


def compiled(function):
    return numba.njit(lambda *arguments: function(*arguments), **registry.ENTRY_OPTIONS)


@kernel
def total(values):
    result = 0.0
    for value in values:
        result += value
    return result


@kernel
def shuffle(stores, i):
    s = stores[0]
    s.block[i, -1, 2] = s.block[1, i, -2] + s.counts[i]
    s.block[0][i][3] -= s.block[i, 1][i]
    s.block[1, s.counts[1], 0] = s.counts[-1]
    s.counts[2] = i + 7.0
    s.marks[i] = s.counts[3]
    s.phases[i] = s.cells[i].sides[-1]
    s.cells[2].sides[i] = s.marks[i] + s.marks[2]
    s.block[1, 0] = 0.5
    plane, row = s.block[i], s.block[0, 1] if i else s.block[1, :, 3]
    return total(row), total(plane[1:, 2]), total(s.block[i, 2]), plane.shape, plane.strides, plane.size


@pytest.mark.parametrize("index", [0, 1, -1, -2])
def test_a_records_arrays_are_indexed_as_numpy_does(index, run=compiled(shuffle)):  # noqa: B008
    ours, numpys = Store.new(), Store.new()
    for stores in (ours, numpys):
        stores["block"], stores["counts"] = np.arange(24).reshape(2, 3, 4), (9, 2, 0, 4, 200)
        stores["cells"]["sides"] = np.arange(30, 39).reshape(3, 3)
    assert run(ours, index) == shuffle(numpys, index)
    assert ours == numpys


@kernel
def root(x):
    if x < 0.0:
        raise ValueError("it is negative")
    return math.sqrt(x) if x else None


@kernel
def root_or(x, otherwise=-1.0):
    found = root(x)
    return otherwise if found is None else found


@kernel
def two_roots(x):
    return root_or(x), root_or(otherwise=-2.0, x=4.0 * x)


def test_calls_carry_defaults_optional_results_and_exceptions():
    run = compiled(two_roots)
    assert (run(4.0), run(0.0)) == ((2.0, 4.0), (-1.0, -2.0))
    with pytest.raises(ValueError, match="it is negative"):
        run(-1.0)


@numba.extending.register_jitable
def is_nan(x):
    return x != x


def test_fastmath_elsewhere_in_the_process_does_not_reach_a_kernel():
    before, after = (kernel(lambda x: is_nan(x)) for _ in range(2))
    assert compiled(before)(math.nan)
    assert not numba.njit(lambda x: is_nan(x), fastmath=True)(math.nan)
    assert compiled(after)(math.nan)


BEYOND = """
from insd_jit import entry_point, kernel
from insd_jit.structs import Array3, Struct

class Cell(Struct):
    sides: Array3

@kernel
def side(cell, index):
    return cell.sides[index]

@entry_point()
def run(cells, index):
    return side(cells[0], index)

try:
    run(Cell.new(), 3)
except IndexError as error:
    print(error)
"""


def test_numbas_bounds_check_still_works(tmp_path, python):
    (tmp_path / "program.py").write_text(BEYOND)
    done = python("program.py", NUMBA_BOUNDSCHECK="1")
    assert (done.stdout, done.stderr) == ("index is out of bounds\n", "")
