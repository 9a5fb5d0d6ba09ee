"""Solution separation: while the leader is under stress, copies of it run on other assumptions.

The leader holds that the IMU is sound and rejects what disagrees. The copies hold that the fixes have jumped,
that the IMU's errors have changed, or that the lever arm or the gyro's scale is wrong. The published sigma
covers them until the evidence has chosen. A leader that loses is kept a while, in case the fixes come back.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.alignment.yaw_bank import LOST_SIGMA, YOUNG_SIGMA, yaw_between
from insd.nav.ekf.bank import Hypothesis, Story, drop, swap_with_leader, turn_between
from insd.nav.ekf.covariance import total_variance, variance_along
from insd.nav.ekf.process_noise import has_fine_grade
from insd.nav.ekf.state import ACCEL_BIAS, ATT, GYRO_BIAS, GYRO_SCALE, VEL
from insd.nav.fusion.gate import Verdict
from insd.nav.fusion.life_cycle import SILENCE_S, has_fresh_fix, is_in_dispute, uses_velocity
from insd.nav.imu.strapdown import down_in_body
from insd.nav.integrity.checkpoints import CHECKPOINT_S, save_checkpoint
from insd.nav.integrity.doubts import (
    TILT_STEP,
    YAW_STEP,
    doubt_fixes,
    doubt_gyro_scale,
    doubt_imu,
    doubt_lever_arm,
)
from insd.nav.integrity.trust import INSTALLATION, SYSTEM, Fault, distrust, is_trusted
from insd.nav.math.vectors import ZERO, Vector, apply, load, load_matrix, norm, sub
from insd.nav.records import Aid
from insd.nav.tuning import CLEAR_SIGMAS
from insd_jit import kernel, unit
from insd_jit.copying import copy_into
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# Corrections that add up to this many sigmas are stress. So is a heading aid's dispute, while it is this new.
STRESS_SIGMAS, PAUSE_S = 3.5, 2.0
# A heading aid that steps by more than this is at fault itself.
MAX_COMPASS_STEP = math.radians(35.0)
# Fixes coarser than this cannot show a lever arm.
LEVER_ARM_FIX_M = 0.2
# Fitted: with more of a young heading's doubt left, the filter's own errors would pass for an arm.
SETTLED_SHARE = 0.85
# While this much of a failure is remembered, the gyro's scale is tried too.
SUSPICIOUS = 0.05
# A copy leads by differing this much from the leader, with a log-likelihood this much higher.
WIN_SIGMAS, WIN_LOG_WEIGHT = 4.0, 6.0
MIN_LEVER_ARM_ERROR, MIN_SCALE_ERROR = 0.3, 0.3  # m, and a share
# Prior log-odds: for a jump of the fixes, and against a wrong scale, each beside a change of bias.
JUMP_LOG_ODDS, SCALE_LOG_ODDS = 10.0, 15.0
# Fitted: evidence counts up to these log-odds, and fades over this time.
MAX_LOG_WEIGHT, EVIDENCE_S = 30.0, 15.0
DECISIVE = 0.8 * MAX_LOG_WEIGHT
# Steps on the scale of `Hypothesis.fit_s`.
WIN_S, UNFIT_S, DESPERATE_S = 3.0, -3.0, -18.0
# How long a copy must lead, stays fresh, is tried, and is kept after it has lost the lead.
LEAD_S, STALE_S, TRIAL_S, FORMER_S = 6.0, 6.0, 10.0, 10.0


class Separation(Struct):
    is_step: bool  # the leader rejects the positions, and fuses their velocities
    knows_arm: bool  # a copy has measured the lever arm, and found it as stated


@unit
def review(nav: Nav, dt: float) -> int:
    """At each tick while the heading is known. The story that has just won, or `Story.LEADER`."""
    separation, leader = nav.separation, nav.bank[0]
    if (
        is_trusted(nav, INSTALLATION)
        and not has_leading_challenger(nav)
        and nav.time_s - nav.checkpoints.time_s > CHECKPOINT_S
    ):
        save_checkpoint(nav)
    separation.is_step = (
        leader.aids[Aid.GNSS_POSITION.value].verdict == Verdict.REJECTED.value
        and leader.aids[Aid.GNSS_VELOCITY.value].verdict == Verdict.FUSED.value
        and uses_velocity(nav, leader)
    )
    if is_disputed(nav, leader) or _is_stressed(nav, leader):
        _fork(nav)
    _try_lever_arm(nav)
    best = leader.hypothesis.log_weight
    for k in range(1, nav.filters):
        best = max(best, nav.bank[k].hypothesis.log_weight)
    imu_changed = nav.bank[_find(nav, Story.IMU_CHANGED.value)].hypothesis.log_weight
    # Evidence is kept only so far, or it would take as long to overturn as it took to gather.
    base = max(leader.hypothesis.log_weight, best - MAX_LOG_WEIGHT)
    for k in range(nav.filters - 1, 0, -1):
        own = nav.bank[k].hypothesis
        own.log_weight = max(own.log_weight - base, -MAX_LOG_WEIGHT) * (
            1.0 - dt / EVIDENCE_S * has_fresh_fix(nav, leader)
        )
        if own.fit_s < UNFIT_S:  # to be less wrong about bad fixes is no merit
            own.log_weight = min(own.log_weight, 0.0)
        is_clear = own.story != Story.GYRO_SCALE.value or own.log_weight + base > imu_changed + SCALE_LOG_ODDS
        own.lead_s = (
            own.lead_s + dt * has_fresh_fix(nav, leader)
            if is_clear and _leads(nav, nav.bank[k], leader)
            else 0.0
        )
        own.age_s += dt if _has_lately_tested(nav, leader) else 0.0
    leader.hypothesis.log_weight = 0.0
    for k in range(nav.filters - 1, 0, -1):
        if nav.bank[k].hypothesis.story == Story.GYRO_SCALE.value and nav.bank[k].hypothesis.lead_s > WIN_S:
            _name_gyro_scale(nav, nav.bank[k])
            drop(nav, k)
        elif _has_won(nav, k):
            return _promote(nav, k)
        elif _has_lost(nav.bank[k].hypothesis, leader.hypothesis):
            drop(nav, k)
    return Story.LEADER.value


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
def is_disputed(nav: Nav, f: Filter) -> bool:
    """Positions that disagree with a velocity which the IMU bears out are the receiver's own affair."""
    velocity = Aid.GNSS_VELOCITY.value
    return is_in_dispute(nav, f, velocity if uses_velocity(nav, f) else Aid.GNSS_POSITION.value)


@kernel
def _is_stressed(nav: Nav, f: Filter) -> bool:
    for aid in (Aid.GNSS_HEADING.value, Aid.MAGNETOMETER.value, Aid.NO_SIDESLIP.value):
        status = f.aids[aid]
        is_new = nav.time_s - status.rejected_since_s < PAUSE_S
        if is_new and is_in_dispute(nav, f, aid) and abs(status.first_yaw_error) < MAX_COMPASS_STEP:
            return True
    sums = f.adaptation
    for i in range(GYRO_BIAS, GYRO_SCALE):
        if sums.correction[i] ** 2 > STRESS_SIGMAS**2 * sums.expected[i] > 0.0:
            return True
    return False


@kernel
def _fork(nav: Nav) -> None:
    leader = nav.bank[0]
    if _find(nav, Story.FIXES_JUMPED.value) == 0 and is_disputed(nav, leader):
        doubt_fixes(nav.bank[_copy_of_leader(nav, Story.FIXES_JUMPED.value)])
    k = _find(nav, Story.IMU_CHANGED.value)
    if k > 0:
        own = nav.bank[k].hypothesis
        # Once it has settled again, it would miss a new fault.
        if own.age_s > STALE_S and own.lead_s == 0.0 and own.fit_s > DESPERATE_S:
            doubt_imu(nav, nav.bank[k])
            own.age_s = 0.0
        return
    doubt_imu(nav, nav.bank[_copy_of_leader(nav, Story.IMU_CHANGED.value)])
    if nav.supervisor.failures > SUSPICIOUS and _find(nav, Story.GYRO_SCALE.value) == 0:
        doubt_gyro_scale(nav, nav.bank[_copy_of_leader(nav, Story.GYRO_SCALE.value)])


@kernel
def _try_lever_arm(nav: Nav) -> None:
    """It is often left out or given backwards, so a copy measures it once there are precise fixes."""
    leader, k = nav.bank[0], _find(nav, Story.LEVER_ARM.value)
    is_precise = 0.0 < leader.fix_error.usual_sigma[0] < LEVER_ARM_FIX_M
    is_settled = leader.hypothesis.fit_s > 0.0 and nav.alignment.doubt < SETTLED_SHARE * YOUNG_SIGMA
    if nav.platforms.is_running:  # it would drift undamped, and the sigmas would have to cover it
        if k > 0:
            drop(nav, k)
    elif k > 0:
        f, arm = nav.bank[k], leader.at.lever_arm
        variance = total_variance(f, arm) - variance_along(f, arm, down_in_body(f))
        is_near = norm(sub(load(f.x, arm), load(leader.x, arm))) < MIN_LEVER_ARM_ERROR
        if is_near and variance < (MIN_LEVER_ARM_ERROR / 2) ** 2:
            nav.separation.knows_arm = True
            drop(nav, k)
    elif not nav.separation.knows_arm and is_settled and leader.at.lever_arm < leader.states and is_precise:
        doubt_lever_arm(nav, nav.bank[_copy_of_leader(nav, Story.LEVER_ARM.value)])


@kernel
def has_leading_challenger(nav: Nav) -> bool:
    for k in range(1, nav.filters):
        if nav.bank[k].hypothesis.lead_s > 0.0:
            return True
    return is_disputed(nav, nav.bank[0])


@kernel
def _find(nav: Nav, story: int) -> int:
    """Its place in the bank, or zero."""
    for k in range(1, nav.filters):
        if nav.bank[k].hypothesis.story == story:
            return k
    return 0


@kernel
def _copy_of_leader(nav: Nav, story: int) -> int:
    f = nav.bank[nav.filters]
    nav.filters += 1
    copy_into(f, nav.bank[0])
    own = f.hypothesis
    own.story, own.fit_s, own.lead_s, own.age_s, f.tape.on = story, 0.0, 0.0, 0.0, False
    return nav.filters - 1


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
        return own.log_weight > WIN_LOG_WEIGHT and _is_apart(f, leader, GYRO_SCALE, MIN_SCALE_ERROR)
    if own.story != Story.IMU_CHANGED.value or nav.health.faults != 0:  # a clipped sensor would mislead it
        return False
    if has_fine_grade(nav) and own.log_weight > DECISIVE:
        return True
    has_turned = norm(turn_between(leader, f)) > WIN_SIGMAS * math.sqrt(total_variance(f, ATT))
    has_sped = norm(sub(load(f.velocity_e), load(leader.velocity_e))) > WIN_SIGMAS * math.sqrt(
        total_variance(f, VEL)
    )
    return own.log_weight > WIN_LOG_WEIGHT and (has_turned or has_sped or has_other_biases(f, leader))


@kernel
def _standing(own: Hypothesis) -> float:
    """Among the challengers. Fixes jump far more often than an IMU changes."""
    if own.story == Story.FORMER.value or own.story == Story.GYRO_SCALE.value:
        return -math.inf
    return own.log_weight + (JUMP_LOG_ODDS if own.story == Story.FIXES_JUMPED.value else 0.0)


@kernel
def _has_won(nav: Nav, k: int) -> bool:
    own, leader = nav.bank[k].hypothesis, nav.bank[0].hypothesis
    if own.story == Story.GYRO_SCALE.value:
        return False
    for other in range(1, nav.filters):
        rival = nav.bank[other].hypothesis
        if rival.fit_s > 0.5 * WIN_S and _standing(rival) > _standing(own) > -math.inf:
            return False
    if own.story == Story.FORMER.value:
        return own.fit_s > 0.5 * WIN_S and (
            leader.fit_s < 0.0
            or (own.log_weight > 0.5 * MAX_LOG_WEIGHT and own.age_s > WIN_S and own.fit_s > WIN_S)
        )
    if own.story == Story.FIXES_JUMPED.value:
        return own.fit_s > WIN_S and leader.fit_s < 0.0
    # The sigma covers it meanwhile, so there is no hurry while the leader still fits.
    needed_s = LEAD_S if leader.fit_s > 0.0 else 0.5 * WIN_S if leader.fit_s > DESPERATE_S else -1.0
    if own.story == Story.IMU_CHANGED.value and leader.fit_s > 0.0 and own.log_weight < DECISIVE:
        return False  # a burst of bad fixes gives evidence once, and a changed IMU keeps giving it
    return own.fit_s > WIN_S and own.lead_s > needed_s


@kernel
def _has_lost(own: Hypothesis, leader: Hypothesis) -> bool:
    if own.story == Story.LEVER_ARM.value and own.fit_s < UNFIT_S:  # it would take up any fault
        return True
    if leader.fit_s < WIN_S:
        return False
    if (own.fit_s < 2.0 * UNFIT_S and own.story != Story.FORMER.value) or own.fit_s < DESPERATE_S:
        return True
    if own.story == Story.FORMER.value:
        return own.age_s > FORMER_S
    if own.story == Story.LEVER_ARM.value:
        return own.log_weight <= -MAX_LOG_WEIGHT
    patience_s = (
        3.0 * TRIAL_S if own.story == Story.GYRO_SCALE.value and own.log_weight > WIN_LOG_WEIGHT else TRIAL_S
    )
    return own.lead_s == 0.0 and (own.age_s > patience_s or own.log_weight <= -MAX_LOG_WEIGHT)


@kernel
def _promote(nav: Nav, k: int) -> int:
    story = nav.bank[k].hypothesis.story
    if abs(yaw_between(nav.bank[0], nav.bank[k])) > LOST_SIGMA:  # no witness has spoken for that heading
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
        if not (
            is_open or own.log_weight > -WIN_LOG_WEIGHT or own.lead_s > 0.0 or own.story == Story.FORMER.value
        ):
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
