"""What the checks find. Each `confidence` is in sigmas, and a result counts from `evidence.SURE` on."""

from dataclasses import dataclass

from insd.config.section import Triple
from insd.nav.integrity.trust import Fault


@dataclass(frozen=True)
class DopplerCheck:
    fault: Fault
    lag_s: float = 0.0  # behind the positions
    ratio: float = 1.0  # to the speed that the positions show


@dataclass(frozen=True)
class ClockOffset:
    offset_s: float  # by which the fixes' stamps are later than the IMU's for the same instant
    within_s: float
    confidence: float


@dataclass(frozen=True)
class Scale:
    factor: float  # that makes the readings right
    confidence: float


@dataclass(frozen=True)
class AxesCheck:
    gyro_axes: str  # the gyro's readings that belong to the accelerometer's x, y and z
    gyro_confidence: tuple[float, ...]  # in the sign of each
    accel_reversed: bool
    accel_confidence: float


@dataclass(frozen=True)
class Mounting:
    rpy_deg: Triple  # the setting's own value, if that is near enough
    is_wrong: bool
    tilt_deg: float  # of the body's down axis from the vertical, by the settings
    yaw_deg: float  # of the body's forward axis from the way ahead
    nose_confidence: float  # without it, the yaw is the one nearest to the setting


@dataclass(frozen=True)
class LeverArm:
    arm_m: tuple[float, ...]
    sigma_m: tuple[float, ...]
    confidence: float  # that the setting is wrong


@dataclass(frozen=True)
class CompassAxes:
    axes: str  # the magnetometer's readings that belong to the IMU's x, y and z
    confidence: float


@dataclass(frozen=True)
class Inspection:
    """Each result holds once those above it are mended. None: the log lacks what that check needs."""

    doppler: DopplerCheck | None = None
    accel_scale: Scale | None = None
    clock: ClockOffset | None = None
    gyro_scale: Scale | None = None
    axes: AxesCheck | None = None
    mounting: Mounting | None = None
    lever_arm: LeverArm | None = None
    compass: CompassAxes | None = None
