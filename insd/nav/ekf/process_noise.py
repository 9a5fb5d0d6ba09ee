"""The process noise Q as it is now: the IMU's grade, vibration, clipping, and what the corrections show."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.ekf import bias_drift
from insd.nav.ekf.covariance import total_variance, variance_along
from insd.nav.ekf.state import ATT, CORE, GYRO_BIAS, GYRO_SCALE, VEL, States
from insd.nav.imu.health import CLIPPING_HOLD_S
from insd.nav.math.earth import STANDARD_GRAVITY
from insd.nav.math.vectors import (
    Vector,
    accumulate,
    add,
    dot,
    load,
    load_matrix,
    multiply,
    norm,
    scale,
    sub,
)
from insd.nav.tuning import CLEAR_SIGMAS
from insd_jit import kernel
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# Fitted: at each check the noise moves by this gain towards what the corrections show.
ADAPTATION_GAIN = 0.15
SECOND_ORDER_S = 1.0  # how long such an error lasts
# Bounds of the learned factor on the variance.
MIN_SCALE, MAX_SCALE = 0.25, 100.0
# What clipping cuts off is unknown; these are generous guesses of its effect.
CLIPPED_RATE_SHARE = 0.7
# m/s² per √Hz.
CLIPPED_ACCEL_NOISE = 3.0
# An unmeasured rate stays the same for about this long.
CLIPPED_RATE_S = 1.0
# A bias of this many of its grade's sigmas disproves the grade. So does gyro noise at its upper bound.
GRADE_SIGMAS = 6.0
# One check counts as at most this many times the expected. Beyond this many m/s² lies a crash.
MAX_RATIO, MAX_ACCELERATION = 5.0, 50.0


class Adaptation(Struct):
    """Corrections summed over a few seconds, beside the sum that the covariance led us to expect."""

    gyro_scale: float = 1.0  # the learned factors on the noise's variance
    accel_scale: float = 1.0
    since_s: float
    correction: States
    expected: States
    tilt_expected: float
    velocity_expected: float


@kernel
def add_sensor_noise(nav: Nav, f: Filter) -> None:
    """Account for the noise of the interval that is about to be propagated."""
    tuning, still, span = nav.tuning, nav.stationarity, f.interval
    rate = scale(load(span.dtheta_b), 1.0 / span.dt)
    acceleration = add(scale(load(span.dvel_e), 1.0 / span.dt), load(f.gravity_e))
    # A scale error has a state. What one axis picks up from the other two has none.
    crosstalk = scale(sub(_same(dot(rate, rate)), multiply(rate, rate)), tuning.gyro_dynamic**2)
    accel = tuning.accel_noise**2 + tuning.accel_dynamic**2 * min(
        dot(acceleration, acceleration), MAX_ACCELERATION**2
    )
    accel += _second_order(f, norm(acceleration)) ** 2 * SECOND_ORDER_S
    gyro_b = add(_density(tuning.gyro_noise**2, tuning.gyro_vibration, load(still.gyro.vibration)), crosstalk)
    accel_b = _density(accel, tuning.accel_vibration, load(still.accel.vibration))
    # The factor is learned in motion, where other terms outweigh the white noise that is left at rest.
    gyro_scale = max(f.adaptation.gyro_scale, 1.0) if nav.motion.at_rest else f.adaptation.gyro_scale
    accumulate(span.gyro_variance_b, scale(gyro_b, gyro_scale * span.dt))
    accumulate(span.accel_variance_b, scale(accel_b, f.adaptation.accel_scale * span.dt))

    for axis in range(3):
        if nav.time_s - nav.health.gyro.unknown_s[axis] <= span.dt:
            axis_b = tuning.c_bs[0, axis], tuning.c_bs[1, axis], tuning.c_bs[2, axis]
            missed = max(CLIPPED_RATE_SHARE * abs(dot(rate, axis_b)), tuning.agility_rad_s)
            accumulate(
                span.gyro_variance_b, scale(multiply(axis_b, axis_b), missed**2 * CLIPPED_RATE_S * span.dt)
            )
    bias_drift.add_walk(f, span.dt)
    if nav.time_s - nav.health.accel.clipped_s <= CLIPPING_HOLD_S:
        accumulate(span.accel_variance_b, _same(CLIPPED_ACCEL_NOISE**2 * span.dt))


@kernel
def has_fine_grade(nav: Nav) -> bool:
    return nav.tuning.adapts and nav.tuning.gyro_dynamic < nav.tuning.consumer.gyro_dynamic


@kernel
def is_worse_than_grade(nav: Nav, f: Filter) -> bool:
    if not has_fine_grade(nav):
        return False
    for i in range(GYRO_BIAS, GYRO_SCALE):
        if abs(f.x[i]) > GRADE_SIGMAS * (nav.tuning.prior_sigma[i] + math.sqrt(f.P[i, i])):
            return True
    return f.adaptation.gyro_scale == MAX_SCALE


@kernel
def is_saturated(f: Filter) -> bool:
    """Whether it fits only with the gyros' noise near its upper bound, which no sound IMU has needed."""
    return f.adaptation.gyro_scale > 0.6 * MAX_SCALE


@kernel
def has_scale_at_limit(f: Filter) -> bool:
    x, y, z = load(f.x, GYRO_SCALE)
    return max(abs(x), abs(y), abs(z)) > 0.9 * f.max_scale_error[0]


@kernel
def derate(nav: Nav, f: Filter) -> None:
    """Take the IMU for a consumer one from now on."""
    tuning, consumer = nav.tuning, nav.tuning.consumer
    tuning.gyro_noise, tuning.accel_noise = (
        max(tuning.gyro_noise, consumer.gyro_noise),
        max(tuning.accel_noise, consumer.accel_noise),
    )
    tuning.gyro_vibration, tuning.accel_vibration = consumer.gyro_vibration, consumer.accel_vibration
    tuning.gyro_dynamic, tuning.accel_dynamic = consumer.gyro_dynamic, consumer.accel_dynamic
    tuning.gyrocompasses, tuning.skew = False, consumer.skew
    for i in range(GYRO_BIAS, CORE):
        sigma = consumer.sigma[(i - GYRO_BIAS) // 3]
        f.P[i, i] += max(sigma**2 - tuning.prior_sigma[i] ** 2, 0.0) if i >= GYRO_SCALE else 0.0
        tuning.prior_sigma[i] = max(tuning.prior_sigma[i], sigma)
        if i >= GYRO_SCALE:
            f.max_scale_error[(i - GYRO_SCALE) // 3] = CLEAR_SIGMAS * tuning.prior_sigma[i]
        tuning.walk[i] = max(tuning.walk[i], consumer.walk[(i - GYRO_BIAS) // 3])


@kernel
def _second_order(f: Filter, acceleration: float) -> float:
    """The acceleration that the linear model misses while the attitude is still far off."""
    total = total_variance(f, ATT)
    tilt = max(total - variance_along(f, ATT, load_matrix(f.c_ne)[2]), 0.0)
    return 0.5 * (STANDARD_GRAVITY * math.sqrt(tilt * total) + min(acceleration, MAX_ACCELERATION) * total)


@kernel
def _density(floor: float, share: float, vibration: Vector) -> Vector:
    return add(_same(floor), scale(vibration, share * share))


@kernel
def _same(value: float) -> Vector:
    return value, value, value


@kernel
def adapt(nav: Nav, f: Filter) -> None:
    """Compare the corrections of the last few seconds with what the covariance promised.

    Those of a well-tuned filter are uncorrelated, so the square of their sum matches the sum of their
    variances. Too little noise makes them all pull one way. Unlike single innovations, the sum hardly depends
    on how noisy the measurements are (after Myers and Tapley, 1976).
    """
    check, now = f.adaptation, nav.time_s
    if now - check.since_s < bias_drift.CHECK_S:
        return
    north_e, east_e, _ = load_matrix(f.c_ne)
    dtheta, dvel = load(check.correction, ATT), load(check.correction, VEL)
    tilt = dot(north_e, dtheta) ** 2 + dot(east_e, dtheta) ** 2
    counts = nav.health.faults == 0  # a clipped sensor's errors will not last
    if counts:
        check.gyro_scale = _adapted(check.gyro_scale, tilt, check.tilt_expected)
        check.accel_scale = _adapted(check.accel_scale, dot(dvel, dvel), check.velocity_expected)
    for i in range(f.states):
        # A state that keeps being pushed one way was learned wrongly, or has changed. Let it move.
        excess = check.correction[i] ** 2 - CLEAR_SIGMAS**2 * check.expected[i]
        # Scale errors do not change, and would only soak up the fault of something else.
        if counts and excess > 0.0 and nav.tuning.lasting[i] and not GYRO_SCALE <= i < CORE:
            f.P[i, i] += min(excess, (CLEAR_SIGMAS * nav.tuning.prior_sigma[i]) ** 2)
    clear_sums(f, now)


@kernel
def clear_sums(f: Filter, now: float) -> None:
    check = f.adaptation
    check.since_s, check.tilt_expected, check.velocity_expected = now, 0.0, 0.0
    for i in range(f.states):
        check.correction[i] = check.expected[i] = 0.0


@kernel
def _adapted(noise_scale: float, actual: float, expected: float) -> float:
    if expected <= 0.0:
        return noise_scale
    step = ADAPTATION_GAIN * (min(actual / expected, MAX_RATIO) - 1.0)
    return min(max(noise_scale * math.exp(step), MIN_SCALE), MAX_SCALE)
