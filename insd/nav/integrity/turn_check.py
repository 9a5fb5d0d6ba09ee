"""A cross-check of the gyros against the course, for vehicles that go where they point.

Their rates of turn are correlated at each of many delays. A good fit with the wrong sign, size or delay names
a fault that no filter could navigate with. `insd inspect` measures the course's turns in the same way.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np

from insd.nav.alignment.delay_search import (
    REACH,
    USUAL_DELAY_S,
    Delay,
    DelaySearch,
    clear_delay,
    correlate,
    rests_on,
)
from insd.nav.ekf.state import GYRO_BIAS
from insd.nav.imu.strapdown import down_in_body
from insd.nav.integrity.challengers import SUSPICIOUS
from insd.nav.integrity.fix_check import Span
from insd.nav.integrity.trust import SYSTEM, Fault, distrust
from insd.nav.math.elementary import modulus
from insd.nav.math.vectors import Vector, add, add_scaled, dot, load, norm, scale, store, sub
from insd.nav.records import Aid
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Nav

# The gyros' turn is kept back to the middle of the latest span, however late its fix arrives.
YAW_SLOTS, SLOT_S = 12, 0.5
# No more spans than this fit into a usual delay.
USUAL_SPANS = 3
# A turn is measured over several spans, to rise above the noise of the course.
SPANS, MAX_BASE_S = 3, 2.1
# It judges after this much turning over this many spans, and remembers this much.
MIN_TURN, MIN_SPANS, MEMORY_TURN = math.radians(60.0), 5.0, math.radians(720.0)
# A fit leaves at most this share of the variance. A wrong range gives a slope of two, so beyond this factor.
MAX_UNEXPLAINED, MAX_RATIO = 0.25, 1.5
# That fit as a coherence, and a turn that is too slight to show one.
MIN_COHERENCE, SPARE_TURN = math.sqrt(1.0 - MAX_UNEXPLAINED), math.radians(5.0)
# Courses that spread further than this have gone round.
CIRCLED = math.radians(60.0)
# A course counts in full from this speed, in sigmas. One that turns so far beyond the agility is a glitch.
CLEAR_SPEED_SIGMAS, MAX_RATE_AGILITIES = 40.0, 4.0
# Below these there is no course: at eight sigmas it is good to 7°.
MIN_SPEED_MPS, MIN_SPEED_SIGMAS = 0.2, 8.0


class Turning(Struct):
    """How far a direction has lately turned, and its sum weighted by that."""

    angle: float
    directions: Array3


class TurnCheck(Struct):
    yaw: float  # the gyros' turn about the vertical, summed
    yaws: Annotated[np.ndarray, YAW_SLOTS]  # that, every `SLOT_S`
    gyro_bias: Array3  # as at the last rest, since a filter with a faulty gyro learns nonsense
    has_rested: bool
    slot: int
    now_s: float
    velocities: Annotated[np.ndarray, SPANS, np.complex128]  # of the last spans, newest first
    times_s: Annotated[np.ndarray, SPANS] = np.full(SPANS, -math.inf)  # their middles
    span_yaws: Annotated[np.ndarray, SPANS]  # `yaw` at those
    search: DelaySearch
    turning: Turning  # of the course
    agrees: bool  # in sign, size and time


@kernel
def follow_gyros(nav: Nav) -> None:
    """At the end of each interval. A wheeled vehicle's mean specific force is its vertical."""
    check, f, now = nav.turn_check, nav.bank[0], nav.time_s
    down_b = down_in_body(f)
    if nav.tuning.aids[Aid.NO_SIDESLIP.value].enabled:
        force_b = load(nav.stationarity.settled_accel)
        down_b = scale(force_b, -1.0 / max(norm(force_b), 1.0))
    rate_b = add(scale(load(f.interval.dtheta_b), 1.0 / f.interval.dt), load(f.x, GYRO_BIAS))
    if nav.motion.at_rest or not (check.has_rested or nav.supervisor.failures > SUSPICIOUS):
        store(check.gyro_bias, load(f.x, GYRO_BIAS))
        check.has_rested = nav.motion.at_rest or check.has_rested
    rate = dot(sub(rate_b, load(check.gyro_bias)), down_b)
    check.yaw, check.now_s = check.yaw + rate * f.interval.dt, now
    slot = math.floor(now / SLOT_S)
    for passed in range(max(check.slot + 1, slot - YAW_SLOTS + 1), slot + 1):
        check.yaws[passed % YAW_SLOTS] = check.yaw - rate * min(now - passed * SLOT_S, SLOT_S)
    check.slot = slot


@kernel
def _yaw_at(check: TurnCheck, time_s: float) -> float:
    place = time_s / SLOT_S
    slot = min(math.floor(place), check.slot)
    before = check.yaws[slot % YAW_SLOTS]
    if slot == check.slot:
        return before + (check.yaw - before) * min((place - slot) / (check.now_s / SLOT_S - slot + 1e-9), 1.0)
    return before + (place - slot) * (check.yaws[(slot + 1) % YAW_SLOTS] - before)


@kernel
def course_turn(before: complex, after: complex, sigma: float, max_turn: float) -> tuple[float, float]:
    """The angle between two level velocities with that sigma, and its weight from zero to one."""
    change = after * before.conjugate()
    turn = math.atan2(change.imag, change.real)
    is_moving = min(modulus(before), modulus(after)) > max(MIN_SPEED_MPS, MIN_SPEED_SIGMAS * sigma)
    # A course that flips is a vehicle that reverses, and one that turns too far is a glitch.
    if not (is_moving and change.real > 0.0 and abs(turn) <= max_turn):
        return 0.0, 0.0
    # The slower the vehicle, the noisier its course.
    return turn, min(math.sqrt(modulus(change)) / (CLEAR_SPEED_SIGMAS * sigma), 1.0)


@kernel
def gyro_fault(ratio: float) -> int:
    """The `Fault` of gyros that read so many times the turn."""
    if 1.0 / MAX_RATIO < ratio < MAX_RATIO:
        return Fault.NONE.value
    return Fault.GYRO_REVERSED.value if ratio < 0.0 else Fault.GYRO_SCALE.value


@kernel
def add_turning(turning: Turning, kept: float, angle: float, direction: Vector) -> None:
    turning.angle = kept * turning.angle + angle
    store(turning.directions, add_scaled(scale(load(turning.directions), kept), direction, angle))


@kernel
def spreads_over(turning: Turning, angle: float) -> bool:
    """Whether the directions lie further than about that from their mean."""
    return norm(load(turning.directions)) < math.cos(angle) * turning.angle


@kernel
def compare_course(nav: Nav, span: Span) -> None:
    check, middle_s = nav.turn_check, 0.5 * (span.start_s + span.end_s)
    velocity, yaw, back = span.velocity if span.is_consistent else 0j, _yaw_at(check, middle_s), 0
    for k in range(SPANS):
        back = k if middle_s - check.times_s[k] < MAX_BASE_S else back
    turn, weight, gyro, base_s = 0.0, 0.0, 0.0, middle_s - check.times_s[back]
    if base_s < MAX_BASE_S < nav.time_s - nav.health.gyro.clipped_s:  # a stuck gyro has its own name
        max_turn, gyro = MAX_RATE_AGILITIES * nav.tuning.agility_rad_s * base_s, yaw - check.span_yaws[back]
        turn, weight = course_turn(check.velocities[back], velocity, span.sigma, max_turn)
    for k in range(SPANS - 1, 0, -1):
        check.velocities[k], check.times_s[k] = check.velocities[k - 1], check.times_s[k - 1]
        check.span_yaws[k] = check.span_yaws[k - 1]
    check.velocities[0], check.times_s[0], check.span_yaws[0] = velocity, middle_s, yaw

    turned, span_s = weight * abs(turn) / (back + 1), span.end_s - span.start_s
    kept = 1.0 - turned / MEMORY_TURN
    correlate(check.search.delays, complex(turn, 0.0), complex(gyro, 0.0), weight, span_s, kept)
    if weight > 0.0:
        direction = scale((velocity.real, velocity.imag, 0.0), 1.0 / modulus(velocity))
        add_turning(check.turning, kept, turned, direction)
        if check.turning.angle > MIN_TURN and rests_on(check.search.delays[REACH], MIN_SPANS):
            _name_fault(nav, span_s)


@kernel
def _unexplained(d: Delay) -> float:
    """The share of the course's turning, whatever the gyros' scale."""
    return 1.0 - d.product.real**2 / (d.imu_power * d.gnss_power + 1e-30)


@kernel
def _name_fault(nav: Nav, span_s: float) -> None:
    check, delays, usual = nav.turn_check, nav.turn_check.search.delays, REACH
    for k in range(REACH - USUAL_SPANS, REACH + USUAL_SPANS + 1):
        if abs(delays[k].late_s) < USUAL_DELAY_S and _unexplained(delays[k]) < _unexplained(delays[usual]):
            usual = k
    check.agrees = False
    if _unexplained(delays[usual]) < MAX_UNEXPLAINED:
        ratio = delays[usual].imu_power / delays[usual].product.real
        # Wind makes a plane's course turn faster or slower than its nose, until it has gone all round.
        shows_scale = spreads_over(check.turning, CIRCLED) or nav.tuning.aids[Aid.NO_SIDESLIP.value].enabled
        check.agrees = gyro_fault(ratio) == Fault.NONE.value if shows_scale else ratio > 0.0
        if not check.agrees:
            distrust(nav, SYSTEM, gyro_fault(ratio), ratio)
        check.search.clear_s = 0.0
        return
    late_s = clear_delay(check.search, span_s, SPARE_TURN**2, MIN_COHERENCE)
    if late_s != 0.0 and delays[check.search.best].product.real > 0.0:
        distrust(nav, SYSTEM, Fault.CLOCKS_APART.value, late_s)
