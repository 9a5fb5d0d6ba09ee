"""Starting the filter at the first fix, and giving up on it when it has lost its way."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav import ahrs
from insd.nav.aids.receiver import fix_position
from insd.nav.alignment import yaw_estimator
from insd.nav.alignment.yaw_bank import REFERENCE_SIGMA
from insd.nav.ekf import covariance, tape
from insd.nav.ekf.bank import Story
from insd.nav.ekf.covariance import gauss_markov_step, inflate
from insd.nav.ekf.process_noise import clear_sums
from insd.nav.ekf.propagation import begin_interval
from insd.nav.ekf.state import ACCEL_BIAS, ATT, GYRO_BIAS, MOTION, POS, STRIDE, VEL
from insd.nav.imu.health import NO_GRAVITY
from insd.nav.imu.stationarity import is_quiet
from insd.nav.imu.strapdown import corrected_accel, corrected_gyro
from insd.nav.integrity import fix_check
from insd.nav.integrity.doubts import TILT_STEP, doubt_imu
from insd.nav.integrity.trust import Fault
from insd.nav.math.earth import local_frame, ned_axes, to_geodetic
from insd.nav.math.rotations import (
    Quaternion,
    compose,
    from_euler,
    from_rotation_vector,
    inverse,
    load_quaternion,
    rotate,
    store_quaternion,
    to_euler,
)
from insd.nav.math.vectors import (
    ZERO,
    Vector,
    add_scaled,
    apply_transposed,
    cross,
    is_finite,
    load,
    load_matrix,
    norm,
    store,
    sub,
)
from insd.nav.output.origin import choose_origin
from insd.nav.records import AID_COUNT, Aid, Measurement
from insd.nav.tuning import CLEAR_SIGMAS, FRESH_S
from insd_jit import kernel, unit

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# rad/s: the slowest turn that the AHRS tells from rest.
HANDED_BIAS_SIGMA = 0.004
# A consumer accelerometer's bias tilts a level by about 1°, and a sway as much again.
LEVELLED_SIGMA = math.radians(2.0)
# Wide, because the first fix is fused as any other, which ties in its lag and the lever arm.
FIX_SIGMA_M, FIX_SIGMA_MPS, UNKNOWN_HEIGHT_M = 50.0, 2.0, 1000.0
# Enough of the IMU's samples to tell rest from motion.
START_AFTER_TICKS = 7
# A receiver's delay, as long as it is unknown, and the share of the speed that may change meanwhile.
UNKNOWN_LAG_S, START_LAG_SHARE = 0.3, 0.1


@kernel
def levelled_attitude(nav: Nav) -> Quaternion:
    """q_nb by the attitude filter, from true north once a place has been known."""
    return compose(from_rotation_vector((0.0, 0.0, nav.magnetic.declination)), load_quaternion(nav.ahrs.q_nb))


@kernel
def can_start(nav: Nav) -> bool:
    ready = nav.ahrs.ready and nav.stationarity.ticks >= START_AFTER_TICKS
    return ready and nav.health.gap_s == 0.0 and not nav.health.faults & NO_GRAVITY


@kernel
def start_at_fix(nav: Nav, m: Measurement) -> None:
    speed = nav.sources[Aid.GNSS_VELOCITY.value].latest
    fault, (north, east, down) = nav.trust[Aid.GNSS_VELOCITY.value].fault, load(speed.value)
    is_level_sound = fault in (Fault.NONE.value, Fault.CLIMB_REVERSED.value)
    has_velocity = abs(m.time_s - speed.time_s) < FRESH_S and is_level_sound
    down = -down if fault == Fault.CLIMB_REVERSED.value else down
    velocity_n = (north, east, down if math.isfinite(down) else 0.0) if has_velocity else ZERO
    position_e = fix_position(m, 0.0)
    c_ne = ned_axes(position_e)
    position_e = add_scaled(position_e, apply_transposed(c_ne, velocity_n), nav.time_s - m.time_s)
    start_levelled(
        nav, levelled_attitude(nav), velocity_n, position_e, REFERENCE_SIGMA, has_velocity, FIX_SIGMA_M
    )
    if not math.isfinite(m.value[2]):
        covariance.inflate_along(nav.bank[0], POS, c_ne[2], UNKNOWN_HEIGHT_M)


@unit
def start_levelled(
    nav: Nav,
    q_nb: Quaternion,
    velocity_n: Vector,
    position_e: Vector,
    yaw_sigma: float,
    has_velocity: bool,
    sigma_m: float,
) -> None:
    """Take over from the AHRS. Without a velocity it cannot know how far acceleration has misled it."""
    latitude, longitude, _ = to_geodetic(position_e)
    q_en, speed = local_frame(latitude, longitude), norm(velocity_n)
    tilt_sigma = LEVELLED_SIGMA if is_quiet(nav.stationarity) and speed < 1.0 else nav.tuning.tilt_range / 2
    begin(
        nav,
        compose(q_en, _banked(nav, q_nb, speed)),
        rotate(q_en, velocity_n),
        position_e,
        (tilt_sigma, tilt_sigma, yaw_sigma),
        FIX_SIGMA_MPS + START_LAG_SHARE * speed if has_velocity else nav.tuning.speed_range,
        sigma_m,
    )
    _take_gyro_bias(nav, nav.bank[0])


@kernel
def _take_gyro_bias(nav: Nav, f: Filter) -> None:
    """From the AHRS, with room for its having taken a slow turn for rest."""
    for axis in range(3):
        i, variance = (
            GYRO_BIAS + axis,
            CLEAR_SIGMAS**2 * ahrs.bias_variance(nav.ahrs, axis) + HANDED_BIAS_SIGMA**2,
        )
        if variance < 0.25 * f.P[i, i]:
            f.x[i], f.P[i, i] = nav.ahrs.gyro_bias[axis], variance


@kernel
def unlearn(nav: Nav, f: Filter) -> None:
    """With a wrong heading, whatever was learned was learned wrongly."""
    tuning = nav.tuning
    for i in range(ACCEL_BIAS, f.states):
        if i < f.at.gnss_error or i >= f.at.gnss_error + 3:
            f.x[i] = tuning.prior[i] if tuning.lasting[i] or tuning.prior_sigma[i] < 100.0 else f.x[i]
            gauss_markov_step(f, i, 0.0, tuning.prior_sigma[i] ** 2)
    doubt_imu(f)
    inflate(f, POS, 3, 1.0 + UNKNOWN_LAG_S * norm(load(f.velocity_e)))
    inflate(f, ATT, 3, TILT_STEP)
    nav.separation.knows_arm = False


@kernel
def _banked(nav: Nav, q_nb: Quaternion, speed: float) -> Quaternion:
    """A plane in a turn feels level. Its speed and its rate of turn give the bank away."""
    if not nav.tuning.aids[Aid.AIR_SIDESLIP.value].enabled or speed < nav.tuning.takeoff_speed:
        return q_nb
    still = nav.stationarity
    x, y, z = sub(load(still.accel.slow_mean), cross(load(still.gyro.slow_mean), (speed, 0.0, 0.0)))
    return from_euler(math.atan2(-y, -z), math.atan2(x, math.hypot(y, z)), to_euler(q_nb)[2])


@unit
def begin(
    nav: Nav,
    q_eb: Quaternion,
    velocity_e: Vector,
    position_e: Vector,
    attitude_sigma_n: Vector,
    velocity_sigma: float,
    position_sigma: float,
) -> None:
    """Start one filter from this motion, and from the priors for all else."""
    f, tuning = nav.bank[0], nav.tuning
    for i in range(STRIDE):
        for j in range(STRIDE):
            f.P[i, j] = 0.0
        f.x[i], f.error[i] = tuning.prior[i], 0.0
        f.P[i, i] = tuning.prior_sigma[i] ** 2 if i < f.states else 0.0
    store_quaternion(f.q_eb, q_eb)
    store(f.velocity_e, velocity_e)
    store(f.position_e, position_e)
    store(f.gyro_b, corrected_gyro(f, load(nav.gyro_b)))
    store(f.accel_b, corrected_accel(f, load(nav.accel_b)))
    store(f.schmidt.motion_rate, ZERO, ATT)
    store(f.schmidt.motion_rate, ZERO, VEL)
    store(f.schmidt.motion_rate, velocity_e, POS)
    store(f.fix_error.sigma, ZERO)
    store(f.fix_error.usual_sigma, ZERO)
    store(f.fix_error.min_sigma, ZERO)
    store(f.fix_error.shift, ZERO)
    store(f.fix_error.other_shift, ZERO)
    store(f.schmidt.corrected_velocity_e, ZERO)
    begin_interval(f)
    for axis in range(3):
        covariance.inflate_along(f, ATT, load_matrix(f.c_ne)[axis], attitude_sigma_n[axis])
    covariance.inflate(f, VEL, 3, velocity_sigma)
    covariance.inflate(f, POS, 3, position_sigma)
    for aid in range(AID_COUNT):
        state = f.aids[aid]
        state.tested_s = state.fused_s = state.trusted_since_s = -math.inf
        state.rejected_since_s = math.inf
        store(state.innovation_bias, ZERO)
        state.noise_scale = tuning.aids[aid].tuning.first_scale
    f.adaptation.gyro_scale = f.adaptation.accel_scale = 1.0
    f.fix_error.time_s = f.turbulence.time_s = nav.time_s
    for size in (f.fix_error.velocity_error, f.turbulence.roughness):
        size.factor, size.seen_s = 1.0, 0.0
    own = f.hypothesis
    own.log_weight, own.uses_compass, own.story, own.fit_s = 0.0, True, Story.LEADER.value, 0.0
    f.schmidt.holds_lags, f.schmidt.holds_any = True, False
    clear_sums(f, nav.time_s)
    for vector in (f.bias_drift.trend, f.bias_drift.correction, f.bias_drift.expected):
        store(vector, ZERO)
    f.bias_drift.unrest = f.start_errors.until_s = 0.0
    for kind in range(len(f.fix_error.noise_scales)):
        f.fix_error.noise_scales[kind] = f.aids[Aid.GNSS_POSITION.value].noise_scale

    tape.note_break(f)
    nav.filters, nav.alignment.started_s = 1, nav.time_s
    nav.alignment.heading_known = nav.alignment.is_confirmed = False
    nav.quality.heading_valid = nav.ahrs.heading_valid
    nav.typed_start.is_pending = nav.typed_start.is_used = nav.typed_start.is_unchecked = False
    nav.separation.knows_arm = False
    nav.supervisor.lift, nav.supervisor.is_misled, nav.supervisor.is_gyro_stuck = 1.0, False, False
    nav.height_check.time_s = -math.inf
    fix_check.forget(nav.fix_check)
    yaw_estimator.restart(nav.yaw_estimator, f)
    nav.motion.at_rest, nav.motion.airborne, nav.motion.rest_s = False, False, 0.0
    store(nav.motion.ground_e, position_e)
    choose_origin(nav.output.origin, position_e)


@kernel
def is_sound(f: Filter) -> bool:
    total = 0.0
    for i in range(f.states):
        total += f.x[i] + f.P[i, i] if f.P[i, i] >= 0.0 else math.nan
    return (
        math.isfinite(total + f.q_eb[0]) and is_finite(load(f.position_e)) and norm(load(f.velocity_e)) < 1e4
    )


@kernel
def keep_learned(nav: Nav) -> None:
    """Let the next filter start from what this one has learned about the vehicle."""
    f = nav.bank[0]
    for i in range(MOTION, f.states):
        if nav.tuning.lasting[i]:
            nav.tuning.prior[i] = f.x[i]


@unit
def fall_back_to_ahrs(nav: Nav, attitude_holds: bool) -> None:
    """Leave the attitude to the attitude filter."""
    f = nav.bank[0]
    nav.filters, nav.alignment.heading_known, nav.motion.at_rest = 0, False, False
    if not attitude_holds:
        nav.ahrs.ready = False
        return
    latitude, longitude, _ = to_geodetic(load(f.position_e))
    q_nb = compose(inverse(local_frame(latitude, longitude)), load_quaternion(f.q_eb))
    q_nb = compose(from_rotation_vector((0.0, 0.0, -nav.magnetic.declination)), q_nb)
    ahrs.seed(nav.ahrs, q_nb, load(f.x, GYRO_BIAS), nav.quality.tilt, nav.quality.yaw)
