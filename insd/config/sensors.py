"""What the navigator is told about the IMU and the receiver."""

import math

from pydantic import Field, field_validator

from insd.config.ports import GnssPort, ImuPort
from insd.config.presets import Grade, grade_of
from insd.config.section import Section, Triple

MAX_ARM_M = 200.0


class ImuSettings(ImuPort):
    """The IMU. A figure that is left out comes from its grade."""

    grade: Grade = "consumer"
    """How good the IMU is. By the gyro's bias at switch-on: 2°/s, 0.2°/s, 2°/h and 0.02°/h."""
    model: str | None = None
    """A product name, such as `3DM-CV7`, `MTi-630`, `VN-100` or `Ellipse-N`, in place of `grade`."""
    mounting_rpy_deg: Triple = (0.0, 0.0, 0.0)
    """The attitude of the sensor's forward-right-down axes in the body. Ten degrees off is near enough."""
    gyro_noise_rad_s_sqrt_hz: float | None = Field(None, gt=0, le=1)
    """The gyro's white noise at rest."""
    accel_noise_mps2_sqrt_hz: float | None = Field(None, gt=0, le=10)
    """The accelerometer's white noise at rest."""
    gyro_bias_rad_s: float | None = Field(None, gt=0, le=1)
    """The sigma of the gyro's bias at switch-on."""
    accel_bias_mps2: float | None = Field(None, gt=0, le=10)
    """The sigma of the accelerometer's bias at switch-on."""
    gyro_bias_walk_rad_s_sqrt_s: float | None = Field(None, ge=0, le=1)
    """The random walk of the gyro's bias."""
    accel_bias_walk_mps2_sqrt_s: float | None = Field(None, ge=0, le=1)
    """The random walk of the accelerometer's bias."""
    gyro_scale_ppm: float | None = Field(None, ge=0, le=2e5)
    """The sigma of the gyro's scale error."""
    accel_scale_ppm: float | None = Field(None, ge=0, le=2e5)
    """The sigma of the accelerometer's scale error."""
    gyro_range_rad_s: float | None = Field(None, gt=0)
    """The rate at which the gyro clips. Without it insd goes by the device's flags and by flat peaks."""
    accel_range_mps2: float | None = Field(None, gt=10)
    """The force at which the accelerometer clips."""

    @field_validator("model")
    @classmethod
    def _is_known(cls, model: str | None) -> str | None:
        if model is not None and grade_of(model) is None:
            raise ValueError("insd does not know this model; leave it out and set grade instead")
        return model

    @property
    def effective_grade(self) -> Grade:
        """A grade that is not the default wins over the model's."""
        return (grade_of(self.model) if self.model and self.grade == "consumer" else None) or self.grade


class GnssSettings(GnssPort):
    """The GNSS receiver."""

    lever_arm_m: Triple = (0.0, 0.0, 0.0)
    """From the IMU to the antenna, in body axes. insd refines it."""
    baseline_m: Triple = (1.0, 0.0, 0.0)
    """For two-antenna heading: the direction from the first antenna to the second, in body axes."""

    @field_validator("lever_arm_m", "baseline_m")
    @classmethod
    def _fits_a_vehicle(cls, arm: Triple) -> Triple:
        if math.hypot(*arm) > MAX_ARM_M:
            raise ValueError(f"is longer than {MAX_ARM_M:g} m; give it in metres")
        return arm

    @field_validator("baseline_m")
    @classmethod
    def _has_a_direction(cls, baseline: Triple) -> Triple:
        if math.hypot(*baseline) < 0.01:
            raise ValueError("must reach from one antenna to the other, such as [1, 0, 0]")
        return baseline


class AidSettings(Section):
    """Each aid can be switched on or off. One that is left out is chosen by `vehicle`."""

    gnss_position: bool | None = None
    """The receiver's position."""
    gnss_velocity: bool | None = None
    """The receiver's velocity."""
    gnss_heading: bool | None = None
    """The heading from two antennas."""
    pseudorange: bool | None = None
    """Raw ranges to the satellites, in place of the receiver's fixes. If false, no raw data is used."""
    doppler: bool | None = None
    """The satellites' Doppler shifts, while their ranges are used."""
    carrier_phase: bool | None = None
    """The changes of the satellites' carrier phases, while their ranges are used."""
    position: bool | None = None
    """Positions from another system."""
    magnetometer: bool | None = None
    """Heading from the magnetic field."""
    barometer: bool | None = None
    """Height from pressure."""
    altitude_hold: bool | None = None
    """Keeps the height from running away while nothing measures it."""
    zero_velocity: bool | None = None
    """The zero-velocity update (ZUPT), at rest."""
    zero_rate: bool | None = None
    """The zero angular rate update (ZARU), at rest."""
    no_sideslip: bool | None = None
    """The non-holonomic constraint (NHC): wheels do not slide. Switch it off for omnidirectional wheels."""
    odometer: bool | None = None
    """Wheel speed."""
    airspeed: bool | None = None
    """A plane's airspeed."""
    air_sideslip: bool | None = None
    """A plane points into the air that it flies through."""
    rotor_drag: bool | None = None
    """A multirotor's accelerometer feels its speed through the air."""
    walking_pace: bool | None = None
    """Someone on foot keeps a pace, in a direction that turns with the IMU."""


class FilterSettings(Section):
    """The filter as a whole."""

    self_tuning: bool = True
    """If false, noise figures, time stamps and lever arm are taken as exact, and fixes' errors as white."""
    coast_limit_m: float = Field(500.0, gt=0)
    """Once the horizontal sigma passes this without fixes, only the attitude is reported.

    It does not end a run from `[start]` in which a speed or rest is fused, or one with `[platforms]`.
    """
    magnetic_year: float = Field(2026.0, ge=1900, le=2200)
    """The date for the magnetic model while the fixes carry none."""
