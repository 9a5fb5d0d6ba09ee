"""The gyros against the magnetic field, which turns the other way in the body: Δm = g m × R Δθ.

R is one of the 24 rotations that take axes onto axes, and g is a gain. A compass that is mounted wrongly, or
mirrored, gives another R, and looks like two reversed gyros. Only the gyros can give another g: one or three
that are reversed make it negative. The navigator feeds the sums with a fading memory, and `insd inspect` with
a whole log.
"""

from __future__ import annotations

import itertools
import math
from typing import Annotated

import numpy as np

from insd.nav.integrity.trust import Fault
from insd.nav.integrity.turn_check import gyro_fault
from insd.nav.math.vectors import Vector, cross, dot
from insd_jit import kernel
from insd_jit.structs import Array3x3, Struct

_SIGNED = (
    np.eye(3)[list(order)] * signs
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1.0, -1.0), repeat=3)
)
# Those that change the fewest axes come first.
ROTATIONS = np.array(sorted((r for r in _SIGNED if np.linalg.det(r) > 0), key=lambda r: -sum(np.diag(r) > 0)))
ROTATION_COUNT = len(ROTATIONS)
_GYROS, _SIGNS = np.abs(ROTATIONS).argmax(axis=2), ROTATIONS.sum(axis=2)

# A table has a row for each rotation. With x = m × R Δθ, its columns are the sums of x·x, x·Δm and Δm·Δm.
Table = Annotated[np.ndarray, (ROTATION_COUNT, 3)]


class FieldFit(Struct):
    """Sums of outer products."""

    moments: Annotated[np.ndarray, (3, 3, 3, 3)]  # Δθ Δθ (|m|² I - m m)
    swept: Array3x3  # (Δm × m) Δθ
    power: float  # Δm·Δm


@kernel
def add_turn(fit: FieldFit, mean: Vector, change: Vector, dtheta: Vector, kept: float) -> None:
    """`mean` and `change` are of the field at the two ends of the turn."""
    moments, swept, square = fit.moments, cross(change, mean), dot(mean, mean)
    for a in range(3):
        for b in range(3):
            fit.swept[a, b] = kept * fit.swept[a, b] + swept[a] * dtheta[b]
            across = square * (a == b) - mean[a] * mean[b]
            for i in range(3):
                for j in range(3):
                    moments[i, j, a, b] = kept * moments[i, j, a, b] + dtheta[i] * dtheta[j] * across
    fit.power = kept * fit.power + dot(change, change)


@kernel
def tabulate(fit: FieldFit, table: np.ndarray) -> None:
    for k in range(ROTATION_COUNT):
        normal, product = 0.0, 0.0
        for a in range(3):
            product += _SIGNS[k, a] * fit.swept[a, _GYROS[k, a]]
            for b in range(3):
                normal += _SIGNS[k, a] * _SIGNS[k, b] * fit.moments[_GYROS[k, a], _GYROS[k, b], a, b]
        table[k, 0], table[k, 1], table[k, 2] = normal, product, fit.power


@kernel
def _misfit(table: np.ndarray, rotation: int, given: float) -> float:
    gain = _gain(table, rotation, given)
    return table[rotation, 2] - gain * (2.0 * table[rotation, 1] - gain * table[rotation, 0])


@kernel
def least_misfit(table: np.ndarray, gain: float) -> float:
    """Of any rotation. An infinite gain stands for the best one of that sign."""
    least = math.inf
    for k in range(ROTATION_COUNT):
        least = min(least, _misfit(table, k, gain))
    return least


@kernel
def explain(table: np.ndarray, odds: float) -> tuple[int, int, float]:
    """The `Fault`, the rotation and the gain. Each must leave `odds` times less than any simpler one."""
    sound, scaled = least_misfit(table, 1.0), least_misfit(table, math.inf)
    mirrored, both = least_misfit(table, -1.0), least_misfit(table, -math.inf)
    if odds * both < min(scaled, mirrored):
        rotation = _first_within(table, -math.inf, odds * both)
        return Fault.GYRO_REVERSED.value, rotation, _gain(table, rotation, -math.inf)
    if odds * mirrored < sound and mirrored < scaled:
        return Fault.GYRO_REVERSED.value, _first_within(table, -1.0, odds * mirrored), -1.0
    if odds * scaled < sound:
        rotation = _first_within(table, math.inf, odds * scaled)
        gain = _gain(table, rotation, math.inf)
        if gain > 0.0 and gyro_fault(1.0 / gain) != Fault.NONE.value:
            return Fault.GYRO_SCALE.value, rotation, gain
    rotation = _first_within(table, 1.0, odds * sound)
    return Fault.OTHER_AXES.value if rotation else Fault.NONE.value, rotation, 1.0


@kernel
def _first_within(table: np.ndarray, gain: float, limit: float) -> int:
    for k in range(ROTATION_COUNT):
        if _misfit(table, k, gain) <= limit:
            return k
    return 0


@kernel
def _gain(table: np.ndarray, rotation: int, given: float) -> float:
    if math.isfinite(given):
        return given
    best = table[rotation, 1] / (table[rotation, 0] + 1e-30)
    return best if (best > 0.0) == (given > 0.0) else 0.0
