"""The bank of filters. The first is the leader, whose solution is published.

The others are the headings on trial during alignment, and afterwards the stories of solution separation.
"""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

from insd.nav.ekf import tape
from insd.nav.math.rotations import compose, inverse, load_quaternion, to_rotation_vector
from insd.nav.math.vectors import Vector
from insd_jit import kernel
from insd_jit.copying import copy_into
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

HEADINGS = 8
# Besides the headings, the hypothesis that believes the compass, and room to swap two.
BANK_SIZE = HEADINGS + 2


class Story(IntEnum):
    LEADER = 0
    IMU_CHANGED = 1
    LEVER_ARM = 2
    FORMER = 3
    FIXES_JUMPED = 4
    GYRO_SCALE = 5
    YAW_GYRO_CHANGED = 6
    PLATFORM = 7  # of multi-platform navigation, past the filters that `Nav.filters` counts


class Hypothesis(Struct):
    """One filter's standing in the bank."""

    log_weight: float
    uses_compass: bool
    story: int
    fit_s: float  # rises while it agrees with GNSS, and falls faster while it does not
    lead_s: float  # for how long it has been better than the leader
    age_s: float
    shown_s: float  # of motion that would show a wrong heading, since it was made


@kernel
def swap_with_leader(nav: Nav, k: int) -> None:
    spare = BANK_SIZE - 1
    copy_into(nav.bank[spare], nav.bank[0])
    copy_into(nav.bank[0], nav.bank[k])
    copy_into(nav.bank[k], nav.bank[spare])
    tape.hand_over(nav.bank[k], nav.bank[0])


@kernel
def drop(nav: Nav, k: int) -> None:
    nav.filters -= 1
    copy_into(nav.bank[k], nav.bank[nav.filters])


@kernel
def turn_between(a: Filter, b: Filter) -> Vector:
    """The Earth-fixed rotation from one's attitude to the other's."""
    return to_rotation_vector(compose(load_quaternion(b.q_eb), inverse(load_quaternion(a.q_eb))))
