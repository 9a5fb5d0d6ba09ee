"""What the checks found wrong, in plain words, each with the settings that mend it.

A fault that the navigator can name too has the navigator's words for its cause and its remedy.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from insd.analysis.inspection.evidence import SURE
from insd.analysis.inspection.inertial import DEGREE
from insd.analysis.inspection.mounting import rotation
from insd.analysis.inspection.results import Inspection
from insd.config.axes import AS_GIVEN, axes_matrix, axes_text
from insd.config.settings import Settings
from insd.engine.diagnosis import cause_and_remedy
from insd.nav.integrity.trust import Fault
from insd.nav.math.earth import STANDARD_GRAVITY
from insd.nav.records import Aid

# The navigator learns a smaller offset by itself.
LARGE_OFFSET_S = 0.4
UPSIDE_DOWN_DEG, ON_ITS_SIDE_DEG = 135.0, 50.0
# The fit of a lever arm's axis is taken only if it is this fine.
USEFUL_SIGMA_M = 0.25

_GYRO_UNITS = {DEGREE: "°/s", 1e-3: "mrad/s", DEGREE / 1e3: "thousandths of a degree a second"}
_ACCEL_UNITS = {STANDARD_GRAVITY: "g", 1e-3 * STANDARD_GRAVITY: "mg", 0.3048: "ft/s²", 1e-3: "mm/s²"}


class Mistake(NamedTuple):
    check: str  # the field of `Inspection` that shows it
    title: str
    evidence: str
    section: str
    values: dict[str, Any]  # the settings in that section that mend it
    remedy: str = ""  # at its source, for the next run


Mistakes = Iterator[Mistake]


def mistakes(found: Inspection, settings: Settings) -> list[Mistake]:
    """`settings` are those that the log was read with. The mending values take their place."""
    kinds = (_clock, _scales, _axes, _mounting, _lever_arm, _compass, _doppler)
    return [mistake for kind in kinds for mistake in kind(found, settings)]


def _clock(found: Inspection, settings: Settings) -> Mistakes:
    clock = found.clock
    if clock and clock.confidence >= SURE and abs(clock.offset_s) - clock.within_s > LARGE_OFFSET_S:
        title, remedy = _named(Fault.CLOCKS_APART, clock.offset_s)
        evidence = (
            f"The fixes show each manoeuvre {abs(clock.offset_s):.2f} s "
            f"{'later' if clock.offset_s > 0 else 'earlier'} than the IMU does, "
            f"give or take {clock.within_s:g} s."
        )
        values = {"gnss_delay_s": round(settings.log.gnss_delay_s + clock.offset_s, 3)}
        yield Mistake("clock", title, evidence, "log", values, remedy)


def _scales(found: Inspection, settings: Settings) -> Mistakes:
    def mistake(name: str, factor: float, title: str, witness: str, unit: str | None) -> Mistake:
        evidence = f"It reads {1 / factor:.3g} times {witness}."
        evidence += f" The readings seem to be in {unit}." if unit else ""
        values = {name: float(f"{getattr(settings.log, name) * factor:.6g}")}
        return Mistake(name, title, evidence, "log", values, _named(Fault.GYRO_SCALE)[1])

    if found.accel_scale and (factor := found.accel_scale.factor) != 1:
        title = "The accelerometer's scale is wrong"
        yield mistake("accel_scale", factor, title, "gravity", _ACCEL_UNITS.get(factor))
    if found.gyro_scale and (factor := found.gyro_scale.factor) != 1:
        title, _ = _named(Fault.GYRO_SCALE, 1 / factor)
        yield mistake("gyro_scale", factor, title, "what the other sensors saw", _GYRO_UNITS.get(factor))


def _axes(found: Inspection, settings: Settings) -> Mistakes:
    if not (axes := found.axes):
        return
    gyro = {"gyro_axes": _after(settings.log.gyro_axes, axes.gyro_axes)}
    accel = {"accel_axes": _after(settings.log.accel_axes, "-x, -y, -z")}
    yaw_reversed, remedy = _named(Fault.GYRO_REVERSED)
    if axes.accel_reversed and axes.gyro_axes == "-x, -y, -z":
        evidence = "The IMU felt the mirror image of the motion that the receiver saw."
        yield Mistake("axes", "The IMU's axes are left-handed", evidence, "log", gyro | accel, remedy)
        return
    if axes.accel_reversed:
        evidence = "It gives gravity rather than specific force, which points up at rest."
        yield Mistake("axes", "The accelerometer has the wrong sign", evidence, "log", accel)
    if axes.gyro_axes != AS_GIVEN:
        reversed_ = [axis[1] for axis in axes.gyro_axes.split(", ") if axis[0] == "-"]
        title = f"The gyro's sign is reversed on {_listed(reversed_)}"
        if axes.gyro_axes.replace("-", "") != AS_GIVEN:
            title = "The gyro's axes are not the accelerometer's"
        elif reversed_ == [_vertical_axis(found, settings)]:
            title = yaw_reversed
        evidence = f"Its turns fit the other sensors only if its axes are read as {axes.gyro_axes}."
        yield Mistake("axes", title, evidence, "log", gyro, remedy)


def _vertical_axis(found: Inspection, settings: Settings) -> str:
    down = rotation(found.mounting.rpy_deg if found.mounting else settings.imu.mounting_rpy_deg)[2]
    return "xyz"[np.abs(down).argmax()]


def _mounting(found: Inspection, settings: Settings) -> Mistakes:
    if not (mounting := found.mounting) or not mounting.is_wrong:
        return
    evidence = f"On average the body's down axis was {mounting.tilt_deg:.0f}° from the vertical."
    if mounting.tilt_deg > UPSIDE_DOWN_DEG:
        state = "seems to be upside down"
        if not (found.axes and (found.axes.accel_reversed or found.axes.accel_confidence >= SURE)):
            state += ", or its accelerometer has the wrong sign"
    elif mounting.tilt_deg > abs(mounting.yaw_deg) or mounting.tilt_deg > ON_ITS_SIDE_DEG:
        state = "seems to be on its side" if mounting.tilt_deg > ON_ITS_SIDE_DEG else "seems to be tilted"
    else:
        side = "right" if mounting.yaw_deg > 0 else "left"
        state = f"points {abs(mounting.yaw_deg):.0f}° {side} of the way ahead"
        evidence = "That is the angle between the body's forward axis and the way that it mostly went."
    if mounting.nose_confidence < SURE:
        evidence += " The motion does not show which way is forward, so check the yaw."
    values = {"mounting_rpy_deg": list(mounting.rpy_deg)}
    yield Mistake("mounting", f"Wrong mounting: the IMU {state}", evidence, "imu", values)


def _lever_arm(found: Inspection, settings: Settings) -> Mistakes:
    if not (arm := found.lever_arm) or arm.confidence < SURE:
        return
    stated_m, is_seen = np.array(settings.gnss.lever_arm_m), np.less(arm.sigma_m, USEFUL_SIGMA_M)
    arm_m = np.where(is_seen, arm.arm_m, stated_m).round(2) + 0.0
    unseen = [name for name, seen in zip(("forward", "right", "down"), is_seen, strict=True) if not seen]
    is_reversed = np.linalg.norm((arm_m + stated_m)[is_seen]) < np.linalg.norm(stated_m[is_seen]) / 2
    title, remedy = _named(Fault.LEVER_ARM, float(np.linalg.norm(arm_m - stated_m)))
    evidence = (
        f"In turns the antenna swings as if it were at {arm_m.tolist()} m from the IMU, "
        f"and the settings give {stated_m.tolist()} m. A tape measure is finer than this fit."
    )
    if unseen:
        evidence += f" The motion does not show the {_listed(unseen)} part."
    if is_reversed:
        title, arm_m = "The lever arm has the wrong sign", np.where(is_seen, arm_m, -stated_m + 0.0)
    yield Mistake("lever_arm", title, evidence, "gnss", {"lever_arm_m": arm_m.tolist()}, remedy)


def _compass(found: Inspection, settings: Settings) -> Mistakes:
    if (compass := found.compass) and compass.axes != AS_GIVEN:
        title, remedy = _named(Fault.OTHER_AXES, aid=Aid.MAGNETOMETER)
        evidence = f"The field turns as the gyro says only if its axes are read as {compass.axes}."
        values = {"mag_axes": _after(settings.log.mag_axes, compass.axes)}
        yield Mistake("compass", title, evidence, "log", values, remedy)


def _doppler(found: Inspection, settings: Settings) -> Mistakes:
    if found.doppler and found.doppler.fault and settings.aids.gnss_velocity is not False:
        title, remedy = _named(found.doppler.fault, found.doppler.ratio, Aid.GNSS_VELOCITY)
        evidence = "It contradicts the way that the positions move."
        yield Mistake("doppler", title, evidence, "aids", {"gnss_velocity": False}, remedy)


def _named(fault: Fault, amount: float = 0.0, aid: Aid | None = None) -> tuple[str, str]:
    """A title and a remedy."""
    cause, remedy = cause_and_remedy(fault, amount, aid)
    return cause[0].upper() + cause[1:], remedy


def _after(first: str, second: str) -> str:
    return axes_text(axes_matrix(second) @ axes_matrix(first))


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
