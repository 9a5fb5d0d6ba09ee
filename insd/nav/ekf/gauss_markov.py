"""Errors that last a while, as first-order Gauss-Markov states whose size is learned."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.ekf.covariance import gauss_markov_step, gauss_markov_vector_step
from insd.nav.math.vectors import Vector, load, scale, store
from insd_jit import kernel
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter

# s: a size is a mean over so long at first, and in the end.
FIRST_MEMORY_S, MEMORY_S = 10.0, 30.0
# States that are hardly seen teach little, and one outlier must not teach much.
MIN_SEEN_SHARE, MAX_EXCESS = 0.1, 4.0


class Size(Struct):
    """The learned factor on a process's variance."""

    factor: float
    seen_s: float


@kernel
def age(f: Filter, index: int, retained: float, variance: float) -> None:
    """One step of a state whose steady variance is `variance`."""
    if index < f.states:
        f.x[index] *= retained
        gauss_markov_step(f, index, retained, variance * (1.0 - retained * retained))


@kernel
def age_vector(f: Filter, start: int, retained: float, variances: Vector) -> None:
    if start < f.states and retained < 1.0:
        store(f.x, scale(load(f.x, start), retained), start)
        added = scale(variances, 1.0 - retained * retained)
        gauss_markov_vector_step(f, start, (retained, retained, retained), added)


@kernel
def learn_size(f: Filter, size: Size, start: int, nominal: float, elapsed: float, reach: float) -> None:
    """From a north and an east state. `reach` bounds the factor and its inverse.

    If their variance is right, their estimates' mean square is what the measurements have taken from it.
    """
    variance, actual, expected = size.factor * nominal, 0.0, 0.0
    for i in range(start, min(start + 2, f.states)):
        actual, expected = actual + f.x[i] ** 2, expected + max(variance - f.P[i, i], 0.0)
    excess = min((actual - expected) / (expected + MIN_SEEN_SHARE * variance), MAX_EXCESS)
    size.seen_s = min(size.seen_s + elapsed, MEMORY_S - FIRST_MEMORY_S)
    size.factor *= math.exp(excess * elapsed / (FIRST_MEMORY_S + size.seen_s))
    size.factor = min(max(size.factor, 1.0 / reach), reach)
