"""What the GNSS aids share: the time offset, the lever arm, and a fix as a point."""

import math

from insd.nav.aids.spec import MAX_HEIGHT_M, MIN_HEIGHT_M
from insd.nav.ekf.blocks import GEOMETRY, Block, Prior
from insd.nav.math.earth import to_ecef
from insd.nav.math.vectors import Vector, load
from insd.nav.records import Aid, Measurement, Quality
from insd.nav.tuning import AidTuning, Platform
from insd_jit import kernel

# s: how long before its stamp, on the IMU's clock, a fix's position held. Receivers take 0.05 to 0.5 s to
# send a fix, and that changes a little with their load.
GNSS_LAG = Block(
    "gnss_lag",
    1,
    lambda p: Prior(0.25, 2e-4) if p.self_tuning else Prior(0.0),
    0.2,
    ("gnss_time_offset_s", 1.0),
)


def _lever_arm(p: Platform) -> Prior:
    """A tape measure gives it to a centimetre or two. One that was left at zero is probably short."""
    sigma = 0.015 + 0.01 * math.hypot(*p.lever_arm_m) if any(p.lever_arm_m) else 0.05
    return Prior(sigma if p.self_tuning else 0.0, value=p.lever_arm_m)


LEVER_ARM = Block("lever_arm", 3, _lever_arm, GEOMETRY, ("lever_arm_m", 1.0))
# Up to 25 fixes a second are fused.
MIN_FIX_PERIOD_S = 0.04
# About as long as a reflection lasts at driving speed.
REFLECTION_S = 3.0
PRECISE_M = 0.1
# Their errors last, so two a second count in the choice of a heading.
FIX_TUNING = AidTuning(1.0, MIN_FIX_PERIOD_S, weight=2.0, needs_motion=True, yields=True)


@kernel
def fix_position(m: Measurement, height: float) -> Vector:
    """`height` stands in when the fix has none."""
    known = m.value[2] if math.isfinite(m.value[2]) else height
    return to_ecef(math.radians(m.value[0]), math.radians(m.value[1]), known)


@kernel
def is_fixed(m: Measurement) -> bool:
    """Whether a fix rests on fixed ambiguities. One of no stated kind does if it claims centimetres."""
    return m.quality == Quality.RTK_FIXED.value or (
        m.quality == Quality.UNKNOWN.value and 0.0 < m.sigma[0] < PRECISE_M
    )


@kernel
def is_a_place(m: Measurement) -> bool:
    latitude, longitude, height = load(m.value)
    has_height = MIN_HEIGHT_M < height < MAX_HEIGHT_M or (m.aid == Aid.POSITION.value and math.isnan(height))
    # Receivers without a fix write zeros.
    return (
        abs(latitude) <= 90.0
        and abs(longitude) <= 360.0
        and has_height
        and (latitude != 0.0 or longitude != 0.0)
    )
