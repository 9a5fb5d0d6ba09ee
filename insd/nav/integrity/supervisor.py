"""The slow decisions, once a tick: when to search for the heading, whom to follow, when to start again."""

from __future__ import annotations

from typing import TYPE_CHECKING

from insd.nav import aids
from insd.nav.aids.magnetometer import TELLING_RAD_S
from insd.nav.alignment import confirmation, yaw_bank, yaw_estimator
from insd.nav.alignment.confirmation import MAX_WITNESS_SIGMA
from insd.nav.alignment.start import fall_back_to_ahrs, keep_learned
from insd.nav.alignment.typed_start import is_reckoning
from insd.nav.alignment.yaw_bank import FOUND_SIGMA, YOUNG_SIGMA
from insd.nav.ekf import bias_drift, covariance, process_noise, tape
from insd.nav.ekf.bank import Story
from insd.nav.ekf.covariance import gauss_markov_step, inflate
from insd.nav.ekf.state import ATT, POS, VEL
from insd.nav.events import Cause
from insd.nav.fusion.gate import Verdict
from insd.nav.fusion.jacobian import has_fixes
from insd.nav.fusion.life_cycle import SILENCE_S, has_fresh_fix, uses_velocity
from insd.nav.imu.health import GYRO_STUCK
from insd.nav.imu.stationarity import TICK_S
from insd.nav.imu.strapdown import corrected_gyro
from insd.nav.integrity import fix_check, motion_state, separation
from insd.nav.integrity.challengers import SUSPICIOUS
from insd.nav.integrity.doubts import doubt_imu, doubt_mounting
from insd.nav.integrity.recovery import (
    FAILURE_MEMORY_S,
    HOPELESS_S,
    LESSER_FAILURE,
    MINOR_FAILURE,
    count_failure,
    is_lost,
    realign,
    start_again,
)
from insd.nav.integrity.trust import INSTALLATION, MISFIT_RATE, SYSTEM, Fault, distrust, earn
from insd.nav.math.earth import STANDARD_GRAVITY
from insd.nav.math.rotations import load_quaternion, rotate
from insd.nav.math.vectors import accumulate, cross, dot, load, load_matrix, norm, scale, sub
from insd.nav.records import GYRO_CLIPPED, Aid
from insd_jit import kernel, unit
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# Time for a magnetometer or a second antenna to speak, and for rest to show.
SEARCH_AFTER_S = 0.65
# Half the pace of the slowest mower starts a search, and so long a rest ends it.
MOVING_MPS, PARK_AFTER_S = 0.12, 3.0
# `Hypothesis.fit_s` rises with each second of agreement, and falls by `MISFIT_RATE` without.
MAX_FIT_S, RECOVERING_S = 4.5, -9.0
# Over this time the specific force points up, whatever the vehicle does.
GRAVITY_S = 6.0
# What any agreement counts for against a fault that has no name, beside agreement in a turn.
VAGUE_INSIGHT = 0.25
# The filter's lag may differ from the yaw estimator's by this much and this many sigmas.
LAG_TOLERANCE_S, LAG_SIGMAS = 0.25, 2.0
LAG_TURN = 0.1  # rad/s: the turn allowed for when the lag is moved


class Supervisor(Struct):
    time_s: float
    lift: float  # the mean upward specific force, in g
    failures: float
    is_gyro_stuck: bool
    is_misled: bool  # the filter has been fed what is now known to be wrong


@unit
def supervise(nav: Nav) -> None:
    f, supervisor = nav.bank[0], nav.supervisor
    dt, supervisor.time_s = min(nav.time_s - supervisor.time_s, 2.0 * TICK_S), nav.time_s
    _follow_witnesses(nav, dt)
    if is_lost(nav, f):
        start_again(nav)
        return
    if _coasted_too_long(nav, f):
        keep_learned(nav)
        fall_back_to_ahrs(nav, True)
        nav.events.jump_cause = Cause.COASTED_TOO_LONG.value
        return
    motion_state.assess(nav, dt)
    _check_bias_drift(nav)
    if _fits_fixes(nav, f):
        supervisor.failures *= 1.0 - dt / FAILURE_MEMORY_S
    if nav.alignment.heading_known:
        _watch_over(nav, f, dt)
    elif nav.filters > 1:
        if yaw_bank.review(nav):
            nav.events.jump_cause = Cause.HEADING_CHANGED.value
        if _search_is_idle(nav):
            yaw_bank.park(nav)
    elif not _awaits_compass(nav) and (nav.tuning.gyrocompasses or _shows_heading(nav, f)):
        yaw_bank.begin_search(nav)


@unit
def _follow_witnesses(nav: Nav, dt: float) -> None:
    f, supervisor = nav.bank[0], nav.supervisor
    if nav.health.gap_s > 0.0 or nav.health.faults & (GYRO_CLIPPED | GYRO_STUCK):
        yaw_estimator.restart(nav.yaw_estimator, f)
    # What a search has found without one of the gyros is not worth keeping.
    was_stuck, supervisor.is_gyro_stuck = supervisor.is_gyro_stuck, nav.health.faults & GYRO_STUCK != 0
    if was_stuck and not (supervisor.is_gyro_stuck or nav.alignment.is_confirmed):
        supervisor.is_misled |= nav.quality.tilt > 2.0 * yaw_bank.LEVEL_SIGMA
    if yaw_estimator.advance(nav.yaw_estimator, f, nav.time_s):
        if f.at.gnss_lag < f.states and not nav.synchronised:
            _check_lag(nav)
        if yaw_estimator.is_mirrored(nav.yaw_estimator):
            distrust(nav, SYSTEM, Fault.GYRO_REVERSED.value, -1.0)
    if nav.yaw_estimator.late_s != 0.0:
        distrust(nav, SYSTEM, Fault.CLOCKS_APART.value, nav.yaw_estimator.late_s)
        nav.yaw_estimator.late_s = 0.0
    fix_check.fade(nav.fix_check, dt)
    up = -dot(rotate(load_quaternion(f.q_eb), load(nav.stationarity.accel.tick_mean)), load(f.c_ne[2]))
    supervisor.lift += (min(up / STANDARD_GRAVITY, 3.0) - supervisor.lift) * dt / GRAVITY_S
    for k in range(nav.filters):
        own = nav.bank[k].hypothesis
        own.fit_s = min(max(own.fit_s + _agreement(nav, nav.bank[k]) * dt, HOPELESS_S), MAX_FIT_S)


@kernel
def _check_bias_drift(nav: Nav) -> None:
    """In motion a wrong heading pushes the biases too. A fine grade that drifts is derated instead."""
    is_shown = nav.health.faults == 0 and (nav.alignment.heading_known or nav.motion.at_rest)
    for k in range(nav.filters if nav.tuning.adapts and not process_noise.has_fine_grade(nav) else 0):
        bias_drift.check(nav.bank[k].bias_drift, nav.time_s, is_shown)


@kernel
def _check_lag(nav: Nav) -> None:
    """A lag of more than a few tenths of a second is too far for the filter's linear model to find."""
    estimator = nav.yaw_estimator
    if estimator.sigma > MAX_WITNESS_SIGMA:
        return
    for k in range(nav.filters):
        f = nav.bank[k]
        lag = aids.lag(
            nav, f, Aid.GNSS_VELOCITY.value if nav.fix_check.span.is_doppler else Aid.GNSS_POSITION.value
        )
        if abs(estimator.lag_s - lag) > LAG_TOLERANCE_S + LAG_SIGMAS * estimator.lag_sigma_s:
            velocity_lag = max(nav.tuning.prior[f.at.velocity_lag], 0.0)
            change = estimator.lag_s - velocity_lag - f.x[f.at.gnss_lag]
            f.x[f.at.gnss_lag], f.x[f.at.velocity_lag] = estimator.lag_s - velocity_lag, velocity_lag
            gauss_markov_step(f, f.at.gnss_lag, 0.0, LAG_TOLERANCE_S**2 / 2)
            gauss_markov_step(f, f.at.velocity_lag, 0.0, nav.tuning.prior_sigma[f.at.velocity_lag] ** 2)
            accumulate(f.position_e, scale(load(f.velocity_e), change))
            inflate(f, POS, 3, LAG_TOLERANCE_S * norm(load(f.velocity_e)))
            inflate(f, VEL, 3, abs(change) * estimator.track.excitation)
            inflate(f, ATT, 3, abs(change) * LAG_TURN)
            tape.note_break(f)


@kernel
def _agreement(nav: Nav, f: Filter) -> float:
    """The leader needs the position or the velocity on its side, and a challenger needs both."""
    position, velocity = f.aids[Aid.GNSS_POSITION.value], f.aids[Aid.GNSS_VELOCITY.value]
    if not has_fresh_fix(nav, f):
        return 0.0
    fits_position = position.fused_s == position.tested_s and position.verdict != Verdict.RESET.value
    fits_velocity = fits_position
    if uses_velocity(nav, f):
        fits_velocity = velocity.fused_s == velocity.tested_s and velocity.verdict != Verdict.RESET.value
    is_leader = f.hypothesis.story == Story.LEADER.value
    if (fits_position and fits_velocity) or (is_leader and (fits_position or fits_velocity)):
        f.hypothesis.fit_s = max(f.hypothesis.fit_s, RECOVERING_S)
        return 1.0
    # Fixes that wander round a vehicle which is known to stand are no reason to start afresh.
    is_safe = is_leader and f.hypothesis.fit_s < RECOVERING_S and motion_state.is_known_to_stand(nav)
    return 0.0 if is_safe else -MISFIT_RATE


@kernel
def _fits_fixes(nav: Nav, f: Filter) -> bool:
    return f.hypothesis.fit_s == MAX_FIT_S and has_fixes(nav, f)


@kernel
def _watch_over(nav: Nav, f: Filter, dt: float) -> None:
    if nav.tuning.adapts and not nav.motion.at_rest:
        for k in range(nav.filters):
            process_noise.adapt(nav, nav.bank[k])
    if not confirmation.holds(nav, dt):
        realign(nav, f)
    elif (
        covariance.total_variance(f, ATT)
        > (yaw_bank.LOST_SIGMA if nav.alignment.is_confirmed else 2.0 * FOUND_SIGMA) ** 2
        and not nav.motion.at_rest
    ):
        yaw_bank.begin_search(nav)
    else:
        winner = separation.review(nav, dt)
        if winner != Story.LEADER.value:
            _note_promotion(nav, winner)
        elif _fits_fixes(nav, f):
            _note_agreement(nav, f, dt)


@kernel
def _note_promotion(nav: Nav, winner: int) -> None:
    new = nav.bank[0]
    nav.events.jump_cause, nav.events.jump_aid = Cause.TIMEOUT.value, Aid.GNSS_VELOCITY.value
    if winner == Story.LEVER_ARM.value:
        yaw_estimator.restart(nav.yaw_estimator, new)  # its track is the antenna's
        nav.alignment.doubt = YOUNG_SIGMA
        doubt_mounting(new)
        distrust(
            nav,
            INSTALLATION,
            Fault.LEVER_ARM.value,
            norm(sub(load(new.x, new.at.lever_arm), load(nav.tuning.prior, new.at.lever_arm))),
        )
    elif winner == Story.FIXES_JUMPED.value:
        count_failure(nav, MINOR_FAILURE)
    elif separation.blames_imu(winner):
        nav.alignment.doubt = YOUNG_SIGMA
        count_failure(nav, LESSER_FAILURE)
        distrust(nav, INSTALLATION, Fault.BIAS_CHANGED.value, 0.0)


@kernel
def _note_agreement(nav: Nav, f: Filter, dt: float) -> None:
    earn(nav, INSTALLATION, dt)
    if process_noise.is_saturated(f):
        nav.alignment.doubt = YOUNG_SIGMA
        if process_noise.has_scale_at_limit(f) and nav.motion.is_excited:
            count_failure(nav, dt / separation.TRIAL_S)
    elif nav.motion.is_excited:
        earn(nav, SYSTEM, dt * _insight(nav))
    if (
        nav.supervisor.failures > SUSPICIOUS and confirmation.disagreement(nav) > 0.0
    ):  # the trouble is not over
        f.bias_drift.unrest, nav.alignment.doubt = 1.0, YOUNG_SIGMA
    if process_noise.is_worse_than_grade(nav, f):
        process_noise.derate(nav, f)
        nav.filters, nav.alignment.doubt = 1, YOUNG_SIGMA
        doubt_imu(f)
        distrust(nav, INSTALLATION, Fault.WORSE_THAN_GRADE.value, 0.0)


@kernel
def _insight(nav: Nav) -> float:
    """How well the present motion would show the fault that stopped navigation. Only a turn clears gyros."""
    turning = min(abs(nav.yaw_estimator.track.rate) / TELLING_RAD_S, 1.0)
    insight = turning if nav.alignment.confirmed_s == nav.time_s else 0.0
    if nav.trust[SYSTEM].fault == Fault.NEVER_FITS.value:
        return max(insight, VAGUE_INSIGHT)
    return insight if nav.turn_check.agrees or not nav.tuning.aids[Aid.NO_SIDESLIP.value].enabled else 0.0


@kernel
def _awaits_compass(nav: Nav) -> bool:
    is_expected = (
        nav.sources[Aid.MAGNETOMETER.value].received + nav.sources[Aid.GNSS_HEADING.value].received > 0
    )
    hurries = norm(load(nav.bank[0].velocity_e)) > 1.0 and not is_expected
    return nav.time_s - nav.alignment.started_s < SEARCH_AFTER_S and not hurries


@kernel
def _shows_heading(nav: Nav, f: Filter) -> bool:
    """Whether the IMU or the antenna goes anywhere. Being shaken on the spot shows no heading."""
    swing = cross(corrected_gyro(f, load(nav.stationarity.gyro.slow_mean)), load(f.x, f.at.lever_arm))
    return not nav.motion.at_rest and norm(load(f.velocity_e)) + 3.0 * norm(swing) > MOVING_MPS


@kernel
def _search_is_idle(nav: Nav) -> bool:
    """At rest the search costs time and learns nothing. It is kept if it has got somewhere."""
    stands = nav.motion.at_rest and nav.stationarity.quiet_s > PARK_AFTER_S and not nav.tuning.gyrocompasses
    return (
        stands and not nav.alignment.heading_known and yaw_bank.spread(nav, 0.0)[0] > yaw_bank.LOST_SIGMA**2
    )


@kernel
def _coasted_too_long(nav: Nav, f: Filter) -> bool:
    north_e, east_e, _ = load_matrix(f.c_ne)
    latest = max(f.aids[Aid.GNSS_POSITION.value].tested_s, f.aids[Aid.POSITION.value].tested_s)
    variance = covariance.variance_along(f, POS, north_e) + covariance.variance_along(f, POS, east_e)
    return (
        nav.time_s - latest > SILENCE_S and variance > nav.tuning.coast_limit_m**2 and not is_reckoning(nav)
    )
