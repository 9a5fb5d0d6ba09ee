"""How a receiver's velocity v is wired, by regression on its differenced positions u.

The navigator feeds the sums with a fading memory, and `insd inspect` with a whole log. Horizontal vectors are
north + i east.
"""

from __future__ import annotations

import math

from insd.nav.integrity.trust import Fault
from insd_jit import kernel
from insd_jit.structs import Struct

# A wiring fault is named once it explains this share of the disagreement, over this many spans.
EXPLAINED, MIN_SPANS = 0.8, 5.0
# A reversed climb rate is named at this many sigmas of its correlation with the heights, and this slope.
CLIMB_SIGMAS, CLIMB_SHARE = 3.5, 0.4
# Slower than the first shows no wiring. Only what travels faster than the second shows a scale.
MIN_SPEED_MPS, TRAVEL_MPS = 0.3, 1.0
# The two agree to within this share of the speed. Knots and km/h are within this factor.
TOLERANCE, MAX_RATIO = 0.2, 5.0
# A rare fault needs this many times the evidence, and so does one that replaces the fault already named.
ODDS = 2.0

# The rare ways to mix up two axes: the fault, whether it mirrors v, and the turn that then gives u.
_RARE = (
    (Fault.NORTH_REVERSED.value, True, -1 + 0j),
    (Fault.EAST_REVERSED.value, True, 1 + 0j),
    (Fault.REVERSED.value, False, -1 + 0j),  # on a vehicle too slow for a scale to be fitted
    (Fault.SWAPPED.value, True, -1j),  # and reversed as well, like the next two
    (Fault.SWAPPED.value, False, 1j),
    (Fault.SWAPPED.value, False, -1j),
)


class Regression(Struct):
    uu: float
    vv: float
    direct: complex  # u v*
    mirrored: complex  # u v
    uv_squared: float  # of the dot product
    error: float  # |u - v|², and its square
    error_squared: float
    drift: complex  # u - v, and the weight in it of a constant
    weight: float


class VelocityFit(Struct):
    level: Regression
    vertical: Regression


@kernel
def add_span(sums: Regression, u: complex, v: complex, kept: float) -> None:
    """Each counts about the same, so that no jump of the position can outweigh the rest."""
    weight = 1.0 / (_power(u) + _power(v) + 1.0)
    direct, error = weight * u * v.conjugate(), weight * _power(u - v)
    sums.uu, sums.vv = kept * sums.uu + weight * _power(u), kept * sums.vv + weight * _power(v)
    sums.direct, sums.mirrored = kept * sums.direct + direct, kept * sums.mirrored + weight * u * v
    sums.uv_squared = kept * kept * sums.uv_squared + direct.real * direct.real
    sums.error = kept * sums.error + error
    sums.error_squared = kept * kept * sums.error_squared + error * error
    sums.drift, sums.weight = kept * sums.drift + weight * (u - v), kept * sums.weight + weight


@kernel
def clear(sums: Regression) -> None:
    add_span(sums, 0j, 0j, 0.0)
    sums.weight = 0.0


@kernel
def speed_ratio(level: Regression) -> float:
    """The receiver's speed over that of the positions."""
    return level.vv / level.direct.real if level.direct.real else 1.0


@kernel
def wiring_fault(fit: VelocityFit, travels: bool, named: int) -> int:
    """The `Fault` that the sums show, if any. `named` is the one that they showed last."""
    level, vertical = fit.level, fit.vertical
    # Only a disagreement that is spread over several spans counts: one step fits anything.
    if level.error > TOLERANCE**2 * level.vv and _disagrees_over(level, MIN_SPANS):
        fault = _level_fault(level, travels, named)
        if fault != Fault.NONE.value:
            return fault
    limit = max(CLIMB_SIGMAS * math.sqrt(vertical.uv_squared), CLIMB_SHARE * vertical.vv)
    return Fault.CLIMB_REVERSED.value if vertical.direct.real < -limit else Fault.NONE.value


@kernel
def refutes(fit: VelocityFit, fault: int) -> bool:
    if fault == Fault.CLIMB_REVERSED.value:
        return fit.vertical.direct.real >= 0.0
    return fit.level.error < TOLERANCE**2 * fit.level.vv


@kernel
def _level_fault(level: Regression, travels: bool, named: int) -> int:
    limit, best = (1.0 - EXPLAINED) * level.error, (math.inf, Fault.NONE.value)
    best = _better(best, Fault.SWAPPED.value, _left_by(level, True, 1j), limit, named)
    if travels and _shows_scale(level):
        fault = Fault.REVERSED.value if speed_ratio(level) < 0.0 else Fault.SCALE.value
        best = _better(best, fault, _left_by_scale(level), limit, named)
    if _disagrees_over(level, ODDS * MIN_SPANS):
        # On a straight course, positions that slide away could pass for one of so many.
        limit = min(ODDS * limit, level.error - _power(level.drift) / level.weight)
        for k in range(len(_RARE)):
            fault, mirrors, turn = _RARE[k]
            best = _better(best, fault, ODDS * _left_by(level, mirrors, turn), limit, named)
    return best[1]


@kernel
def _better(best: tuple[float, int], fault: int, left: float, limit: float, named: int) -> tuple[float, int]:
    """On a straight course several fit alike, and the name must not flicker between them."""
    score = left / ODDS**2 if fault == named else left
    return (score, fault) if left < limit and score < best[0] else best


@kernel
def _left_by(level: Regression, mirrors: bool, turn: complex) -> float:
    return level.uu + level.vv - 2.0 * ((level.mirrored if mirrors else level.direct) * turn.conjugate()).real


@kernel
def _left_by_scale(level: Regression) -> float:
    return level.uu - level.direct.real / speed_ratio(level)


@kernel
def _shows_scale(level: Regression) -> bool:
    """Positions that stand still fit any large ratio, so for one such as cm/s they must follow v closely."""
    if 1.0 / MAX_RATIO < abs(speed_ratio(level)) < MAX_RATIO and level.uu > 0.25 * MIN_SPANS:
        return True
    is_spread = level.direct.real**2 > ODDS * MIN_SPANS * level.uv_squared
    return is_spread and _left_by_scale(level) < (1.0 - EXPLAINED) * level.uu


@kernel
def _disagrees_over(level: Regression, spans: float) -> bool:
    return level.error**2 > spans * level.error_squared


@kernel
def _power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag
