"""All the checks, in the order in which they depend on each other."""

import numpy as np

from insd.analysis.inspection.compass import compass_axes, explain_field
from insd.analysis.inspection.doppler import gnss_track
from insd.analysis.inspection.evidence import MIN_WINDOWS, SURE
from insd.analysis.inspection.excerpt import Excerpt
from insd.analysis.inspection.inertial import accel_scale
from insd.analysis.inspection.lever_arm import find_lever_arm, is_rtk
from insd.analysis.inspection.motion import Motion
from insd.analysis.inspection.mounting import find_mounting, rotation
from insd.analysis.inspection.results import CompassAxes, Inspection
from insd.analysis.inspection.track import in_order, position_track, wheel_track
from insd.analysis.inspection.witnesses import Verdict, against_field, against_gnss, against_gravity
from insd.config.settings import Settings
from insd.engine.magnetic import earth_field
from insd.nav.records import Aid

MIN_DURATION_S = 2.0


def inspect(imu: np.ndarray, measurements: np.ndarray, settings: Settings) -> Inspection:
    """Compares the sensors of a log with each other. The rows are those that the navigator takes."""
    excerpt = Excerpt()
    excerpt.add((imu, measurements))
    return inspect_excerpt(excerpt, settings)


def inspect_excerpt(excerpt: Excerpt, settings: Settings) -> Inspection:
    imu, measurements = excerpt.rows()
    if len(imu) < 2 or np.ptp(imu["time_s"]) < MIN_DURATION_S:
        return Inspection()
    as_read = Motion.of(imu, settings.calibration)
    scale = accel_scale(as_read)
    as_read = as_read.corrected(np.eye(3), scale.factor)
    fixes = in_order(measurements, Aid.GNSS_POSITION)
    track, doppler = gnss_track(fixes, in_order(measurements, Aid.GNSS_VELOCITY))

    has_track = len(track.windows) >= MIN_WINDOWS
    clock, verdict = against_gnss(as_read, track, settings.vehicle) if has_track else (None, Verdict())
    timed = track.earlier(clock.offset_s) if clock and clock.confidence >= SURE else None
    if timed is None:
        verdict = against_gravity(as_read, settings.vehicle)
    readings = in_order(measurements, Aid.MAGNETOMETER)
    verdict, compass = _with_compass(verdict, as_read, readings, _earth_field_n(fixes, settings), settings)

    motion = verdict.reading.of(as_read)
    wheels = wheel_track(in_order(measurements, Aid.ODOMETER))
    mounting = find_mounting(motion, timed or (track if has_track else None), wheels, settings)
    lever_arm = None
    if clock and clock.confidence >= 2 * SURE and is_rtk(fixes):
        to_body = rotation(mounting.rpy_deg if mounting else settings.imu.mounting_rpy_deg)
        # RTK positions are finer than the velocity, which the receiver smooths.
        swinging = position_track(fixes).earlier(clock.offset_s)
        lever_arm = find_lever_arm(motion, swinging, to_body, settings.gnss.lever_arm_m)
    return Inspection(doppler, scale, clock, verdict.gyro_scale, verdict.axes, mounting, lever_arm, compass)


def _with_compass(
    verdict: Verdict, as_read: Motion, readings: np.ndarray, earth_n: np.ndarray | None, settings: Settings
) -> tuple[Verdict, CompassAxes | None]:
    motion = verdict.reading.of(as_read)
    if not (field := explain_field(motion, readings, settings.mag)):
        return verdict, None
    # Without the accelerometer's sign, down is not known, and so neither is the dip.
    knows_down = verdict.axes and verdict.axes.accel_confidence >= SURE
    return against_field(verdict, field), compass_axes(field, motion, earth_n if knows_down else None)


def _earth_field_n(fixes: np.ndarray, settings: Settings) -> np.ndarray | None:
    if not len(fixes):
        return None
    lat, lon, _ = fixes["value"][len(fixes) // 2]
    return np.array(earth_field(float(np.clip(lat, -90, 90)), lon, 0.0, settings.filter.magnetic_year))
