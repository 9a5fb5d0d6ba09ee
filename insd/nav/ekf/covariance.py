"""Small operations on the covariance: a Gauss-Markov step, a coupling, inflation, and variances."""

from __future__ import annotations

from typing import TYPE_CHECKING

from insd.nav.ekf import tape
from insd.nav.ekf.tape import Entry
from insd.nav.math.vectors import Vector, accumulate, load, multiply, scale, store
from insd_jit import kernel, unit
from insd_jit.lanes import WIDTH, load_lanes, store_lanes

if TYPE_CHECKING:
    from insd.nav.layout import Filter


@unit
def gauss_markov_step(f: Filter, index: int, retained: float, added_variance: float) -> None:
    """δx ← retained × δx + noise, for one state. The caller scales the state itself."""
    if index < f.states:
        _scale_row(f, index, retained)
        f.P[index, index] = f.P[index, index] * retained + added_variance
        _mirror_row(f, index)


@unit
def gauss_markov_vector_step(f: Filter, start: int, retained: Vector, added_variance: Vector) -> None:
    """The same for three states, with one pass over the columns."""
    if start < f.states:
        for axis in range(3):
            row = f.P[start + axis]
            _scale_row(f, start + axis, retained[axis])
            store(row, multiply(load(row, start), retained), start)
            row[start + axis] += added_variance[axis]
        _mirror_rows(f, start)


@unit
def couple(f: Filter, target: int, source: int, factor: float) -> None:
    """The covariance after `target += factor * source`."""
    _add_row(f, target, source, factor)
    f.P[target, target] += factor * f.P[target, source]
    _mirror_row(f, target)


@unit
def couple_vector(f: Filter, start: int, source: int, factors: Vector) -> None:
    """The same for three targets, with one pass over the columns."""
    for axis in range(3):
        _add_row(f, start + axis, source, factors[axis])
        accumulate(f.P[start + axis], scale(factors, f.P[start + axis, source]), start)
    _mirror_rows(f, start)


@unit
def turn_vector(f: Filter, start: int, angle: Vector) -> None:
    """The covariance after three states are turned by a small angle, as two shears about each axis."""
    for i in range(3):
        j, k = start + (i + 1) % 3, start + (i + 2) % 3
        for target, source, factor in ((k, j, angle[i]), (j, k, -angle[i])):
            _add_row(f, target, source, factor)
            for row in range(start, start + 3):
                f.P[row, target] += factor * f.P[row, source]
    for i, j in ((0, 1), (0, 2), (1, 2)):  # equal but for rounding
        f.P[start + j, start + i] = f.P[start + i, start + j]
    _mirror_rows(f, start)


@kernel
def _scale_row(f: Filter, index: int, retained: float) -> None:
    for j in range(0, f.states, WIDTH):
        store_lanes(f.P[index], j, load_lanes(f.P[index], j) * retained)
    if f.tape.on:
        tape.put(f.tape, float(index))
        tape.put(f.tape, retained)
        tape.close(f.tape, Entry.GAUSS_MARKOV.value)


@kernel
def _add_row(f: Filter, target: int, source: int, factor: float) -> None:
    for j in range(0, f.states, WIDTH):
        store_lanes(f.P[target], j, load_lanes(f.P[target], j) + factor * load_lanes(f.P[source], j))
    if f.tape.on:
        tape.put_vector(f.tape, (float(target), float(source), factor))
        tape.close(f.tape, Entry.COUPLE.value)


@kernel
def _mirror_rows(f: Filter, start: int) -> None:
    for j in range(f.states):
        store(f.P[j], (f.P[start, j], f.P[start + 1, j], f.P[start + 2, j]), start)


@kernel
def _mirror_row(f: Filter, index: int) -> None:
    for j in range(f.states):
        f.P[j, index] = f.P[index, j]


@kernel
def inflate(f: Filter, start: int, count: int, sigma: float) -> None:
    """Let some states have changed by about `sigma`."""
    for index in range(start, min(start + count, f.states)):
        f.P[index, index] += sigma * sigma


@kernel
def inflate_along(f: Filter, start: int, direction: Vector, sigma: float) -> None:
    for i in range(3):
        for j in range(3):
            f.P[start + i, start + j] += direction[i] * direction[j] * (sigma * sigma)


@kernel
def total_variance(f: Filter, start: int) -> float:
    return f.P[start, start] + f.P[start + 1, start + 1] + f.P[start + 2, start + 2]


@kernel
def variance_along(f: Filter, start: int, direction: Vector) -> float:
    total = 0.0
    for i in range(3):
        for j in range(3):
            total += direction[i] * f.P[start + i, start + j] * direction[j]
    return max(total, 0.0)
