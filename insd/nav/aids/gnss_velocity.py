"""GNSS velocity: z = C_ne (v_e + C_eb (ω × l)) + b + e + v (Groves, chapter 14).

l is the lever arm, and b a bias of the climb rate alone. Many receivers smooth their velocity, so it is older
than the position of the same epoch, and is taken as a mean. Its noise then lasts a second or two, and is the
Gauss-Markov state e. Taken for white, it would be blamed on the accelerometers.

It starts with the filter. Until the heading is known a timeout resets the velocity. After that a dispute
opens a solution separation, and if the IMU wins it the velocity is distrusted.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from insd.nav.aids.gnss_position import AXIS_FACTORS
from insd.nav.aids.receiver import FIX_TUNING, GNSS_LAG, LEVER_ARM, MIN_FIX_PERIOD_S
from insd.nav.aids.spec import EVERY_VEHICLE, MAX_SPEED_MPS, AidSpec
from insd.nav.ekf.blocks import GEOMETRY, Block, Prior
from insd.nav.ekf.covariance import variance_along
from insd.nav.ekf.gauss_markov import age, age_vector, learn_size
from insd.nav.ekf.state import ATT, VEL
from insd.nav.fusion import jacobian
from insd.nav.fusion.jacobian import new_row, position_of, reset_on_timeout, stated_or, velocity_of
from insd.nav.imu.history import Past, rewind
from insd.nav.math.earth import STANDARD_GRAVITY
from insd.nav.math.rotations import inverse, rotate
from insd.nav.math.vectors import Vector, accumulate, cross, dot, load, load_matrix, multiply, scale, sub
from insd.nav.records import Aid, Measurement
from insd_jit import kernel

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# m/s: about the best that Doppler gives.
MIN_SIGMA = 0.01
# A mean over less than twice this is taken as a point value.
MIN_MEAN_S = 0.04
# Fitted: how long the passing error lasts, its usual share of the stated sigma, and the most by which its
# learned variance may differ from that.
ERROR_S, ERROR_SHARE, ERROR_REACH = 2.0, 0.6, 6.0
# Fitted: the time constant of the climb rate's bias.
CLIMB_BIAS_S = 90.0
# A receiver smooths its velocity, so the error grows with the acceleration.
SMOOTHING_S = 0.025
# A stated sigma this many times its mean over `USUAL_S` speaks of an error that lasts for `LASTING_S`.
RISEN, LASTING_S, USUAL_S = 2.0, 5.0, 100.0
# Less acceleration than this is mostly the accelerometers' own error.
TELLING_MPS2 = 0.32


@kernel
def predict(nav: Nav, f: Filter, m: Measurement, past: Past) -> None:
    """Age its two errors, and follow the sigma that the receiver usually states."""
    model, elapsed = f.fix_error, nav.time_s - f.aids[m.aid].tested_s
    sigma = max(stated_or(m.sigma[0], nav.tuning.aids[m.aid].tuning.sigma), MIN_SIGMA)
    share = min(elapsed, 1.0) / USUAL_S if elapsed < math.inf else 1.0
    model.usual_velocity_sigma += share * (sigma - model.usual_velocity_sigma)
    age(f, f.at.climb_bias, math.exp(-elapsed / CLIMB_BIAS_S), nav.tuning.prior_sigma[f.at.climb_bias] ** 2)
    nominal = (ERROR_SHARE * model.usual_velocity_sigma) ** 2
    if elapsed < ERROR_S and nav.alignment.heading_known:
        learn_size(f, model.velocity_error, f.at.velocity_error, nominal, elapsed, ERROR_REACH)
    variances = scale(multiply(AXIS_FACTORS, AXIS_FACTORS), model.velocity_error.factor * nominal)
    age_vector(f, f.at.velocity_error, math.exp(-elapsed / ERROR_S), variances)


@kernel
def observe(nav: Nav, f: Filter, m: Measurement, past: Past) -> None:
    arm_b, c_ne = load(f.x, f.at.lever_arm), load_matrix(f.c_ne)
    velocity_e, acceleration_e = _as_averaged(nav, f, past, arm_b)
    squared = dot(acceleration_e, acceleration_e)
    # A tilt error passes for acceleration, from which no lag must be learned.
    tilt = variance_along(f, ATT, c_ne[0]) + variance_along(f, ATT, c_ne[1])
    certain = squared / (squared + TELLING_MPS2**2 + 4.0 * STANDARD_GRAVITY**2 * tilt)
    for axis in range(3):
        if not math.isfinite(m.value[axis]):
            continue
        direction_e = c_ne[axis]
        sigma = max(
            stated_or(m.sigma[axis], nav.tuning.aids[Aid.GNSS_VELOCITY.value].tuning.sigma), MIN_SIGMA
        )
        residual = m.value[axis] - dot(direction_e, velocity_e)
        row = f.observation.rows[new_row(f, residual, sigma * sigma)]
        row.residual -= f.x[f.at.velocity_error + axis]
        row.h[f.at.velocity_error + axis] = 1.0
        if axis == 2:
            row.residual -= f.x[f.at.climb_bias]
            row.h[f.at.climb_bias] = 1.0
        row.known_variance = (SMOOTHING_S**2 + nav.sources[m.aid].jitter) * squared
        risen = max(sigma**2 - (RISEN * f.fix_error.usual_velocity_sigma) ** 2, 0.0)
        row.known_variance += risen * LASTING_S / max(nav.sources[m.aid].period_s, MIN_FIX_PERIOD_S)
        jacobian.add_velocity(row, past, arm_b, direction_e)
        accumulate(row.h, cross(rotate(inverse(past.q_eb), direction_e), past.gyro_b), f.at.lever_arm)
        row.h[f.at.gnss_lag] = row.h[f.at.velocity_lag] = -certain * dot(direction_e, acceleration_e)
    reset_on_timeout(f, VEL, 3)


@kernel
def _as_averaged(nav: Nav, f: Filter, past: Past, arm_b: Vector) -> tuple[Vector, Vector]:
    """Velocity and acceleration as a mean over twice the lag, since averaging is what makes a velocity late.

    Taken as a point value, it would show less of each bump than the IMU, and so teach it a false scale.
    """
    half = min(f.x[f.at.velocity_lag], past.age)
    if half < MIN_MEAN_S:
        return velocity_of(past, arm_b), past.acceleration_e
    early, late = rewind(nav.history, f, past.age + half), rewind(nav.history, f, past.age - half)
    moved_e = sub(position_of(late, arm_b), position_of(early, arm_b))
    return scale(moved_e, 0.5 / half), scale(sub(late.velocity_e, early.velocity_e), 0.5 / half)


@kernel
def _is_a_velocity(m: Measurement) -> bool:
    north, east, down = load(m.value)
    return abs(north) < MAX_SPEED_MPS and abs(east) < MAX_SPEED_MPS and not abs(down) >= MAX_SPEED_MPS


# s: how much older a fix's velocity is than its position.
VELOCITY_LAG = Block(
    "velocity_lag",
    1,
    lambda p: Prior(0.1, 1e-4) if p.self_tuning else Prior(0.0),
    GEOMETRY,
    ("gnss_velocity_lag_s", 1.0),
)

# m/s. Some receivers' climb rates are off by a few dm/s, and that comes and goes over `CLIMB_BIAS_S`.
CLIMB_BIAS = Block("climb_bias", 1, lambda p: Prior(0.5 if p.self_tuning else 0.0))
# m/s, north-east-down. `predict` gives it its size. On the ground it was found to buy nothing.
PASSING_ERROR = Block("velocity_error", 3, lambda p: Prior(1e-4 if p.self_tuning and p.flies else 0.0))

SPEC = AidSpec(
    Aid.GNSS_VELOCITY,
    "gnss_velocity",
    "m/s",
    EVERY_VEHICLE,
    lambda p: replace(
        FIX_TUNING, sigma=0.25, timeout_s=10.0 if p.gyrocompasses else 3.0, min_scale=0.15, max_scale=100.0
    ),
    observe,
    values=3,
    is_plausible=_is_a_velocity,
    predict=predict,
    blocks=(GNSS_LAG, VELOCITY_LAG, LEVER_ARM, CLIMB_BIAS, PASSING_ERROR),
    lags=(GNSS_LAG, VELOCITY_LAG),
    subject="the GNSS velocity",
    remedy="Check that it is north, east and down in m/s, and empty when unknown.",
)
