"""Finds a receiver's velocity that is wired wrongly, from how it differs from the differenced positions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.integrity.trust import Fault, distrust, earn, is_trusted
from insd.nav.math.vectors import Vector, norm
from insd.nav.records import Aid
from insd_jit import kernel
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Nav

# A wiring fault is named once it explains this share of the disagreement, over this many spans.
EXPLAINED, MIN_SPANS, MEMORY_SPANS = 0.8, 5.0, 60.0
# A reversed climb rate is named at this many sigmas of its correlation with the heights, and this slope.
CLIMB_SIGMAS, CLIMB_SHARE = 3.5, 0.4
# Slower than the first shows no wiring. Faster than the second is motion, however quiet the IMU.
MIN_SPEED_MPS, CRUISE_MPS = 0.3, 3.0
# The two agree to within this share of the speed. A wrong unit, as knots or km/h, is within this factor.
TOLERANCE, MAX_RATIO = 0.2, 5.0


class Regression(Struct):
    """Sums of products of the differenced positions u and the Doppler velocity v."""

    uu: float
    vv: float
    uv: float
    swapped: float  # u with v's north and east exchanged
    uv_squared: float
    error: float  # |u - v|², and its square
    error_squared: float


class WiringCheck(Struct):
    level: Regression
    vertical: Regression


@kernel
def compare_velocity(nav: Nav, u: Vector, v: Vector, span_s: float) -> None:
    """Take a span's mean velocity: by the positions, and by the receiver."""
    check, noise = nav.wiring_check, nav.bank[0].aids[Aid.GNSS_VELOCITY.value].noise
    if nav.stationarity.quiet_s == 0.0 or norm(u) > CRUISE_MPS:
        _add(check.level, complex(u[0], u[1]), complex(v[0], v[1]), noise)
        _add(check.vertical, complex(u[2], 0.0), complex(v[2], 0.0), noise)
    _name_wiring(nav, span_s)


@kernel
def forget_wiring(check: WiringCheck) -> None:
    for sums in (check.level, check.vertical):
        sums.uu = sums.vv = sums.uv = sums.swapped = sums.uv_squared = sums.error = sums.error_squared = 0.0


@kernel
def _add(sums: Regression, u: complex, v: complex, sigma: float) -> None:
    """A span at rest shows nothing, and so must not push out what earlier ones showed."""
    if not abs(v) > max(MIN_SPEED_MPS, 2.5 * sigma):
        return
    # Each counts about the same, so that no jump of the position can outweigh the rest.
    size = math.sqrt(abs(u) ** 2 + abs(v) ** 2 + 1.0)
    u, v = u / size, v / size
    kept, error = 1.0 - 1.0 / MEMORY_SPANS, abs(u - v) ** 2
    sums.uu = kept * sums.uu + abs(u) ** 2
    sums.vv = kept * sums.vv + abs(v) ** 2
    sums.uv = kept * sums.uv + u.real * v.real + u.imag * v.imag
    sums.uv_squared = kept * kept * sums.uv_squared + (u.real * v.real + u.imag * v.imag) ** 2
    sums.swapped = kept * sums.swapped + u.real * v.imag + u.imag * v.real
    sums.error = kept * sums.error + error
    sums.error_squared = kept * kept * sums.error_squared + error * error


@kernel
def _explains(sums: Regression, left_over: float) -> bool:
    """Only a disagreement that is spread over several spans counts: one step fits anything."""
    is_spread = sums.error**2 > MIN_SPANS * sums.error_squared
    return is_spread and sums.error > TOLERANCE**2 * sums.vv and left_over < (1.0 - EXPLAINED) * sums.error


@kernel
def is_miswired(nav: Nav) -> bool:
    """Only this check can clear what it has found."""
    return Fault.REVERSED.value <= nav.trust[Aid.GNSS_VELOCITY.value].fault <= Fault.CLIMB_REVERSED.value


@kernel
def _name_wiring(nav: Nav, span_s: float) -> None:
    level, vertical, aid = nav.wiring_check.level, nav.wiring_check.vertical, Aid.GNSS_VELOCITY.value
    ratio = level.vv / level.uv if level.uv else 1.0
    fault = Fault.NONE.value
    if _explains(level, level.uu + level.vv - 2.0 * level.swapped):
        fault = Fault.SWAPPED.value
    elif (
        _explains(level, level.uu - level.uv / ratio)
        and 1.0 / MAX_RATIO < abs(ratio) < MAX_RATIO
        and level.uu > 0.25 * MIN_SPANS
        and nav.motion.cruise_mps > 1.0
    ):
        fault = Fault.REVERSED.value if ratio < 0.0 else Fault.SCALE.value
    elif vertical.uv < -max(CLIMB_SIGMAS * math.sqrt(vertical.uv_squared), CLIMB_SHARE * vertical.vv):
        fault = Fault.CLIMB_REVERSED.value
    if fault != Fault.NONE.value:
        nav.supervisor.is_misled |= is_trusted(nav, aid)
        distrust(nav, aid, fault, ratio)
    elif is_miswired(nav):
        is_climb = nav.trust[aid].fault == Fault.CLIMB_REVERSED.value
        agrees = vertical.uv >= 0.0 if is_climb else level.error < TOLERANCE**2 * level.vv
        earn(nav, aid, span_s * agrees)
