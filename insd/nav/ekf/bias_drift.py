"""Biases on the move, as in an IMU that warms up or is taken out into frost.

A well-tuned filter's corrections are uncorrelated. Where the gyros' keep one sign for many seconds, the
biases are changing faster than their grade allows, and all six are given a larger random walk for a while.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.ekf.covariance import inflate
from insd.nav.ekf.state import ACCEL_BIAS, GYRO_BIAS
from insd.nav.math.vectors import ZERO, dot, load, store
from insd.nav.tuning import CLEAR_SIGMAS
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter

# At full unrest: rad/s and m/s² per √s. It fades over this time.
GYRO_WALK, ACCEL_WALK, FADING_S = 1e-3, 0.015, 60.0
# Fitted: a filter's corrections are summed for the first time. Their trend is a mean over the second.
CHECK_S, TREND_S = 4.0, 20.0
# Chance passes this sum of three squared trends once in 500 checks.
CHI_SQUARED = 15.0
# Each check that fails multiplies the unrest, from this up.
FIRST_UNREST, UNREST_FACTOR = 0.01, 3.0


class BiasDrift(Struct):
    unrest: float  # 1 just after the IMU's errors have changed
    checked_s: float
    correction: Array3  # of the gyros' biases since then
    expected: Array3  # the variance of that
    trend: Array3  # in sigmas


@kernel
def add_walk(f: Filter, dt: float) -> None:
    weight = f.bias_drift.unrest * dt
    if f.bias_drift.unrest < 1e-9:
        return
    inflate(f, GYRO_BIAS, 3, GYRO_WALK * math.sqrt(weight))
    inflate(f, ACCEL_BIAS, 3, ACCEL_WALK * math.sqrt(weight))
    f.bias_drift.unrest -= weight / FADING_S


@kernel
def check(drift: BiasDrift, now: float, counts: bool) -> None:
    """At each tick, at rest too."""
    if now - drift.checked_s < CHECK_S:
        return
    kept = 1.0 - CHECK_S / TREND_S
    for axis in range(3):
        sigmas = drift.correction[axis] / math.sqrt(drift.expected[axis] + 1e-30) * counts
        sigmas = min(max(sigmas, -CLEAR_SIGMAS), CLEAR_SIGMAS)  # one step is no trend
        drift.trend[axis] = kept * drift.trend[axis] + math.sqrt(1.0 - kept * kept) * sigmas
    if dot(load(drift.trend), load(drift.trend)) > CHI_SQUARED:
        drift.unrest = min(max(UNREST_FACTOR * drift.unrest, FIRST_UNREST), 1.0)
    drift.checked_s = now
    store(drift.correction, ZERO)
    store(drift.expected, ZERO)
