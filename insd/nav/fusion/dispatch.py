"""Hands each measurement that is due to every filter of the bank, at the measurement's own time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav import ahrs, aids
from insd.nav.aids import magnetometer
from insd.nav.aids.receiver import fix_position
from insd.nav.alignment import typed_start, yaw_bank, yaw_estimator
from insd.nav.alignment.start import can_start, fall_back_to_ahrs, start_at_fix
from insd.nav.ekf.covariance import total_variance
from insd.nav.ekf.state import VEL
from insd.nav.events import Cause, Kind, announce
from insd.nav.fusion import inbox, life_cycle, validation
from insd.nav.fusion.gate import Verdict
from insd.nav.fusion.jacobian import has_fixes
from insd.nav.imu.history import SMOOTHING_S, SPAN_S, rewind
from insd.nav.imu.stationarity import TICK_S
from insd.nav.integrity import field_check, fix_check, height_check, voting
from insd.nav.integrity.motion_state import goes_nose_first
from insd.nav.integrity.trust import Fault, distrust, is_trusted
from insd.nav.integrity.turn_check import compare_course
from insd.nav.math.vectors import ZERO, load, norm, sub
from insd.nav.platforms.state import place, running_filters
from insd.nav.ranging import lead
from insd.nav.records import AID_COUNT, Aid, Measurement
from insd.nav.tuning import CLEAR_SIGMAS
from insd_jit import kernel, unit
from insd_jit.copying import copy_into

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# The magnetic model is evaluated again after this distance.
FIELD_RADIUS_M = 10_000.0
# A fix this far off turns the vertical by 0.05°, and starts the filter afresh.
FAR_M = 5_000.0


@kernel
def post_constraints(nav: Nav) -> None:
    """Queue the aids that no sensor delivers. They are dated back, to have samples on both sides."""
    for aid in range(AID_COUNT):
        setup, source = nav.tuning.aids[aid], nav.sources[aid]
        if not setup.is_constraint:
            continue
        tuning = setup.tuning
        if tuning.needs_rest and not nav.motion.at_rest:
            nav.bank[0].aids[aid].verdict = Verdict.IDLE.value
        elif setup.enabled and validation.admit(tuning, source, nav.time_s):
            nav.inbox.constraint.aid = aid
            nav.inbox.constraint.time_s = nav.time_s - (
                0.5 * tuning.interval_s if aid == Aid.ROTOR_DRAG.value else SMOOTHING_S
            )
            validation.post(nav, nav.inbox.constraint)


@kernel
def next_due(nav: Nav, only_urgent: bool) -> int:
    """The index of the first measurement whose time the IMU has reached, or -1.

    A slow aid is not urgent. It is fused at its own time all the same, and spares the covariance a step.
    """
    for index in range(nav.inbox.used):
        m, f = nav.inbox.entries[index], nav.bank[0]
        if only_urgent and nav.tuning.aids[m.aid].tuning.interval_s > TICK_S:
            continue
        # A fix's velocity is a mean that reaches up to the time of its position.
        reach = f.x[f.at.velocity_lag] if m.aid == Aid.GNSS_VELOCITY.value and nav.filters > 0 else 0.0
        if _age(nav, f, m) - reach >= -1e-9:
            return index
    return -1


@kernel
def _age(nav: Nav, f: Filter, m: Measurement) -> float:
    lag = aids.lag(nav, f, m.aid) if nav.filters > 0 else 0.0
    return nav.time_s - m.time_s + lag


@unit
def fuse_next(nav: Nav, index: int) -> None:
    m = nav.inbox.current
    copy_into(nav.inbox.current, nav.inbox.entries[index])
    inbox.remove(nav.inbox, index)
    source = nav.sources[m.aid]
    from_sensor = nav.tuning.aids[m.aid].from_sensor
    if _age(nav, nav.bank[0], m) > SPAN_S or (from_sensor and m.time_s == source.latest.time_s):
        source.stale += 1
        return
    if lead.withholds(nav, m):
        return
    if validation.is_held_at_zero(m):
        _note_zero_velocity(nav, m)
        return
    if from_sensor:
        validation.note_value(nav, m)
        if m.aid == Aid.GNSS_POSITION.value:
            _check_fix(nav, m)
        if nav.filters == 0:
            _use_before_start(nav, m)
    if nav.filters == 0 or m.quality == lead.WITNESS:
        return
    if m.aid == Aid.MAGNETOMETER.value and _has_left_field(nav):
        nav.magnetic.wanted = True
        return
    elapsed, screened = min(nav.time_s - nav.bank[0].aids[m.aid].tested_s, 1.0), Verdict.UNSEEN.value
    for k in range(running_filters(nav)):
        f = nav.bank[place(nav, k)]
        _observe(nav, f, m)
        if k == 0 and from_sensor and f.observation.count > 0:
            screened = validation.screen_repeat(nav, f, m)
        verdict = Verdict.IDLE.value if f.observation.count == 0 else screened
        f.aids[m.aid].verdict = (
            life_cycle.offer(nav, f, m.aid) if verdict == Verdict.UNSEEN.value else verdict
        )
    voting.vote(nav, m, elapsed)
    _follow_up(nav, m)


@kernel
def _note_zero_velocity(nav: Nav, m: Measurement) -> None:
    f = nav.bank[0]
    nav.motion.zero_velocity_s = m.time_s
    if (
        nav.filters > 0
        and has_fixes(nav, f)
        and norm(load(f.velocity_e)) > 1.0 + CLEAR_SIGMAS * math.sqrt(total_variance(f, VEL))
    ):
        distrust(nav, m.aid, Fault.ZERO.value, 0.0)


@unit
def _check_fix(nav: Nav, m: Measurement) -> None:
    if nav.filters == 0 or nav.sources[m.aid].is_frozen:
        return
    f = nav.bank[0]
    # So far off, the filter's idea of which way is down is wrong too.
    is_far = norm(sub(fix_position(m, 0.0), load(f.position_e))) > FAR_M
    has_waited = nav.time_s - f.aids[m.aid].rejected_since_s >= life_cycle.timeout(nav, f, m.aid)
    if typed_start.is_overruled(nav, m) or (is_far and has_waited):
        fall_back_to_ahrs(nav, True)
    elif fix_check.compare(nav, m):
        yaw_estimator.queue(nav.yaw_estimator, nav.fix_check.span)
        if goes_nose_first(nav):
            compare_course(nav, nav.fix_check.span)


@kernel
def _has_left_field(nav: Nav) -> bool:
    return norm(sub(load(nav.bank[0].position_e), load(nav.magnetic.place_e))) > FIELD_RADIUS_M


@kernel
def _use_before_start(nav: Nav, m: Measurement) -> None:
    if m.aid == Aid.MAGNETOMETER.value:
        ahrs.update_mag(nav.ahrs, load(m.value))
    elif m.aid in (Aid.GNSS_POSITION.value, Aid.POSITION.value) and can_start(nav):
        if nav.sources[m.aid].is_frozen:
            return
        start_at_fix(nav, m)
        nav.events.jump_cause, nav.events.jump_aid = Cause.FIRST_FIX.value, m.aid


@kernel
def _observe(nav: Nav, f: Filter, m: Measurement) -> None:
    past = rewind(nav.history, f, _age(nav, f, m))
    aids.predict(nav, f, m, past)
    for attempt in range(2):
        aids.observe(nav, f, m, past)
        if attempt > 0 or not _takes_heading(nav, f, m):
            break
        yaw_bank.turn_to(f, f.observation.yaw_error, yaw_bank.YAW_SIGMA)
        past = rewind(nav.history, f, past.age)
        if nav.events.jump_cause == Cause.CORRECTION.value:
            nav.events.jump_cause, nav.events.jump_aid = Cause.HEADING_FOUND.value, m.aid


@kernel
def _takes_heading(nav: Nav, f: Filter, m: Measurement) -> bool:
    """The first heading may be any angle away, which is too far for a linear update."""
    if nav.alignment.heading_known or math.isnan(f.observation.yaw_error) or not is_trusted(nav, m.aid):
        return False
    if m.aid == Aid.GNSS_HEADING.value:
        return True
    return m.aid == Aid.MAGNETOMETER.value and magnetometer.offers_north(nav, f, m)


@kernel
def _follow_up(nav: Nav, m: Measurement) -> None:
    f, events = nav.bank[0], nav.events
    status = f.aids[m.aid]
    if status.verdict == Verdict.FROZEN.value:
        nav.sources[m.aid].frozen += 1
    elif status.verdict == Verdict.RESET.value:
        announce(nav, Kind.AID_RESET.value, 0, m.aid, 0.0)
        events.jump_cause, events.jump_aid = Cause.TIMEOUT.value, m.aid
    elif status.verdict == Verdict.FUSED.value:
        if events.jump_cause == Cause.CORRECTION.value and (
            events.jump_aid < 0 or m.aid == Aid.GNSS_POSITION.value
        ):
            events.jump_aid = m.aid
        if m.aid == Aid.GNSS_HEADING.value and is_trusted(nav, m.aid):
            if not nav.alignment.heading_known:
                yaw_bank.settle(nav, True)
            nav.alignment.is_confirmed, nav.alignment.doubt = True, 0.0
        nav.typed_start.is_unchecked &= m.aid != Aid.POSITION.value
        nav.sources[m.aid].negatives += m.value[0] < -CLEAR_SIGMAS * status.sigma[0]
    if m.aid == Aid.BAROMETER.value:
        height_check.compare_height(nav, m)
    if m.aid == Aid.MAGNETOMETER.value:
        field_check.compare_field(nav, m)
    if m.aid == Aid.GNSS_POSITION.value and status.fused_s == nav.time_s:
        # A surprising fix after an outage may come from a receiver that has not yet recovered.
        is_surprise = (
            status.trusted_since_s == nav.time_s
            and status.normalised > CLEAR_SIGMAS
            and nav.alignment.heading_known
        )
        fix_check.note_fused(nav.fix_check, load(status.innovation) if is_surprise else ZERO)
    if math.isfinite(m.geoid_m) and m.aid in (Aid.GNSS_POSITION.value, Aid.POSITION.value):
        nav.output.geoid_m = m.geoid_m
