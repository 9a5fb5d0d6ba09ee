"""What the leader's verdict on a measurement means for the trust in its source.

An aid is outvoted when it keeps disagreeing with a solution that the IMU and the fixes share.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.alignment.confirmation import CONTRADICTING_ANGLE
from insd.nav.ekf.state import CORE
from insd.nav.fusion.gate import Verdict
from insd.nav.fusion.jacobian import has_fixes
from insd.nav.fusion.life_cycle import odds_against_velocity
from insd.nav.integrity import separation, wiring_check
from insd.nav.integrity.separation import TRIAL_S
from insd.nav.integrity.trust import MISFIT_RATE, Fault, distrust, earn, is_trusted
from insd.nav.records import Aid, Measurement
from insd.nav.tuning import FRESH_S
from insd_jit import kernel

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# Long enough for two fixes at 1 Hz to bear the filter out.
OUTVOTED_S = 2.0
# Positions take the IMU's side against the velocity at these log-odds.
ALONE_LOG_ODDS = 1.0
# An aid on probation earns trust only within this share of its gate.
AGREEING_SHARE = 0.6
# Measured over predicted speed.
DEAD_RATIO, MIN_RATIO = 0.1, 1.15


@kernel
def vote(nav: Nav, m: Measurement, elapsed: float) -> None:
    f, aid = nav.bank[0], m.aid
    status, tuning = f.aids[aid], nav.tuning.aids[aid].tuning
    if aid == Aid.GNSS_POSITION.value or aid == Aid.POSITION.value or tuning.needs_rest:
        return
    if aid == Aid.GNSS_VELOCITY.value and wiring_check.is_miswired(nav):
        return
    if _misses_probation(nav, f, aid):
        earn(nav, aid, -MISFIT_RATE * elapsed)
    if status.verdict == Verdict.FUSED.value:
        if _can_judge(nav, f, aid) and status.normalised < AGREEING_SHARE * tuning.gate:
            earn(nav, aid, elapsed * f.observation.insight)
    elif (status.verdict == Verdict.RESET.value and f.observation.reset_start >= CORE) or (
        status.verdict == Verdict.REJECTED.value and _can_judge(nav, f, aid) and _has_lost_vote(nav, f, aid)
    ):
        _outvote(nav, f, m)


@kernel
def _misses_probation(nav: Nav, f: Filter, aid: int) -> bool:
    """A constraint that holds only now and then, or only with its noise inflated, is another vehicle's."""
    status, setup = f.aids[aid], nav.tuning.aids[aid]
    is_tried = setup.is_constraint and not is_trusted(nav, aid) and status.verdict != Verdict.IDLE.value
    sigmas = status.normalised * math.sqrt(status.noise_scale)
    return is_tried and _can_judge(nav, f, aid) and sigmas > AGREEING_SHARE * setup.tuning.gate


@kernel
def _can_judge(nav: Nav, f: Filter, aid: int) -> bool:
    if not nav.alignment.heading_known:
        return aid == Aid.BAROMETER.value or (aid == Aid.GNSS_VELOCITY.value and not is_trusted(nav, aid))
    has_outside_position = nav.time_s - f.aids[Aid.POSITION.value].fused_s < FRESH_S
    return (has_fixes(nav, f) and f.hypothesis.fit_s > 0.0) or has_outside_position


@kernel
def _has_lost_vote(nav: Nav, f: Filter, aid: int) -> bool:
    rejected_since_s = f.aids[aid].rejected_since_s
    if not is_trusted(nav, aid):
        return nav.time_s - rejected_since_s > 0.25 * OUTVOTED_S
    if math.isfinite(f.observation.yaw_error):  # only motion can tell a wrong heading from a wrong filter
        is_shown = nav.alignment.confirmed_s > rejected_since_s + OUTVOTED_S and nav.motion.is_excited
        return is_shown and not separation.has_rival(nav)
    if aid == Aid.GNSS_VELOCITY.value:  # unless the positions are against it too, a copy is trying it out
        is_alone = odds_against_velocity(nav, f) > ALONE_LOG_ODDS
        return nav.time_s - rejected_since_s > (OUTVOTED_S if is_alone else TRIAL_S)
    return nav.time_s - rejected_since_s > OUTVOTED_S and not separation.has_leading_challenger(nav)


@kernel
def _outvote(nav: Nav, f: Filter, m: Measurement) -> None:
    fault, amount, ratio = Fault.DISAGREES.value, 0.0, f.observation.ratio
    if abs(f.observation.yaw_error) > CONTRADICTING_ANGLE * 3:
        fault, amount = Fault.TURNED.value, math.degrees(f.observation.yaw_error)
    elif abs(ratio) < DEAD_RATIO:
        fault = Fault.ZERO.value
    elif ratio < 0.0:
        fault = Fault.REVERSED.value
    elif ratio > MIN_RATIO or ratio < 1.0 / MIN_RATIO:
        fault, amount = Fault.SCALE.value, ratio
    distrust(nav, m.aid, fault, amount)
