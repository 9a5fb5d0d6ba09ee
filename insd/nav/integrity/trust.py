"""The diagnosis: which source is at fault and how, and how it earns its trust back.

A distrusted aid is still tested, and may calibrate its own states, but it cannot move the solution. It is
trusted again once it has agreed for long enough, and that time triples with each relapse.
"""

from __future__ import annotations

import math
from enum import IntEnum
from typing import TYPE_CHECKING

from insd.nav.events import Kind, announce
from insd.nav.records import AID_COUNT
from insd_jit import kernel
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Nav


class Fault(IntEnum):
    NONE = 0
    # Of an aid.
    DISAGREES = 1  # in no way that has a name
    ZERO = 2
    REVERSED = 3
    SCALE = 4  # `amount` is the reading over the truth
    SWAPPED = 5  # north and east
    CLIMB_REVERSED = 6
    TURNED = 7  # `amount` is the angle in degrees
    # Of the IMU, which the filter has allowed for.
    BIAS_CHANGED = 8
    WORSE_THAN_GRADE = 9
    LEVER_ARM = 10  # `amount` is its error in metres
    # Of the IMU against GNSS, with which there can be no solution.
    GYRO_REVERSED = 11
    GYRO_SCALE = 12  # as SCALE
    CLOCKS_APART = 13  # `amount` is how many seconds late the fixes are stamped
    NEVER_FITS = 14
    # Of an aid that repeats one value. It ends with the first new one, so it needs no probation.
    FROZEN = 15
    # Of an aid, like the first group.
    NORTH_REVERSED = 16
    EAST_REVERSED = 17
    OTHER_AXES = 18  # than the gyros'


# Beside the aids' own numbers: the two subjects of the last two groups.
INSTALLATION, SYSTEM = AID_COUNT, AID_COUNT + 1
SUBJECTS = AID_COUNT + 2
# Long enough for a manoeuvre that would show the fault again.
PROBATION_S, MAX_PROBATION_S = 15.0, 600.0
# A second of disagreement undoes this many of agreement.
MISFIT_RATE = 3.0
# A fault that keeps coming back soon has the longest probation. One that comes once an hour never does.
RELAPSE_FACTOR, RELAPSE_MEMORY_S = 3.0, 300.0


class Trust(Struct):
    fault: int
    amount: float
    owed_s: float  # of agreement, before it is trusted again
    relapses: float
    since_s: float


@kernel
def is_trusted(nav: Nav, subject: int) -> bool:
    return nav.trust[subject].fault == Fault.NONE.value


@kernel
def distrust(nav: Nav, subject: int, fault: int, amount: float) -> None:
    """A fault that has a name is not replaced by one that has none."""
    trust = nav.trust[subject]
    if trust.fault == Fault.NONE.value:
        trust.relapses = (
            trust.relapses * math.exp((trust.since_s - nav.time_s) / RELAPSE_MEMORY_S) + 1.0
            if trust.relapses
            else 1.0
        )
        trust.since_s = nav.time_s
    trust.owed_s = min(PROBATION_S * RELAPSE_FACTOR ** (trust.relapses - 1.0), MAX_PROBATION_S)
    is_vague = fault == Fault.DISAGREES.value or fault == Fault.NEVER_FITS.value
    is_vague |= fault == Fault.TURNED.value and trust.fault == Fault.OTHER_AXES.value  # a symptom of that
    if fault == trust.fault or (is_vague and trust.fault != Fault.NONE.value):
        trust.amount = trust.amount if is_vague else amount
        return
    trust.fault, trust.amount = fault, amount
    announce(nav, Kind.FAULT.value, fault, subject if subject < AID_COUNT else -1, amount)


@kernel
def earn(nav: Nav, subject: int, agreed_s: float) -> None:
    trust = nav.trust[subject]
    trust.owed_s = min(trust.owed_s - agreed_s, MAX_PROBATION_S)
    if trust.fault != Fault.NONE.value and trust.owed_s <= 0.0:
        announce(
            nav, Kind.FAULT_CLEARED.value, trust.fault, subject if subject < AID_COUNT else -1, trust.amount
        )
        trust.fault, trust.since_s = Fault.NONE.value, nav.time_s


@kernel
def forgive_all(nav: Nav) -> None:
    for subject in range(SUBJECTS):
        earn(nav, subject, MAX_PROBATION_S)
        nav.trust[subject].relapses = 0.0
