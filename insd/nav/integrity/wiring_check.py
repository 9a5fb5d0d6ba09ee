"""Leaves out a receiver's velocity while the latest spans show that it is wired wrongly."""

from __future__ import annotations

from typing import TYPE_CHECKING

from insd.nav.integrity.trust import Fault, distrust, earn, is_trusted
from insd.nav.integrity.velocity_fit import (
    MIN_SPEED_MPS,
    TRAVEL_MPS,
    VelocityFit,
    add_span,
    clear,
    refutes,
    speed_ratio,
    wiring_fault,
)
from insd.nav.math.elementary import modulus
from insd.nav.math.vectors import Vector, norm
from insd.nav.records import Aid
from insd_jit import kernel

if TYPE_CHECKING:
    from insd.nav.layout import Nav

MEMORY_SPANS = 60.0
# Faster than this is motion, however quiet the IMU.
CRUISE_MPS = 3.0


@kernel
def compare_velocity(nav: Nav, u: Vector, v: Vector, span_s: float) -> None:
    """Take a span's mean velocity: by the positions, and by the receiver."""
    fit, aid = nav.wiring_check, Aid.GNSS_VELOCITY.value
    # A span at rest shows nothing, and so must not push out what earlier ones showed.
    if nav.stationarity.quiet_s == 0.0 or norm(u) > CRUISE_MPS:
        slowest, kept = max(MIN_SPEED_MPS, 2.5 * nav.bank[0].aids[aid].noise), 1.0 - 1.0 / MEMORY_SPANS
        if modulus(complex(v[0], v[1])) > slowest:
            add_span(fit.level, complex(u[0], u[1]), complex(v[0], v[1]), kept)
        if abs(v[2]) > slowest:
            add_span(fit.vertical, complex(u[2], 0.0), complex(v[2], 0.0), kept)
    fault = wiring_fault(fit, nav.motion.cruise_mps > TRAVEL_MPS, nav.trust[aid].fault)
    if fault != Fault.NONE.value:
        nav.supervisor.is_misled |= is_trusted(nav, aid)
        distrust(nav, aid, fault, speed_ratio(fit.level))
    elif is_miswired(nav):
        earn(nav, aid, span_s * refutes(fit, nav.trust[aid].fault))


@kernel
def forget_wiring(fit: VelocityFit) -> None:
    clear(fit.level)
    clear(fit.vertical)


@kernel
def is_miswired(nav: Nav) -> bool:
    """Only this check can clear what it has found."""
    fault = nav.trust[Aid.GNSS_VELOCITY.value].fault
    is_one_axis = fault == Fault.NORTH_REVERSED.value or fault == Fault.EAST_REVERSED.value
    return is_one_axis or Fault.REVERSED.value <= fault <= Fault.CLIMB_REVERSED.value
