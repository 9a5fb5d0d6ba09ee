"""Whether the filter's heading is borne out by a witness that does not depend on it.

An EKF can settle on a wrong heading and be sure of it. So a heading is offered only once the yaw estimator,
the course of a vehicle that drives forwards, two antennas, a compass or the Earth's spin agrees.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.aids.nhc import MAX_REVERSE_MPS
from insd.nav.alignment.yaw_bank import yaw_variance
from insd.nav.alignment.yaw_estimator import RECENT_S, agrees_now, earlier_yaw_error, yaw_error
from insd.nav.ekf.covariance import total_variance
from insd.nav.ekf.state import VEL
from insd.nav.fusion.jacobian import has_fixes
from insd.nav.fusion.life_cycle import SILENCE_S, is_in_dispute
from insd.nav.integrity.challengers import MAX_COMPASS_STEP, SUSPICIOUS, is_disputed
from insd.nav.integrity.separation import UNFIT_S, WIN_S, is_outdone
from insd.nav.integrity.trust import Fault, distrust, is_trusted
from insd.nav.math.rotations import inverse, load_quaternion, rotate
from insd.nav.math.vectors import load, norm
from insd.nav.records import Aid
from insd_jit import kernel

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# The yaw estimator confirms below the first of its sigmas, and is not heard above the second.
CONFIRMING_SIGMA, MAX_WITNESS_SIGMA = math.radians(13.0), math.radians(25.0)
# It agrees within the first of these, as 95 % of sound estimates do, and contradicts beyond the second.
AGREEING_SIGMAS, CONTRADICTING_SIGMAS = 2.0, 4.0
# It contradicts by those sigmas and this angle, for this long.
CONTRADICTING_ANGLE, CONTRADICTED_S = math.radians(8.0), 1.5
# An estimate that is not recent, or that rests on positions alone, counts for this share.
WEAK_SHARE = 0.15
# A course may be backwards, but few reverse this long or against these log-odds.
MAX_REVERSE_S, FORWARD_LOG_ODDS = 12.0, 5.0
# The doubt about a young heading fades in motion that bears it out. By the NHC alone it fades only so far.
MATURING_S, SLOW_MATURING_S, SLOW_DOUBT = 18.0, 60.0, math.radians(4.0)
STEERING_AIDS = (
    Aid.GNSS_HEADING.value,
    Aid.MAGNETOMETER.value,
    Aid.NO_SIDESLIP.value,
    Aid.AIR_SIDESLIP.value,
    Aid.ODOMETER.value,
)


@kernel
def disagreement(nav: Nav) -> float:
    """How far the yaw estimator puts the leader's yaw off, beyond what its own noise explains."""
    estimator = nav.yaw_estimator
    if estimator.sigma > MAX_WITNESS_SIGMA:
        return 0.0
    error = abs(yaw_error(estimator, nav.bank[0]))
    if error > AGREEING_SIGMAS * estimator.sigma:
        error = min(error, abs(earlier_yaw_error(estimator)))
    return error if error > AGREEING_SIGMAS * estimator.sigma else 0.0


@kernel
def holds(nav: Nav, dt: float) -> bool:
    """At each tick while the heading is known. False once it is contradicted."""
    alignment, estimator, f = nav.alignment, nav.yaw_estimator, nav.bank[0]
    error = abs(yaw_error(estimator, f))
    if estimator.sigma < CONFIRMING_SIGMA and error < AGREEING_SIGMAS * estimator.sigma:
        alignment.is_confirmed = True
        alignment.confirmed_s = nav.time_s if agrees_now(estimator, nav.time_s) else alignment.confirmed_s
    if _is_borne_out(nav, f):
        # Half of the doubt is about the noise figures, unless they are stated as exact.
        alignment.doubt *= 1.0 - dt / MATURING_S * (1.0 if nav.tuning.adapts else 2.0)
    elif alignment.doubt > SLOW_DOUBT and _is_fused(nav, f, Aid.NO_SIDESLIP.value):
        alignment.doubt *= 1.0 - dt / SLOW_MATURING_S
    limit = CONTRADICTING_ANGLE + CONTRADICTING_SIGMAS * math.sqrt(estimator.sigma**2 + yaw_variance(f))
    is_contradicted = disagreement(nav) > limit
    # The sigma covers the difference meanwhile, so a heading that has been offered can wait for more fixes.
    is_weak = not nav.fix_check.span.is_doppler or nav.time_s - estimator.estimated_s > RECENT_S
    counted = dt * (WEAK_SHARE if is_weak and alignment.is_confirmed else 1.0)
    alignment.contradicted_s = alignment.contradicted_s + counted if is_contradicted else 0.0
    if not alignment.is_confirmed:
        alignment.is_confirmed = (nav.tuning.gyrocompasses and nav.motion.at_rest) or _course_agrees(
            nav, f, error, dt
        )
    # Nothing has spoken for it, or only the course, and briefly.
    is_on_trial = not alignment.is_confirmed or (
        alignment.confirmed_s < alignment.started_s and alignment.doubt > SLOW_DOUBT
    )
    if alignment.forward_s < -MAX_REVERSE_S or (is_on_trial and f.hypothesis.fit_s < UNFIT_S):
        return False
    return alignment.contradicted_s < CONTRADICTED_S


@kernel
def _is_borne_out(nav: Nav, f: Filter) -> bool:
    if f.hypothesis.fit_s < WIN_S:
        return False
    if nav.motion.at_rest:
        return nav.tuning.gyrocompasses
    is_driving = (
        _is_fused(nav, f, Aid.NO_SIDESLIP.value)
        and norm(load(f.velocity_e)) > MAX_REVERSE_MPS
        and has_fixes(nav, f)
    )
    return is_driving or (nav.alignment.confirmed_s == nav.time_s and nav.motion.is_excited)


@kernel
def _course_agrees(nav: Nav, f: Filter, error: float, dt: float) -> bool:
    alignment = nav.alignment
    if not (_is_fused(nav, f, Aid.NO_SIDESLIP.value) or _is_fused(nav, f, Aid.AIR_SIDESLIP.value)):
        return False
    if not has_fixes(nav, f):
        return False
    if f.hypothesis.fit_s < 1.0 or (nav.filters > 1 and is_disputed(nav, f)):
        return False
    if nav.supervisor.failures > SUSPICIOUS and (f.hypothesis.fit_s < WIN_S or is_outdone(nav)):
        return False
    forward = rotate(inverse(load_quaternion(f.q_eb)), load(f.velocity_e))[0]
    if forward * forward < 4.0 * total_variance(f, VEL):
        return False
    alignment.forward_s += (
        math.copysign(MAX_REVERSE_S if abs(forward) > MAX_REVERSE_MPS else 1.0, forward) * dt
    )
    log_odds = 2.0 * nav.yaw_estimator.concentration * math.cos(error)
    return log_odds + FORWARD_LOG_ODDS * max(alignment.forward_s, 0.0) / MAX_REVERSE_S > FORWARD_LOG_ODDS


@kernel
def _is_fused(nav: Nav, f: Filter, aid: int) -> bool:
    return nav.time_s - f.aids[aid].fused_s < 1.0 and is_trusted(nav, aid)


@kernel
def steering_dispute(nav: Nav) -> float:
    """The largest disagreement over the heading that may still be the filter's fault."""
    f, largest = nav.bank[0], 0.0
    for aid in STEERING_AIDS:
        status = f.aids[aid]
        # A gyro's fault turns the heading away by degrees. A step is the sensor's, if motion backs ours.
        is_step = (
            abs(status.first_yaw_error) > MAX_COMPASS_STEP
            and nav.alignment.is_confirmed
            and aid != Aid.GNSS_HEADING.value
        )
        if is_in_dispute(nav, f, aid) and not is_step and abs(status.yaw_error) > largest:
            largest = abs(status.yaw_error)
    return largest


@kernel
def blame_steering_aids(nav: Nav) -> bool:
    """The aids that agreed with a wrong heading share its fault. False if there are none."""
    f, found = nav.bank[0], False
    error = math.degrees(yaw_error(nav.yaw_estimator, f))
    for aid in STEERING_AIDS:
        if nav.time_s - f.aids[aid].fused_s < SILENCE_S and is_trusted(nav, aid):
            measures_yaw = aid == Aid.GNSS_HEADING.value or aid == Aid.MAGNETOMETER.value
            distrust(nav, aid, Fault.TURNED.value if measures_yaw else Fault.DISAGREES.value, -error)
            found = True
    return found
