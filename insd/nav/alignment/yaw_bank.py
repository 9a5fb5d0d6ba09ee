"""Gaussian-sum yaw alignment: a bank of filters start from different headings, each with a log-weight.

One filter waits while the vehicle stands. When it moves, or at once if the gyro can feel the Earth turn,
copies fan out around the compass rose. The original goes on believing the magnetometer; the copies do not,
so that motion can overrule a disturbed one.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.ekf import covariance, tape, update
from insd.nav.ekf.bank import HEADINGS, drop, swap_with_leader, turn_between
from insd.nav.ekf.process_noise import clear_sums
from insd.nav.ekf.state import ATT, CORE, GYRO_BIAS, MOTION, POS, VEL
from insd.nav.fusion.jacobian import has_fixes
from insd.nav.integrity.doubts import VELOCITY_STEP, widen_lever_arm
from insd.nav.integrity.trust import is_trusted
from insd.nav.math.earth import SPIN
from insd.nav.math.rotations import load_quaternion, rotate
from insd.nav.math.vectors import IDENTITY, accumulate, dot, load, load_matrix, norm, scale, sub
from insd.nav.records import Aid
from insd_jit import Record, kernel
from insd_jit.copying import copy_into
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# Half the angle between two headings of the bank.
YAW_SIGMA = math.pi / HEADINGS
# A waiting filter's yaw is arbitrary. With a wide sigma it would wander with the noise of every fix.
REFERENCE_SIGMA = math.radians(0.5)
# Of a uniform distribution around the circle.
UNKNOWN_YAW_SIGMA = math.pi / math.sqrt(3.0)
# The search ends within this sigma, once the hypotheses are this close together.
FOUND_SIGMA, FOUND_SPREAD = math.radians(12.0), math.radians(4.0)
# With a worse tilt than this, the search is too nonlinear for its sigmas to hold.
LEVEL_SIGMA = math.radians(2.5)
# A compass that is rejected for longer than a passing pole takes no longer backs a heading.
COMPASS_DISPUTE_S = 2.0
# The least sigma of a heading that has just been found. Fitted on the starts.
YOUNG_SIGMA = math.radians(10.0)
# Beyond this a linear update of the yaw no longer converges.
LOST_SIGMA = math.radians(35.0)
# About how long a vehicle has been moving when the search begins.
SETTING_OFF_S = 0.5
# Log-likelihoods: what an agreeing compass is worth, what it takes to lead, and what rules a heading out.
COMPASS_CREDIT, LEAD_MARGIN, RULED_OUT = 12.0, 2.0, 16.0


class Alignment(Struct):
    started_s: float
    heading_known: bool  # the search has ended
    is_confirmed: bool  # and a witness has borne it out
    forward_s: float  # how long the vehicle has since been going forwards, or backwards if negative
    contradicted_s: float
    doubt: float  # the least sigma of a heading that is still young
    confirmed_s: float = -math.inf  # when the yaw estimator last agreed
    searched_level: bool  # whether the tilt was known when the search began


@kernel
def yaw_variance(f: Filter) -> float:
    return covariance.variance_along(f, ATT, load_matrix(f.c_ne)[2])


@kernel
def turn_to(f: Filter, angle: float, sigma: float) -> None:
    """Turn a filter about the vertical through its antenna, and have it forget its heading."""
    c_ne = load_matrix(f.c_ne)
    before = load_quaternion(f.q_eb)
    update.turn_attitude(f, scale(c_ne[2], angle))
    for axis in range(3):  # the arm's error turns too, or the turn would seem to have measured it
        moved_e = sub(rotate(before, IDENTITY[axis]), rotate(load_quaternion(f.q_eb), IDENTITY[axis]))
        accumulate(f.position_e, scale(moved_e, f.x[f.at.lever_arm + axis]))
        if f.at.lever_arm < f.states:
            covariance.couple_vector(f, POS, f.at.lever_arm + axis, moved_e)
    # The tilt errors turn with the body, and keep their ties to the sensor's errors but to nothing else.
    for j in range(f.states):
        _turn_tilt(f, f.P[:, j], angle)
    for j in range(f.states):
        _turn_tilt(f, f.P[j], angle)
    for i in range(CORE):
        for j in range(VEL, f.states):
            if (i < VEL or i >= MOTION) and (j < MOTION or j >= CORE):
                f.P[i, j] = f.P[j, i] = 0.0
    for i in range(CORE):
        for j in range(i):
            f.P[j, i] = f.P[i, j]
    covariance.inflate_along(f, ATT, c_ne[2], sigma)
    tape.note_break(f)


@kernel
def _turn_tilt(f: Filter, errors: Record, angle: float) -> None:
    north_e, east_e, _ = load_matrix(f.c_ne)
    error = (errors[ATT], errors[ATT + 1], errors[ATT + 2])
    north, east, cosine, sine = dot(north_e, error), dot(east_e, error), math.cos(angle), math.sin(angle)
    for i in range(3):
        errors[ATT + i] = north_e[i] * (cosine * north - sine * east) + east_e[i] * (
            sine * north + cosine * east
        )


@kernel
def begin_search(nav: Nav) -> None:
    leader = nav.bank[0]
    leader.hypothesis.log_weight, leader.hypothesis.story = 0.0, 0
    nav.alignment.searched_level = nav.quality.tilt < LEVEL_SIGMA and not nav.alignment.heading_known
    if not compass_agrees(nav, leader):
        turn_to(leader, 0.0, YAW_SIGMA)
    if not nav.tuning.gyrocompasses:  # the bias has taken up the Earth's spin as seen from a wrong heading
        covariance.inflate(leader, GYRO_BIAS, 3, SPIN)
    # What it has gained since it set off, it has gained along an arbitrary heading.
    gained_mps = min(norm(load(leader.velocity_e)), VELOCITY_STEP)
    covariance.inflate(leader, VEL, 3, gained_mps)
    covariance.inflate(leader, POS, 3, gained_mps * SETTING_OFF_S)
    for k in range(HEADINGS):
        copy_into(nav.bank[k + 1], leader)
        nav.bank[k + 1].hypothesis.uses_compass = nav.bank[k + 1].tape.on = False
        turn_to(nav.bank[k + 1], k * math.tau / HEADINGS, YAW_SIGMA)
    nav.filters, nav.alignment.heading_known, nav.alignment.is_confirmed = HEADINGS + 1, False, False
    nav.alignment.confirmed_s = -math.inf


@kernel
def compass_agrees(nav: Nav, f: Filter) -> bool:
    status = f.aids[Aid.MAGNETOMETER.value]
    is_disputed = nav.time_s - status.rejected_since_s > COMPASS_DISPUTE_S
    has_spoken = status.fused_s >= nav.alignment.started_s and is_trusted(nav, Aid.MAGNETOMETER.value)
    is_frozen = nav.sources[Aid.MAGNETOMETER.value].is_frozen
    return f.hypothesis.uses_compass and has_spoken and not (is_disputed or is_frozen)


@kernel
def log_weight(nav: Nav, k: int, credit: float) -> float:
    return nav.bank[k].hypothesis.log_weight + (credit if compass_agrees(nav, nav.bank[k]) else 0.0)


@kernel
def yaw_between(a: Filter, b: Filter) -> float:
    return dot(load_matrix(a.c_ne)[2], turn_between(a, b))


@kernel
def spread(nav: Nav, credit: float) -> tuple[float, float, float]:
    """The weighted mean square distances of the hypotheses from the leader: yaw, velocity and position."""
    leader, best = nav.bank[0], log_weight(nav, _best(nav, credit), credit)
    yaw, velocity, position, total = 0.0, 0.0, 0.0, 0.0
    for k in range(nav.filters):
        other, weight = nav.bank[k], math.exp(log_weight(nav, k, credit) - best)
        apart_e = sub(load(other.position_e), load(leader.position_e))
        faster_e = sub(load(other.velocity_e), load(leader.velocity_e))
        yaw += weight * yaw_between(leader, other) ** 2
        velocity += weight * dot(faster_e, faster_e)
        position += weight * dot(apart_e, apart_e)
        total += weight
    return yaw / total, velocity / total, position / total


@kernel
def _best(nav: Nav, credit: float) -> int:
    best = 0
    for k in range(1, nav.filters):
        if log_weight(nav, k, credit) > log_weight(nav, best, credit):
            best = k
    return best


@kernel
def review(nav: Nav) -> bool:
    """Drop what is ruled out, and end the search when one heading is left. True on a new leader."""
    best = _best(nav, COMPASS_CREDIT)
    overtaken = log_weight(nav, best, COMPASS_CREDIT) > log_weight(nav, 0, COMPASS_CREDIT) + LEAD_MARGIN
    if overtaken:
        swap_with_leader(nav, best)
    leader = nav.bank[0]
    for k in range(nav.filters - 1, 0, -1):
        other = nav.bank[k]
        if other.hypothesis.log_weight < leader.hypothesis.log_weight - RULED_OUT:
            drop(nav, k)
    doubt = spread(nav, 0.0)[0]
    if doubt < max(FOUND_SPREAD**2, yaw_variance(leader)) and yaw_variance(leader) + doubt < FOUND_SIGMA**2:
        _reopen(nav, leader, doubt)
        settle(nav, False)
    return overtaken


@kernel
def _reopen(nav: Nav, f: Filter, doubt: float) -> None:
    """Own up to what the search has taken for granted."""
    if f.at.mounting < f.states and norm(load(f.velocity_e)) > 1.0:
        doubt += f.P[f.at.mounting + 1, f.at.mounting + 1]
    # The yaw's corrections have passed for turns, which would show the lever arm.
    for i in range(f.at.lever_arm, min(f.at.lever_arm + 3, f.states)):
        widen_lever_arm(
            f, i - f.at.lever_arm, math.sqrt(max(nav.tuning.prior_sigma[i] ** 2 - f.P[i, i], 0.0))
        )
    if not nav.alignment.searched_level:
        # With heading and tilt both far off the linear model was poor, and has left the filter too sure.
        doubt += yaw_variance(f)
        covariance.inflate(f, ATT, 3, REFERENCE_SIGMA)
        for i in range(MOTION, f.states):
            if nav.tuning.lasting[i]:
                f.P[i, i] += min(f.P[i, i], 0.25 * nav.tuning.prior_sigma[i] ** 2)
    covariance.inflate_along(f, ATT, load_matrix(f.c_ne)[2], math.sqrt(doubt))


@kernel
def park(nav: Nav) -> None:
    """Go back to one waiting filter, which takes its heading from the compass if there is one."""
    f = nav.bank[0]
    if not has_fixes(nav, f):  # each heading has reckoned its way to another place
        sigma = math.sqrt(0.5 * spread(nav, COMPASS_CREDIT)[2])
        for axis in range(2):
            covariance.inflate_along(f, POS, load(f.c_ne[axis]), sigma)
    if not compass_agrees(nav, f):
        turn_to(f, 0.0, REFERENCE_SIGMA)
        state = f.aids[Aid.MAGNETOMETER.value]
        state.tested_s = state.fused_s = -math.inf
    nav.filters, f.hypothesis.uses_compass = 1, True


@kernel
def settle(nav: Nav, is_confirmed: bool) -> None:
    alignment = nav.alignment
    alignment.is_confirmed, alignment.forward_s, alignment.contradicted_s = is_confirmed, 0.0, 0.0
    alignment.doubt = 0.0 if is_confirmed else YOUNG_SIGMA
    nav.bank[0].hypothesis.log_weight = 0.0
    clear_sums(nav.bank[0], nav.time_s)
    nav.filters, nav.alignment.heading_known, nav.bank[0].hypothesis.uses_compass = 1, True, True
