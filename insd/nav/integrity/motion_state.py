"""Whether the vehicle is at rest, and whether it flies. A false rest does more harm than a missed one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.ekf.covariance import total_variance, variance_along
from insd.nav.ekf.state import ACCEL_BIAS, ATT, POS, VEL
from insd.nav.fusion.jacobian import has_fixes
from insd.nav.imu.stationarity import is_quiet, is_steady
from insd.nav.imu.strapdown import corrected_accel, corrected_gyro
from insd.nav.integrity.trust import is_trusted
from insd.nav.math.rotations import load_quaternion, rotate
from insd.nav.math.vectors import ZERO, add, apply, cross, dot, load, load_matrix, norm, store, sub
from insd.nav.platforms.state import place, running_filters
from insd.nav.records import Aid
from insd.nav.tuning import CLEAR_SIGMAS, FRESH_S
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# How long a message about rest speaks for the present.
TOLD_FOR_S = 2.0
# To the IMU a smooth cruise looks like rest, so the filter has to know that the speed is low.
MAX_SPEED, MAX_SPEED_SIGMA = 1.0, 1.5
# That is, low beside the speed at which it has lately been travelling.
STOPPED_SHARE, CRUISE_MEMORY_S, MIN_SPEED = 0.35, 120.0, 0.1
# Without a sensor of speed, rest must begin this soon after the IMU has felt the stop.
STOP_S = 5.0
MAX_RATE = 0.15  # rad/s: more than any gyro's bias
TAKEOFF_HEIGHT = 2.5  # m
# An acceleration shows something once it changes the velocity by this many of a span's sigmas in a second.
EXCITED_SIGMAS = 1.5
# After so long at rest, there is nothing more that rest can teach about the sensors.
LONG_REST_S = 30.0
# Doppler at rest stays under the first, and a wheel's last pulses under the second.
STANDING_MPS, CREEP_MPS = 0.15, 0.02
# m/s²: what half a degree of tilt error looks like.
MAX_ACCELERATION = 0.1
# A second of motion counts against this many of rest.
RESTLESS_RATE = 10.0


class MotionState(Struct):
    at_rest: bool
    rest_s: float
    is_steady: bool  # the IMU has felt no change for a good while
    is_excited: bool  # it accelerates enough to show a heading or a lag
    airborne: bool
    ground_e: Array3  # where the vehicle last stood
    cruise_mps: float
    zero_velocity_s: float = -math.inf  # when the receiver last gave a velocity of exactly zero


@kernel
def assess(nav: Nav, dt: float) -> None:
    f, motion = nav.bank[0], nav.motion
    speed = norm(load(f.velocity_e))
    motion.cruise_mps = max(
        speed - CLEAR_SIGMAS * _speed_sigma(f), motion.cruise_mps * (1.0 - dt / CRUISE_MEMORY_S)
    )
    motion.at_rest = nav.health.gap_s == 0.0 and _rests(nav, f)
    motion.rest_s = (
        min(motion.rest_s + dt, 2.0 * LONG_REST_S)
        if motion.at_rest
        else max(motion.rest_s - RESTLESS_RATE * dt, 0.0)
    )
    motion.is_steady = motion.at_rest or (is_steady(nav.stationarity) and _feels_nothing(nav, f))
    motion.is_excited = (
        not motion.at_rest and nav.yaw_estimator.track.excitation > EXCITED_SIGMAS * nav.fix_check.span.sigma
    )
    for k in range(running_filters(nav)):
        _hold_what_is_hidden(nav, nav.bank[place(nav, k)])
    if motion.is_steady:
        store(motion.ground_e, load(f.position_e))
    motion.airborne = not motion.at_rest and (motion.airborne or _takes_off(nav, f))


@kernel
def goes_nose_first(nav: Nav) -> bool:
    """On the ground a plane may be carried."""
    flies = nav.tuning.aids[Aid.AIR_SIDESLIP.value].enabled and nav.motion.airborne
    return flies or nav.tuning.aids[Aid.NO_SIDESLIP.value].enabled


@kernel
def speed_measured_s(f: Filter) -> float:
    """When the wheels or a pitot tube were last fused."""
    return max(f.aids[Aid.ODOMETER.value].fused_s, f.aids[Aid.AIRSPEED.value].fused_s)


@kernel
def _takes_off(nav: Nav, f: Filter) -> bool:
    speed = norm(load(f.velocity_e)) - CLEAR_SIGMAS * math.sqrt(variance_along(f, VEL, load(f.c_ne[0])))
    climb = dot(load(f.c_ne[2]), sub(load(nav.motion.ground_e), load(f.position_e)))
    pitot = _recent_speed(nav, Aid.AIRSPEED.value) > 1.5 * nav.tuning.takeoff_speed
    return speed > nav.tuning.takeoff_speed or climb > TAKEOFF_HEIGHT or (pitot and speed > 2.0)


@kernel
def _hold_what_is_hidden(nav: Nav, f: Filter) -> None:
    """Only a change of motion reveals a lag, and only to a filter that knows its heading."""
    schmidt = f.schmidt
    unchanging = nav.motion.at_rest or (is_quiet(nav.stationarity) and is_steady(nav.stationarity))
    is_unsure = not (nav.alignment.is_confirmed or nav.motion.is_excited)
    schmidt.holds_lags = unchanging or not nav.alignment.heading_known or is_unsure
    turn_e = rotate(load_quaternion(f.q_eb), corrected_gyro(f, load(nav.stationarity.gyro.slow_mean)))
    store(schmidt.motion_rate, turn_e if unchanging else ZERO, ATT)
    store(schmidt.motion_rate, cross(turn_e, load(f.velocity_e)) if unchanging else ZERO, VEL)
    store(schmidt.motion_rate, load(f.velocity_e), POS)
    schmidt.holds_any = is_parked(nav)
    schmidt.holds_lags &= not schmidt.holds_any  # they are among the held states then
    for i in range(f.states if schmidt.holds_any else 0):
        schmidt.held[i] = _is_hidden_at_rest(nav, f, i)


@kernel
def is_parked(nav: Nav) -> bool:
    return nav.motion.rest_s > LONG_REST_S


@kernel
def is_known_to_stand(nav: Nav) -> bool:
    """By the wheels or by a message. To the IMU alone a smooth creep looks the same."""
    is_told = nav.time_s - nav.sources[Aid.REST.value].latest.time_s < TOLD_FOR_S
    return nav.motion.at_rest and (is_told or _recent_speed(nav, Aid.ODOMETER.value) == 0.0)


@kernel
def _is_hidden_at_rest(nav: Nav, f: Filter, index: int) -> bool:
    """Gravity still shows the accelerometer's bias along it, the ZARU the gyros', and a compass its iron."""
    x, y, z = load(nav.stationarity.accel.slow_mean)
    upright = 0 if abs(x) > max(abs(y), abs(z)) else 1 if abs(y) > abs(z) else 2
    is_shown = index < ACCEL_BIAS or index == ACCEL_BIAS + upright or 0 <= index - f.at.hard_iron < 3
    return nav.tuning.lasting[index] and not is_shown


@kernel
def _rests(nav: Nav, f: Filter) -> bool:
    if _sensors_see_motion(nav, f):
        return False
    told = nav.sources[Aid.REST.value].latest
    if nav.time_s - told.time_s < TOLD_FOR_S:
        return told.value[0] != 0.0
    if not (nav.tuning.detects_rest and _feels_nothing(nav, f)):
        return False
    if _recent_speed(nav, Aid.ODOMETER.value) == 0.0 or _gnss_overrules(nav, f):
        return True
    has_rested = nav.motion.at_rest or is_parked(nav)  # one tick's doubt must not end a night's rest
    has_evidence = has_rested or has_fixes(nav, f) or nav.stationarity.quiet_s < STOP_S
    return has_evidence and _filter_allows_rest(nav, f)


@kernel
def _feels_nothing(nav: Nav, f: Filter) -> bool:
    rate = corrected_gyro(f, load(nav.stationarity.gyro.slow_mean))
    return is_quiet(nav.stationarity) and norm(rate) < MAX_RATE


@kernel
def _gnss_speed(nav: Nav) -> float:
    source = nav.sources[Aid.GNSS_VELOCITY.value]
    counts = nav.time_s - source.latest.time_s < FRESH_S and is_trusted(nav, Aid.GNSS_VELOCITY.value)
    is_live = counts and not source.is_frozen and source.latest.time_s > nav.motion.zero_velocity_s
    return math.hypot(source.latest.value[0], source.latest.value[1]) if is_live else math.nan


@kernel
def _gnss_overrules(nav: Nav, f: Filter) -> bool:
    """A receiver's first velocities can be far off. Once it stands and the IMU feels nothing, so do we."""
    return (
        nav.motion.is_steady
        and _gnss_speed(nav) < STANDING_MPS
        and norm(load(f.velocity_e)) > 0.5
        and not nav.alignment.is_confirmed
    )


@kernel
def _recent_speed(nav: Nav, aid: int) -> float:
    source = nav.sources[aid]
    fresh = nav.time_s - source.latest.time_s < FRESH_S and not source.is_frozen and is_trusted(nav, aid)
    return abs(source.latest.value[0]) if fresh else math.nan


@kernel
def _sensors_see_motion(nav: Nav, f: Filter) -> bool:
    wheels = _recent_speed(nav, Aid.ODOMETER.value)
    if _gnss_speed(nav) > min(CLEAR_SIGMAS * f.aids[Aid.GNSS_VELOCITY.value].sigma[0], MAX_SPEED):
        return True
    too_fast = norm(load(f.velocity_e)) > MAX_SPEED + 4.0 * _speed_sigma(f) and not _gnss_overrules(nav, f)
    return too_fast or wheels > CREEP_MPS


@kernel
def _speed_sigma(f: Filter) -> float:
    return math.sqrt(total_variance(f, VEL))


@kernel
def _filter_allows_rest(nav: Nav, f: Filter) -> bool:
    """Neither velocity nor acceleration may be evident."""
    sigma, cruise = _speed_sigma(f), nav.motion.cruise_mps
    limit = min(max(STOPPED_SHARE * cruise, MIN_SPEED), MAX_SPEED) if cruise > MIN_SPEED else MAX_SPEED
    if sigma > MAX_SPEED_SIGMA or norm(load(f.velocity_e)) > min(
        0.5 * MIN_SPEED + CLEAR_SIGMAS * sigma, limit
    ):
        return False
    force_e = rotate(load_quaternion(f.q_eb), corrected_accel(f, load(nav.stationarity.accel.slow_mean)))
    north, east, _ = apply(load_matrix(f.c_ne), add(force_e, load(f.gravity_e)))
    return math.hypot(north, east) < MAX_ACCELERATION
