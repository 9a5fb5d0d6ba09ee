"""Each fault's cause and remedy in words, for the navigator's diagnosis and for `insd inspect`."""

from typing import Any

from insd.nav.aids import AIDS
from insd.nav.integrity.trust import Fault
from insd.nav.records import AID_COUNT, Aid

# A fault of the IMU or of the installation: the cause and the remedy. {0} is the size of the fault's amount.
_INSTALLATION = {
    Fault.BIAS_CHANGED: (
        "the IMU's errors have changed, as by a step in its bias",
        "Shield the IMU from draughts, and fix it firmly.",
    ),
    Fault.WORSE_THAN_GRADE: (
        "the IMU is worse than its stated grade",
        'Set `grade = "consumer"` under `[imu]`.',
    ),
    Fault.LEVER_ARM: (
        "the lever arm is {0} m off",
        "Measure `lever_arm_m` under `[gnss]`, from the IMU to the antenna.",
    ),
    Fault.GYRO_REVERSED: (
        "a gyro's sign is reversed",
        "Check that the IMU's axes are right-handed, and that it is fixed firmly. "
        "An accelerometer that gives gravity in place of specific force looks the same.",
    ),
    Fault.GYRO_SCALE: (
        "the gyro's scale is wrong: it reads about {0} of the turn",
        "Check the range that the IMU's driver assumes, and the unit.",
    ),
    Fault.CLOCKS_APART: (
        "the clocks are apart: the fixes are stamped about {0} s {late}",
        "Stamp the IMU and the fixes by one clock. "
        "GPS time is 18 s ahead of UTC, and a slow serial link delays fixes.",
    ),
    Fault.NEVER_FITS: (
        "the IMU and the fixes keep contradicting each other",
        "Check the IMU's axes and units, and the clocks.",
    ),
}
# A fault of an aid, whose remedy is in its `AidSpec`. {1} is what the aid measures.
_AID = {
    Fault.DISAGREES: "{1} is contradicted by the other sensors",
    Fault.ZERO: "{1} reads zero while the vehicle moves",
    Fault.REVERSED: "{1} has its sign reversed",
    Fault.SCALE: "{1} reads {ratio:g} times the speed",
    Fault.SWAPPED: "{1} has north and east swapped",
    Fault.NORTH_REVERSED: "{1} has the sign of its north part reversed",
    Fault.EAST_REVERSED: "{1} has the sign of its east part reversed",
    Fault.OTHER_AXES: "{1}'s axes are not the gyros'",
    Fault.CLIMB_REVERSED: "{1} has the sign of its climb rate reversed",
    Fault.TURNED: "{1} is {0:.0f}° off the heading",
    Fault.FROZEN: "{1} is frozen: it repeats one value while the vehicle moves",
}
_SWAPPED_ANTENNAS = (
    "the two antennas are swapped",
    "Exchange their cables, or reverse `baseline_m` under `[gnss]`.",
)
HALF_TURN_DEG = 150.0
# A whole log shows more of these than the navigator can: which axis, which unit, or the mounting.
_INSPECTED = (Fault.LEVER_ARM, Fault.GYRO_REVERSED, Fault.GYRO_SCALE, Fault.CLOCKS_APART, Fault.NEVER_FITS)
_INSPECTED_AIDS = (Aid.GNSS_VELOCITY, Aid.MAGNETOMETER, Aid.NO_SIDESLIP)
TRY_INSPECT = "Run `insd inspect` on a log: it looks for the settings that mend this."


def describe_fault(fault: int, aid: int, amount: float) -> dict[str, Any]:
    """`aid` is no aid's number for a fault of the IMU or of the installation."""
    kind, source = Fault(fault), Aid(aid) if 0 <= aid < AID_COUNT else None
    cause, remedy = cause_and_remedy(kind, amount, source)
    is_inspected = kind in _INSPECTED or (source in _INSPECTED_AIDS and kind != Fault.FROZEN)
    return {
        "fault": kind.name.lower(),
        "aid": None if source is None else AIDS[source].name,
        "cause": cause,
        "remedy": f"{remedy} {TRY_INSPECT}" if is_inspected else remedy,
    }


def cause_and_remedy(fault: Fault, amount: float = 0.0, aid: Aid | None = None) -> tuple[str, str]:
    size = abs(amount)
    if aid is None:
        cause, remedy = _INSTALLATION[fault]
        shown = f"{size:.1f}" if size >= 0.1 else f"{size:.1g}"
        return cause.format(shown, late="late" if amount > 0 else "early"), remedy
    if aid == Aid.GNSS_HEADING and fault == Fault.TURNED and size > HALF_TURN_DEG:
        return _SWAPPED_ANTENNAS
    return _AID[fault].format(size, AIDS[aid].subject, ratio=float(f"{size:.2g}")), AIDS[aid].remedy
