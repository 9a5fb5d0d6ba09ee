"""When the filter has failed: a new search for the heading, a new start, or no solution at all."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.alignment import confirmation, yaw_bank
from insd.nav.alignment.start import fall_back_to_ahrs, is_sound, unlearn
from insd.nav.alignment.yaw_bank import yaw_variance
from insd.nav.ekf.covariance import total_variance
from insd.nav.ekf.state import ATT, MOTION
from insd.nav.events import Cause
from insd.nav.integrity.separation import TRIAL_S
from insd.nav.integrity.trust import SYSTEM, Fault, distrust, is_trusted
from insd.nav.records import Aid
from insd_jit import kernel

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# With this sigma of tilt the filter knows no more than a fresh start.
LOST_TILT = math.radians(50.0)
# The end of the scale of `Hypothesis.fit_s`: twelve seconds of disagreement.
HOPELESS_S = -36.0
# The filter is given up as never fitting at this many recent failures.
MAX_FAILURES, FAILURE_MEMORY_S = 2.1, 150.0
# What counts as less than a whole one: a failure with a suspect, a small one, and one without Doppler.
PROMOTION_FAILURE, MINOR_FAILURE, POSITIONS_ONLY = 0.6, 0.4, 0.4
# In g. Less mean upward force than this is a filter that lies on its side, or a free fall of seconds.
MIN_LIFT = 0.3


@kernel
def is_lost(nav: Nav, f: Filter) -> bool:
    if not is_sound(f) or nav.supervisor.is_misled or nav.supervisor.lift < MIN_LIFT:
        return True
    for k in range(nav.filters):
        if nav.bank[k].hypothesis.fit_s > HOPELESS_S and (k == 0 or nav.bank[k].hypothesis.fit_s > 0.0):
            return total_variance(f, ATT) - yaw_variance(f) > 2.0 * LOST_TILT**2
    return True


@kernel
def start_again(nav: Nav) -> None:
    """From what was learned before the trouble, and with doubts about the IMU's grade."""
    if not nav.supervisor.is_misled:
        count_failure(nav, PROMOTION_FAILURE if _suspect_antennas(nav) else 1.0)
    if nav.checkpoints.time_s > -math.inf and nav.supervisor.failures < 1.5 and not nav.supervisor.is_misled:
        for i in range(MOTION, nav.bank[0].states):
            if nav.tuning.lasting[i]:
                nav.tuning.prior[i] = nav.checkpoints.states[1, i]
    nav.alignment.doubts_imu = not nav.supervisor.is_misled
    fall_back_to_ahrs(nav, False)
    nav.events.jump_cause = Cause.ATTITUDE_LOST.value


@kernel
def realign(nav: Nav, f: Filter) -> None:
    was_offered = nav.alignment.is_confirmed
    # Positions alone often jump, which is no reason to blame the aids that steered.
    has_witness = nav.fix_check.span.is_doppler or confirmation.disagreement(nav) > 0.0
    is_on_antennas = nav.alignment.confirmed_s < nav.alignment.started_s and _suspect_antennas(nav)
    if is_on_antennas:  # which explains the trouble so far
        nav.supervisor.failures = 0.0
    elif not (was_offered and has_witness):
        count_failure(nav, MINOR_FAILURE)
    else:
        count_failure(nav, PROMOTION_FAILURE if confirmation.blame_steering_aids(nav) else 1.0)
    nav.filters = 1
    unlearn(nav, f)
    yaw_bank.begin_search(nav)


@kernel
def count_failure(nav: Nav, amount: float) -> None:
    if nav.health.faults != 0:  # it has a name already, and will pass
        return
    # Positions alone often jump, and cannot show that it was the IMU.
    amount *= 1.0 if nav.fix_check.span.is_doppler else POSITIONS_ONLY
    nav.supervisor.failures += amount
    if nav.supervisor.failures > MAX_FAILURES or not is_trusted(nav, SYSTEM):
        nav.trust[SYSTEM].relapses += amount * (not is_trusted(nav, SYSTEM))
        distrust(nav, SYSTEM, Fault.NEVER_FITS.value, 0.0)


@kernel
def _suspect_antennas(nav: Nav) -> bool:
    """They hold the heading so firmly that the filter fails before it doubts them."""
    aid = Aid.GNSS_HEADING.value
    is_steering = is_trusted(nav, aid) and nav.time_s - nav.bank[0].aids[aid].fused_s < 3.0 * TRIAL_S
    if is_steering:
        distrust(nav, aid, Fault.DISAGREES.value, 0.0)
    return is_steering
