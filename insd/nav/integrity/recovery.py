"""When the filter has failed: a new search for the heading, a new start, or no solution at all."""

from __future__ import annotations

from typing import TYPE_CHECKING

from insd.nav.alignment import confirmation, yaw_bank
from insd.nav.alignment.start import fall_back_to_ahrs, is_sound, unlearn
from insd.nav.events import Cause
from insd.nav.integrity.trust import MISFIT_RATE, SYSTEM, Fault, distrust, is_trusted
from insd_jit import kernel

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# The end of the scale of `Hypothesis.fit_s`: twelve seconds of disagreement.
HOPELESS_S = -12.0 * MISFIT_RATE
# The filter is given up as never fitting at this many recent failures.
MAX_FAILURES, FAILURE_MEMORY_S = 2.1, 150.0
# What counts as less than a whole one: a failure with a suspect, and a small one.
LESSER_FAILURE, MINOR_FAILURE = 0.6, 0.4
# In g. Less mean upward force than this is a filter that lies on its side, or a free fall of seconds.
MIN_LIFT = 0.3


@kernel
def is_lost(nav: Nav, f: Filter) -> bool:
    if not is_sound(f) or nav.supervisor.is_misled or nav.supervisor.lift < MIN_LIFT:
        return True
    for k in range(nav.filters):
        if nav.bank[k].hypothesis.fit_s > HOPELESS_S and (k == 0 or nav.bank[k].hypothesis.fit_s > 0.0):
            return False
    return True


@kernel
def start_again(nav: Nav) -> None:
    if not nav.supervisor.is_misled:
        count_failure(nav, 1.0)
    fall_back_to_ahrs(nav, False)
    nav.events.jump_cause = Cause.ATTITUDE_LOST.value


@kernel
def realign(nav: Nav, f: Filter) -> None:
    was_offered = nav.alignment.is_confirmed
    # Positions alone often jump, which is no reason to blame the aids that steered.
    has_witness = nav.fix_check.span.is_doppler or confirmation.disagreement(nav) > 0.0
    if was_offered and has_witness:
        count_failure(nav, LESSER_FAILURE if confirmation.blame_steering_aids(nav) else 1.0)
    else:
        count_failure(nav, MINOR_FAILURE)
    nav.filters = 1
    unlearn(nav, f)
    yaw_bank.begin_search(nav)


@kernel
def count_failure(nav: Nav, amount: float) -> None:
    # Positions alone often jump, and a sensor that clips mostly stops again.
    amount *= 1.0 if nav.fix_check.span.is_doppler and nav.health.faults == 0 else MINOR_FAILURE
    nav.supervisor.failures += amount
    if nav.supervisor.failures > MAX_FAILURES or not is_trusted(nav, SYSTEM):
        nav.trust[SYSTEM].relapses += amount * (not is_trusted(nav, SYSTEM) and nav.health.faults == 0)
        distrust(nav, SYSTEM, Fault.NEVER_FITS.value, 0.0)
