"""Solution separation: while the leader is under stress, copies of it run on other assumptions.

The leader holds that the IMU is sound and rejects what disagrees. The copies hold that the fixes have jumped,
that the IMU's errors or only the yaw gyro's have changed, or that the lever arm or the gyro's scale is wrong.
The published sigma covers them until the evidence has chosen. A leader that loses is kept a while, in case
the fixes come back.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.alignment.yaw_bank import YOUNG_SIGMA, yaw_between, yaw_variance
from insd.nav.ekf.bank import Hypothesis, Story, drop, swap_with_leader, turn_between
from insd.nav.ekf.bias_drift import CHECK_S
from insd.nav.ekf.covariance import total_variance
from insd.nav.ekf.process_noise import has_fine_grade
from insd.nav.ekf.state import ACCEL_BIAS, ATT, GYRO_BIAS, GYRO_SCALE, VEL
from insd.nav.fusion.gate import Verdict
from insd.nav.fusion.life_cycle import SILENCE_S, has_fresh_fix, is_in_dispute, is_undecidable
from insd.nav.integrity import challengers
from insd.nav.integrity.challengers import LEAD_S, MIN_LEVER_ARM_ERROR, PAUSE_S, find, is_disputed
from insd.nav.integrity.doubts import (
    SCALE_STEP,
    TILT_STEP,
    YAW_STEP,
)
from insd.nav.integrity.trust import MISFIT_RATE, SYSTEM, Fault, distrust
from insd.nav.math.vectors import ZERO, Vector, apply, load, load_matrix, norm, sub
from insd.nav.records import Aid
from insd.nav.tuning import CLEAR_SIGMAS
from insd_jit import kernel, unit
from insd_jit.copying import copy_into

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# A copy leads by differing this much from the leader, with a log-likelihood this much higher.
WIN_SIGMAS, WIN_LOG_WEIGHT = 4.0, 6.0
# The prior log-odds against a wrong scale, beside a change of bias.
SCALE_LOG_ODDS = 15.0
# Fitted: evidence counts up to these log-odds, and fades over this time.
MAX_LOG_WEIGHT, EVIDENCE_S = 30.0, 15.0
DECISIVE = 0.8 * MAX_LOG_WEIGHT
# Steps on the scale of `Hypothesis.fit_s`.
WIN_S, UNFIT_S = 3.0, -MISFIT_RATE
# How long a copy is tried, or kept after it has lost the lead.
TRIAL_S = 10.0
# How long it has while the evidence favours it, but not decisively.
PATIENCE_S = 3.0 * TRIAL_S


@unit
def review(nav: Nav, dt: float) -> int:
    """At each tick while the heading is known. The story that has just won, or `Story.LEADER`."""
    leader = nav.bank[0]
    challengers.update(nav)
    best = leader.hypothesis.log_weight
    for k in range(1, nav.filters):
        best = max(best, nav.bank[k].hypothesis.log_weight)
    imu_changed = max(
        nav.bank[find(nav, Story.IMU_CHANGED.value)].hypothesis.log_weight,
        nav.bank[find(nav, Story.YAW_GYRO_CHANGED.value)].hypothesis.log_weight,
    )
    # Evidence is kept only so far, or it would take as long to overturn as it took to gather.
    base = max(leader.hypothesis.log_weight, best - MAX_LOG_WEIGHT)
    judged_s = dt * (has_fresh_fix(nav, leader) and not is_undecidable(nav))
    for k in range(nav.filters - 1, 0, -1):
        own = nav.bank[k].hypothesis
        own.log_weight = max(own.log_weight - base, -MAX_LOG_WEIGHT) * (1.0 - judged_s / EVIDENCE_S)
        if own.fit_s < UNFIT_S:  # to be less wrong about bad fixes is no merit
            own.log_weight = min(own.log_weight, 0.0)
        is_clear = own.story != Story.GYRO_SCALE.value or own.log_weight + base > imu_changed + SCALE_LOG_ODDS
        own.lead_s = own.lead_s + judged_s if is_clear and _leads(nav, nav.bank[k], leader) else 0.0
        own.shown_s += judged_s * nav.motion.is_excited
        waits = (is_undecidable(nav) and own.log_weight > WIN_LOG_WEIGHT) or _is_rival(nav.bank[k], leader)
        own.age_s += dt if _has_lately_tested(nav, leader) and not waits else 0.0
    leader.hypothesis.log_weight = 0.0
    for k in range(nav.filters - 1, 0, -1):
        if nav.bank[k].hypothesis.story == Story.GYRO_SCALE.value and nav.bank[k].hypothesis.lead_s > WIN_S:
            _name_gyro_scale(nav, nav.bank[k])
            drop(nav, k)
        elif _has_won(nav, k):
            return _promote(nav, k)
        elif _has_lost(nav.bank[k].hypothesis, leader.hypothesis) or _is_outvoted(nav, nav.bank[k]):
            drop(nav, k)
    return Story.LEADER.value


@kernel
def _is_rival(f: Filter, leader: Filter) -> bool:
    """A copy that has another heading, which the fixes have not refuted. Steady motion never does."""
    own = f.hypothesis
    if (
        own.story != Story.YAW_GYRO_CHANGED.value
        or own.log_weight < -WIN_LOG_WEIGHT
        or own.shown_s > PATIENCE_S
    ):
        return False
    is_turned = yaw_between(leader, f) ** 2 > CLEAR_SIGMAS**2 * (yaw_variance(f) + yaw_variance(leader))
    return is_turned or _sigmas_apart(f, leader, GYRO_BIAS) > CLEAR_SIGMAS


@kernel
def _is_outvoted(nav: Nav, f: Filter) -> bool:
    """A changed yaw gyro is no explanation once an aid that shows the heading sides with the leader."""
    if f.hypothesis.story != Story.YAW_GYRO_CHANGED.value:
        return False
    for aid in (Aid.GNSS_HEADING.value, Aid.MAGNETOMETER.value, Aid.NO_SIDESLIP.value, Aid.ZERO_RATE.value):
        is_lasting = nav.time_s - f.aids[aid].rejected_since_s > PAUSE_S
        if is_lasting and is_in_dispute(nav, f, aid) and nav.bank[0].aids[aid].verdict == Verdict.FUSED.value:
            return True
    return False


@kernel
def has_rival(nav: Nav) -> bool:
    return _is_rival(nav.bank[find(nav, Story.YAW_GYRO_CHANGED.value)], nav.bank[0])


@kernel
def blames_imu(story: int) -> bool:
    return story == Story.IMU_CHANGED.value or story == Story.YAW_GYRO_CHANGED.value


@kernel
def _name_gyro_scale(nav: Nav, f: Filter) -> None:
    x, y, z = load(f.x, GYRO_SCALE)
    worst = x if abs(x) > max(abs(y), abs(z)) else y if abs(y) > abs(z) else z
    if nav.trust[SYSTEM].fault in (Fault.GYRO_REVERSED.value, Fault.CLOCKS_APART.value):  # they explain it
        distrust(nav, SYSTEM, Fault.NEVER_FITS.value, 0.0)
    else:
        distrust(nav, SYSTEM, Fault.GYRO_SCALE.value, 1.0 + worst)


@kernel
def _has_lately_tested(nav: Nav, f: Filter) -> bool:
    return nav.time_s - f.aids[Aid.GNSS_POSITION.value].tested_s < SILENCE_S or f.hypothesis.fit_s > 0.0


@kernel
def is_outdone(nav: Nav) -> bool:
    """Whether any copy has lately predicted the fixes better than the leader."""
    best = 0.0
    for k in range(1, nav.filters):
        best = max(best, nav.bank[k].hypothesis.log_weight)
    return best > 0.0


@kernel
def has_leading_challenger(nav: Nav) -> bool:
    for k in range(1, nav.filters):
        if nav.bank[k].hypothesis.lead_s > 0.0:
            return True
    return is_disputed(nav, nav.bank[0])


@kernel
def _sigmas_apart(f: Filter, leader: Filter, start: int) -> float:
    """Wald's test of three states: the largest difference, in the copy's sigmas."""
    worst = 0.0
    for i in range(start, min(start + 3, f.states)):
        worst = max(worst, abs(f.x[i] - leader.x[i]) / math.sqrt(f.P[i, i] + leader.P[i, i]))
    return worst


@kernel
def _is_apart(f: Filter, leader: Filter, start: int, least: float) -> bool:
    is_large = norm(sub(load(f.x, start), load(leader.x, start))) > least
    return is_large and _sigmas_apart(f, leader, start) > WIN_SIGMAS


@kernel
def has_other_biases(f: Filter, leader: Filter) -> bool:
    return max(_sigmas_apart(f, leader, GYRO_BIAS), _sigmas_apart(f, leader, ACCEL_BIAS)) > WIN_SIGMAS


@kernel
def _leads(nav: Nav, f: Filter, leader: Filter) -> bool:
    own = f.hypothesis
    if own.story == Story.LEVER_ARM.value:
        is_other = _is_apart(f, leader, f.at.lever_arm, MIN_LEVER_ARM_ERROR)
        return own.log_weight > WIN_LOG_WEIGHT and is_other
    if own.story == Story.GYRO_SCALE.value:
        return own.log_weight > WIN_LOG_WEIGHT and _is_apart(f, leader, GYRO_SCALE, SCALE_STEP)
    if not blames_imu(own.story) or nav.health.faults != 0:  # a clipped sensor would mislead it
        return False
    if has_fine_grade(nav) and own.log_weight > DECISIVE:
        return True
    has_turned = norm(turn_between(leader, f)) > WIN_SIGMAS * math.sqrt(total_variance(f, ATT))
    has_sped = norm(sub(load(f.velocity_e), load(leader.velocity_e))) > WIN_SIGMAS * math.sqrt(
        total_variance(f, VEL)
    )
    return own.log_weight > WIN_LOG_WEIGHT and (has_turned or has_sped or has_other_biases(f, leader))


@kernel
def _has_won(nav: Nav, k: int) -> bool:
    own, leader = nav.bank[k].hypothesis, nav.bank[0].hypothesis
    if own.story == Story.GYRO_SCALE.value:
        return False
    if own.story == Story.FORMER.value:
        return own.fit_s > 0.5 * WIN_S and (
            leader.fit_s < 0.0
            or (own.log_weight > 0.5 * MAX_LOG_WEIGHT and own.age_s > WIN_S and own.fit_s > WIN_S)
        )
    if own.story == Story.FIXES_JUMPED.value:
        return own.fit_s > WIN_S and leader.fit_s < 0.0
    # The sigma covers it meanwhile, so there is no hurry while the leader still fits.
    needed_s = LEAD_S if leader.fit_s > 0.0 else 0.5 * WIN_S
    if blames_imu(own.story) and leader.fit_s > 0.0 and own.log_weight < DECISIVE:
        needed_s = PATIENCE_S  # bad fixes give evidence once, and a changed IMU keeps giving it
    return own.fit_s > WIN_S and own.lead_s > needed_s


@kernel
def _has_lost(own: Hypothesis, leader: Hypothesis) -> bool:
    if own.story == Story.LEVER_ARM.value and own.fit_s < UNFIT_S:  # it would take up any fault
        return True
    if leader.fit_s < WIN_S:
        return False
    if own.story == Story.FORMER.value:
        return own.age_s > TRIAL_S
    if own.story == Story.LEVER_ARM.value:
        return own.log_weight <= -MAX_LOG_WEIGHT
    if own.story == Story.IMU_CHANGED.value and own.age_s > CHECK_S and own.log_weight < 0.0:
        return True  # if the stress lasts, a new copy is made
    patience_s = (
        PATIENCE_S if own.story == Story.GYRO_SCALE.value and own.log_weight > WIN_LOG_WEIGHT else TRIAL_S
    )
    return own.lead_s == 0.0 and (own.age_s > patience_s or own.log_weight <= -MAX_LOG_WEIGHT)


@kernel
def _promote(nav: Nav, k: int) -> int:
    story = nav.bank[k].hypothesis.story
    turn = abs(yaw_between(nav.bank[0], nav.bank[k]))
    nav.alignment.doubt = max(nav.alignment.doubt, min(turn / CLEAR_SIGMAS, YOUNG_SIGMA))
    if turn > 0.5 * math.pi:  # it may have turned round to fit
        nav.alignment.is_confirmed, nav.alignment.forward_s = False, 0.0
    swap_with_leader(nav, k)
    if k > 1:
        copy_into(nav.bank[1], nav.bank[k])
    new, former = nav.bank[0].hypothesis, nav.bank[1].hypothesis
    former.story, former.age_s, former.fit_s, former.log_weight = (
        Story.FORMER.value,
        0.0,
        min(former.fit_s, 0.0),
        0.0,
    )
    new.story, new.log_weight, nav.filters = Story.LEADER.value, 0.0, 2
    return story


@kernel
def spread(nav: Nav) -> tuple[Vector, float, float, float]:
    """How far the stories in the running are from the leader: position by axis, velocity, tilt and yaw."""
    leader, c_ne = nav.bank[0], load_matrix(nav.bank[0].c_ne)
    position_n, velocity, tilt, yaw = ZERO, 0.0, 0.0, 0.0
    is_open = is_disputed(nav, leader) or leader.hypothesis.fit_s < 0.0
    for k in range(1, nav.filters):
        f, own = nav.bank[k], nav.bank[k].hypothesis
        is_likely = own.log_weight > -WIN_LOG_WEIGHT
        if not (is_open or is_likely or own.story == Story.FORMER.value):
            continue
        north, east, down = apply(c_ne, sub(load(f.position_e), load(leader.position_e)))
        position_n = (
            max(position_n[0], abs(north)),
            max(position_n[1], abs(east)),
            max(position_n[2], abs(down)),
        )
        velocity = max(velocity, norm(sub(load(f.velocity_e), load(leader.velocity_e))))
        north, east, down = apply(c_ne, turn_between(leader, f))
        tilt, yaw = max(tilt, math.hypot(north, east)), max(yaw, abs(down))
        if is_open:  # neither may be right yet
            tilt, yaw = max(tilt, CLEAR_SIGMAS * TILT_STEP), max(yaw, CLEAR_SIGMAS * YAW_STEP)
    return position_n, velocity, tilt, yaw
