"""When solution separation starts a copy of the leader, and on which assumption."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.alignment.yaw_bank import YOUNG_SIGMA
from insd.nav.ekf.bank import Story, drop
from insd.nav.ekf.covariance import total_variance, variance_along
from insd.nav.ekf.process_noise import is_saturated
from insd.nav.ekf.state import ACCEL_BIAS, GYRO_BIAS, GYRO_SCALE
from insd.nav.fusion.gate import innovation_size
from insd.nav.fusion.life_cycle import is_in_dispute, uses_velocity
from insd.nav.imu.strapdown import down_in_body
from insd.nav.integrity.doubts import (
    GYRO_STEP,
    doubt_gyro_scale,
    doubt_imu,
    doubt_lever_arm,
    doubt_motion,
    doubt_yaw_gyro,
)
from insd.nav.math.vectors import load, norm, sub
from insd.nav.records import Aid
from insd.nav.tuning import FRESH_S
from insd_jit import kernel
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
# m: a smaller error of the lever arm is left to the leader.
MIN_LEVER_ARM_ERROR = 0.3
# How long a copy must lead. One that has not begun to by then has settled again.
LEAD_S = 6.0
# Time for the next fix.
RETRY_S = 1.0


class Separation(Struct):
    knows_arm: bool  # a copy has measured the lever arm, and found it as stated


@kernel
def update(nav: Nav) -> None:
    leader = nav.bank[0]
    yaw_gyro_is_pushed, other_is_pushed = _pushed_biases(leader)
    suspects_yaw = yaw_gyro_is_pushed or _disputed_yaw(nav, leader) > 0.0 or turns_at_rest(nav, leader)
    suspects_any = other_is_pushed or is_disputed(nav, leader)
    if suspects_yaw:
        _try_yaw_gyro(nav)
    if suspects_any:
        _try_jump(nav)
        _try_changed_imu(nav)
    has_failed = nav.supervisor.failures > SUSPICIOUS
    if ((suspects_yaw or suspects_any) and has_failed) or is_saturated(leader):
        _try_gyro_scale(nav)
    _try_lever_arm(nav)


@kernel
def is_disputed(nav: Nav, f: Filter) -> bool:
    """Positions that disagree with a velocity which the IMU bears out are the receiver's own affair."""
    velocity = Aid.GNSS_VELOCITY.value
    return is_in_dispute(nav, f, velocity if uses_velocity(nav, f) else Aid.GNSS_POSITION.value)


@kernel
def turns_at_rest(nav: Nav, f: Filter) -> bool:
    """So slowly that it may as well be a step in the gyros' bias, and with no heading aid to tell."""
    if not (nav.motion.at_rest and is_in_dispute(nav, f, Aid.ZERO_RATE.value)):
        return False
    measured_s = max(f.aids[Aid.GNSS_HEADING.value].fused_s, f.aids[Aid.MAGNETOMETER.value].fused_s)
    is_slow = innovation_size(f.aids[Aid.ZERO_RATE.value]) < 2.0 * GYRO_STEP
    return is_slow and nav.time_s - measured_s > FRESH_S


@kernel
def _disputed_yaw(nav: Nav, f: Filter) -> float:
    """The most by which an aid in a new dispute would turn the heading, or zero."""
    largest = 0.0
    for aid in (Aid.GNSS_HEADING.value, Aid.MAGNETOMETER.value, Aid.NO_SIDESLIP.value):
        status = f.aids[aid]
        is_new = nav.time_s - status.rejected_since_s < PAUSE_S and is_in_dispute(nav, f, aid)
        if is_new and abs(status.first_yaw_error) < MAX_COMPASS_STEP and abs(status.yaw_error) > largest:
            largest = abs(status.yaw_error)
    return largest


@kernel
def _pushed_biases(f: Filter) -> tuple[bool, bool]:
    """Whether the corrections keep pushing a bias one way: that of an upright gyro, and any other."""
    sums, upright, other = f.adaptation, False, False
    for i in range(GYRO_BIAS, GYRO_SCALE):
        if sums.correction[i] ** 2 > STRESS_SIGMAS**2 * sums.expected[i] > 0.0:
            is_upright = i < ACCEL_BIAS and down_in_body(f)[i - GYRO_BIAS] ** 2 > 0.5
            upright, other = upright or is_upright, other or not is_upright
    return upright, other


@kernel
def _try_yaw_gyro(nav: Nav) -> None:
    k = find(nav, Story.YAW_GYRO_CHANGED.value)
    if k > 0 and nav.bank[k].hypothesis.age_s > LEAD_S and nav.bank[k].hypothesis.lead_s == 0.0:
        drop(nav, k)  # it has settled again or been refuted, and would miss a new fault
        k = 0
    f = nav.bank[k if k > 0 else _copy_of_leader(nav, Story.YAW_GYRO_CHANGED.value)]
    disputed = _disputed_yaw(nav, f)
    if k == 0 or (disputed > 0.0 and f.hypothesis.age_s > RETRY_S):
        doubt_yaw_gyro(f, disputed)
        f.hypothesis.age_s = 0.0


@kernel
def _try_jump(nav: Nav) -> None:
    if find(nav, Story.FIXES_JUMPED.value) == 0 and is_disputed(nav, nav.bank[0]):
        doubt_motion(nav.bank[_copy_of_leader(nav, Story.FIXES_JUMPED.value)])


@kernel
def _try_changed_imu(nav: Nav) -> None:
    k = find(nav, Story.IMU_CHANGED.value)
    f = nav.bank[k if k > 0 else _copy_of_leader(nav, Story.IMU_CHANGED.value)]
    own = f.hypothesis
    # Once it has settled again it would miss a new fault, and one that rejects the fixes has missed it.
    has_missed = own.age_s > RETRY_S and is_disputed(nav, f)
    if k == 0 or has_missed or (own.age_s > LEAD_S and own.lead_s == 0.0):
        doubt_imu(f)
        own.age_s = 0.0


@kernel
def _try_gyro_scale(nav: Nav) -> None:
    if find(nav, Story.GYRO_SCALE.value) == 0:
        doubt_gyro_scale(nav.bank[_copy_of_leader(nav, Story.GYRO_SCALE.value)])


@kernel
def _try_lever_arm(nav: Nav) -> None:
    """It is often left out or given backwards, so a copy measures it once there are precise fixes."""
    leader, k = nav.bank[0], find(nav, Story.LEVER_ARM.value)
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
        doubt_lever_arm(nav.bank[_copy_of_leader(nav, Story.LEVER_ARM.value)])


@kernel
def find(nav: Nav, story: int) -> int:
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
    own.shown_s = 0.0
    return nav.filters - 1
