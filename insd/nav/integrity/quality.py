"""How far the solution can be trusted: its sigmas and its mode."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.aids import magnetometer
from insd.nav.aids.gnss_position import SHIFT_M
from insd.nav.aids.receiver import REFLECTION_S
from insd.nav.alignment import confirmation, yaw_bank
from insd.nav.alignment.yaw_bank import UNKNOWN_YAW_SIGMA, YOUNG_SIGMA, compass_agrees, yaw_variance
from insd.nav.ekf.covariance import total_variance, variance_along
from insd.nav.ekf.state import ACCEL_BIAS, ATT, POS, VEL
from insd.nav.fusion.gate import is_rejected_again
from insd.nav.fusion.life_cycle import is_in_dispute, silence
from insd.nav.imu.health import NO_GRAVITY
from insd.nav.imu.strapdown import down_in_body
from insd.nav.integrity import separation
from insd.nav.integrity.challengers import SUSPICIOUS
from insd.nav.integrity.fix_check import MAX_STEP_S
from insd.nav.integrity.height_check import height_doubt
from insd.nav.integrity.trust import SYSTEM, is_trusted
from insd.nav.math.earth import STANDARD_GRAVITY
from insd.nav.math.rotations import load_quaternion, rotate
from insd.nav.math.vectors import ZERO, cross, dot, load, load_matrix, sub
from insd.nav.records import Aid, Mode
from insd.nav.tuning import CLEAR_SIGMAS
from insd_jit import kernel, unit
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# One fix may be missing at 1 Hz. A contradiction takes three fixes at 5 Hz.
COASTING_AFTER_S, CONTRADICTED_AFTER_S = MAX_STEP_S, 0.6
# An agile vehicle turns by 10° unseen in a gap this long.
FAULT_AFTER_S = 0.25
# One can steer by the first. The second is wider, so that the flag does not flicker.
VALID_YAW_SIGMA, INVALID_YAW_SIGMA = math.radians(15.0), math.radians(25.0)
# An outside position makes the receiver's slow error moot for this long.
OUTSIDE_POSITION_S = 10.0
# Positions may part from Doppler by this much, and by this many sigmas of their noise, without a doubt.
HARMLESS_M, NOISE_PEAK = 0.5, 4.0
# Of the doubt about a young heading, what the tilt shares while the biases are unsettled.
TILT_SHARE = 0.3
# The yaw's sigma between the first fix and the compass's next reading.
HANDOVER_SIGMA = 2.0 * YOUNG_SIGMA


class Uncertainty(Struct):
    """The published sigmas. They are refreshed with the covariance."""

    position_n: Array3
    shortfall_n: Array3  # of the variance from its floor, at the last fix
    velocity: float
    tilt: float
    yaw: float
    heading_valid: bool


@unit
def assess_quality(nav: Nav) -> None:
    """The leader's covariance, widened to cover each account of the truth that has not been ruled out."""
    f, quality, c_ne = nav.bank[0], nav.quality, load_matrix(nav.bank[0].c_ne)
    yaw, velocity, level = _heading_spread(nav, f)
    apart_n, apart_mps, apart_tilt, apart_yaw = (
        separation.spread(nav) if nav.alignment.heading_known else (ZERO, 0.0, 0.0, 0.0)
    )

    apart_yaw = max(
        apart_yaw,
        confirmation.disagreement(nav),
        confirmation.steering_dispute(nav),
    )
    quality.yaw = min(
        math.sqrt(yaw + yaw_variance(f) + nav.tuning.skew**2 + _cover(apart_yaw)), UNKNOWN_YAW_SIGMA
    )
    quality.yaw = max(
        quality.yaw, nav.alignment.doubt if nav.alignment.heading_known else YOUNG_SIGMA * (nav.filters > 1)
    )
    quality.heading_valid = _is_backed(nav) and quality.yaw < (
        INVALID_YAW_SIGMA if quality.heading_valid else VALID_YAW_SIGMA
    )
    apart_tilt = max(apart_tilt, _tilt_in_bias(nav, f))
    quality.tilt = math.sqrt(0.5 * (total_variance(f, ATT) - yaw_variance(f)) + _cover(apart_tilt))
    quality.tilt = max(quality.tilt, TILT_SHARE * nav.alignment.doubt * min(2.0 * f.bias_drift.unrest, 1.0))

    relies_on_gnss = f.aids[Aid.POSITION.value].fused_s < nav.time_s - OUTSIDE_POSITION_S
    point_e = rotate(load_quaternion(f.q_eb), load(nav.tuning.point_b))
    for axis in range(3):
        variance = _floored(
            nav, axis, _position_variance(f, axis), f.fix_error.min_sigma[axis] if relies_on_gnss else 0.0
        )
        variance += variance_along(f, ATT, cross(point_e, c_ne[axis])) + (0.5 * level if axis < 2 else 0.0)
        apart = max(apart_n[axis], _disputed(nav, Aid.GNSS_POSITION.value, axis), misled_by(nav, axis))
        quality.position_n[axis] = math.sqrt(variance + _cover(apart))
        apart_mps = max(apart_mps, _disputed(nav, Aid.GNSS_VELOCITY.value, axis), _parting(nav, axis))
    quality.velocity = math.sqrt(velocity + total_variance(f, VEL) + _cover(apart_mps))


@kernel
def followed_by(nav: Nav, axis: int) -> float:
    """How far the solution has followed positions that Doppler does not bear out, beyond their noise."""
    noise = nav.bank[0].aids[Aid.GNSS_POSITION.value].noise
    return nav.fix_check.doubt_n[axis] - HARMLESS_M - NOISE_PEAK * noise * (2.0 if axis == 2 else 1.0)


@kernel
def misled_by(nav: Nav, axis: int) -> float:
    """How far the measurements that were fused may have moved it from the truth."""
    return max(nav.lead.doubt_m, followed_by(nav, axis), height_doubt(nav) if axis == 2 else 0.0)


@kernel
def _tilt_in_bias(nav: Nav, f: Filter) -> float:
    """A false tilt passes for the accelerometers' bias. One that their grade rules out may be that."""
    level_b = cross(sub(load(f.x, ACCEL_BIAS), load(nav.tuning.prior, ACCEL_BIAS)), down_in_body(f))
    allowed = CLEAR_SIGMAS * nav.tuning.prior_sigma[ACCEL_BIAS]
    return math.sqrt(max(dot(level_b, level_b) - allowed**2, 0.0)) / STANDARD_GRAVITY


@kernel
def _parting(nav: Nav, axis: int) -> float:
    """How fast positions part from Doppler. It passes for a reflection, but Doppler may be off."""
    parted = min(nav.fix_check.persistent_n[axis], abs(nav.fix_check.recent_n[axis]))  # fades in an outage
    return parted / REFLECTION_S if nav.bank[0].fix_error.shift[axis] > SHIFT_M else 0.0


@kernel
def _cover(distance: float) -> float:
    """The variance that puts another account of the truth within the published sigmas."""
    return (distance / CLEAR_SIGMAS) ** 2


@kernel
def _heading_spread(nav: Nav, f: Filter) -> tuple[float, float, float]:
    """The variances of yaw, velocity and position that come of not knowing the heading."""
    if nav.alignment.heading_known:
        return 0.0 if _is_backed(nav) else INVALID_YAW_SIGMA**2, 0.0, 0.0
    compass = magnetometer.tipped_variance(nav, f) + nav.tuning.compass_deviation**2
    if nav.filters > 1:
        yaw, velocity, position = yaw_bank.spread(nav, yaw_bank.COMPASS_CREDIT)
        return yaw + compass * compass_agrees(nav, f), velocity, position
    if _is_handing_over(nav):
        return HANDOVER_SIGMA**2, 0.0, 0.0
    if compass_agrees(nav, f):
        return compass, 0.0, 0.0
    arm_e = cross(load(f.c_ne[2]), rotate(load_quaternion(f.q_eb), load(f.x, f.at.lever_arm)))
    return UNKNOWN_YAW_SIGMA**2, 0.0, 2.0 * dot(arm_e, arm_e)


@kernel
def _is_handing_over(nav: Nav) -> bool:
    """The AHRS's heading holds until the compass's next reading, but for the declination."""
    has_read = nav.bank[0].aids[Aid.MAGNETOMETER.value].tested_s >= nav.alignment.started_s
    return (
        nav.ahrs.heading_valid
        and nav.ahrs.sigma_yaw**2 + 4.0 * total_variance(nav.bank[0], ATT) < 2.0 * YOUNG_SIGMA**2
        and not has_read
        and nav.time_s - nav.alignment.started_s < 1.0
        and nav.filters == 1
    )


@kernel
def _is_backed(nav: Nav) -> bool:
    # A compass is no better than the tilt, and that is in doubt once the filter has failed.
    by_compass = nav.supervisor.failures < 1.0 - SUSPICIOUS and compass_agrees(nav, nav.bank[0])
    return is_trusted(nav, SYSTEM) and (nav.alignment.is_confirmed or by_compass or _is_handing_over(nav))


@kernel
def _disputed(nav: Nav, aid: int, axis: int) -> float:
    """An outage settles no dispute. Positions that go on fitting after the aid has fallen silent do."""
    statuses = nav.bank[0].aids
    status, innovation = statuses[aid], abs(statuses[aid].innovation[axis])
    placed_s = max(statuses[Aid.GNSS_POSITION.value].fused_s, statuses[Aid.POSITION.value].fused_s)
    is_open = is_rejected_again(status) and placed_s < status.tested_s + silence(nav, aid)
    return innovation if is_open and is_trusted(nav, aid) and math.isfinite(innovation) else 0.0


@kernel
def _floored(nav: Nav, axis: int, variance: float, least: float) -> float:
    """What it took to reach the floor at the last fix stays added, so that drift shows at once."""
    if nav.bank[0].aids[Aid.GNSS_POSITION.value].fused_s == nav.time_s or least == 0.0:
        nav.quality.shortfall_n[axis] = max(least * least - variance, 0.0)
    return max(variance + nav.quality.shortfall_n[axis], least * least)


@kernel
def _position_variance(f: Filter, axis: int) -> float:
    """At a time on the GNSS clock, which an error in the lag does not change."""
    direction_e, lag = load_matrix(f.c_ne)[axis], f.at.gnss_lag
    # A start that was given is on the IMU's clock, until a fix brings another.
    speed = dot(direction_e, load(f.velocity_e)) * (f.aids[Aid.GNSS_POSITION.value].tested_s > -math.inf)
    covariance = dot(direction_e, load(f.P[lag], POS))
    return max(
        variance_along(f, POS, direction_e) - 2.0 * speed * covariance + speed * speed * f.P[lag, lag], 0.0
    )


@kernel
def mode(nav: Nav) -> int:
    if nav.health.gap_s > FAULT_AFTER_S or not is_trusted(nav, SYSTEM):
        return Mode.FAULT.value
    if nav.filters == 0:
        levelled = nav.ahrs.ready and not nav.health.faults & NO_GRAVITY
        return Mode.ATTITUDE.value if levelled else Mode.ALIGNING.value
    if not (nav.alignment.is_confirmed or nav.quality.heading_valid):
        return Mode.ALIGNING.value
    f = nav.bank[0]
    latest = max(
        f.aids[Aid.GNSS_POSITION.value].fused_s, f.aids[Aid.POSITION.value].fused_s, nav.lead.aided_s
    )
    # Reflections rarely spoil position and velocity together.
    is_contradicted = (
        nav.filters > 1
        and is_in_dispute(nav, f, Aid.GNSS_VELOCITY.value)
        and is_in_dispute(nav, f, Aid.GNSS_POSITION.value)
    )
    is_aided = nav.time_s - latest < (CONTRADICTED_AFTER_S if is_contradicted else COASTING_AFTER_S)
    return Mode.NAVIGATING.value if is_aided else Mode.COASTING.value
