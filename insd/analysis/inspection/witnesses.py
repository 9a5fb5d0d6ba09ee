"""Which sensor to check the IMU against, and when to believe the outcome."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insd.analysis.inspection.clock import find_offset, likely_offsets
from insd.analysis.inspection.compass import Explanation
from insd.analysis.inspection.evidence import MIN_LOG_IMPROVEMENT, MIN_WINDOWS, SURE
from insd.analysis.inspection.inertial import DEGREE, GYRO_FACTORS, Reading, Readings, snapped, top_rate
from insd.analysis.inspection.misfits import course_misfits, force_misfits
from insd.analysis.inspection.motion import Motion
from insd.analysis.inspection.results import AxesCheck, ClockOffset, Scale
from insd.analysis.inspection.track import Track
from insd.config.axes import AS_GIVEN, axes_matrix, axes_text
from insd.nav.integrity.field_fit import ROTATIONS
from insd.nav.integrity.turn_check import gyro_fault

FOLLOWS_ITS_COURSE = ("car", "rover", "handheld", "boat", "generic")
# Any other vehicle leans into its accelerations, so that gravity does not seem to turn.
TURNS_IN_PLACE = ("handheld", "generic")
# A smaller error of scale is a matter for calibration. Only the GNSS acceleration shows it so finely.
WRONG_FACTOR, ROUGHLY_WRONG_FACTOR = 1.25, 1.6
# Beyond the range of any usual gyro.
IMPOSSIBLE_RAD_S = 75.0


class Verdict(NamedTuple):
    axes: AxesCheck | None = None
    gyro_scale: Scale | None = None

    @classmethod
    def of(cls, readings: Readings, reading: Reading) -> "Verdict":
        return cls(readings.axes_check(reading), readings.scale_check(reading))

    @property
    def reading(self) -> Reading:
        reading = Reading(gyro_factor=self.gyro_scale.factor if self.gyro_scale else 1.0)
        if self.axes:
            return reading._replace(gyro_axes=self.axes.gyro_axes, accel_reversed=self.axes.accel_reversed)
        return reading


def against_gnss(motion: Motion, track: Track, vehicle: str) -> tuple[ClockOffset, Verdict]:
    candidates = likely_offsets(motion, track)
    clock, verdict = _against(motion, track, vehicle, candidates)
    if clock.confidence < SURE and len((coarser := track.coarser()).windows) >= MIN_WINDOWS:
        return _against(motion, coarser, vehicle, candidates)
    return clock, verdict


def _against(
    motion: Motion, track: Track, vehicle: str, candidates: list[float]
) -> tuple[ClockOffset, Verdict]:
    """The clock needs the axes, and the axes need the clock. A first guess at the clock needs neither."""
    uses_course = vehicle in FOLLOWS_ITS_COURSE

    def both(corrected: Motion, shifted: Track) -> np.ndarray:
        misfits = force_misfits(corrected, shifted)
        return misfits + course_misfits(corrected, shifted, motion.down) if uses_course else misfits

    def solve(offset_s: float) -> tuple[ClockOffset, Verdict]:
        shifted = track.earlier(offset_s)
        readings = Readings(motion, lambda corrected: both(corrected, shifted))
        reading = readings.find(ROUGHLY_WRONG_FACTOR if uses_course else WRONG_FACTOR)
        verdict = Verdict.of(readings, reading)
        if uses_course:
            verdict = _with_finer_scale(verdict, Readings(motion, lambda m: force_misfits(m, shifted)))
        corrected, row = motion.corrected(verdict.reading.gyro_matrix), int(reading.accel_reversed)
        clock = find_offset(
            lambda late_s: force_misfits(corrected, track.earlier(late_s))[row], candidates, track.step_s
        )
        if uses_course and clock.confidence < 2 * SURE:
            # The course is the rougher witness, because a nose may swing before the track does.
            clock = find_offset(
                lambda late_s: both(corrected, track.earlier(late_s))[row], candidates, track.step_s
            )
        return clock, verdict

    guess_s = candidates[0] if candidates else 0.0
    clock, verdict = solve(guess_s)
    if abs((better_s := clock.offset_s if clock.confidence >= SURE else 0.0) - guess_s) > 0.5:
        clock, verdict = solve(better_s)
    # Unless the two sensors agree on when things happened, the receiver did not see what the IMU felt.
    return clock, verdict if clock.confidence >= SURE else Verdict()


def against_gravity(motion: Motion, vehicle: str) -> Verdict:
    standing = Track.standing(motion.time_s[0], motion.time_s[-1])
    if vehicle in TURNS_IN_PLACE and len(standing.windows) >= MIN_WINDOWS:
        readings = Readings(motion, lambda corrected: force_misfits(corrected, standing))
        if readings.turns(reading := readings.find(ROUGHLY_WRONG_FACTOR), MIN_LOG_IMPROVEMENT) >= SURE:
            return Verdict.of(readings, reading)
    if top_rate(motion) > IMPOSSIBLE_RAD_S:
        return Verdict(gyro_scale=Scale(DEGREE, SURE))
    return Verdict()


def against_field(verdict: Verdict, field: Explanation) -> Verdict:
    """Adds what the field shows of the gyro, as the verdict reads it, where no other witness could tell."""
    if field.gain < 0:
        verdict, confidence = _with_mirrored_gyro(verdict, field)
    else:
        confidence = field.axes_confidence()
    if confidence < SURE or (verdict.gyro_scale and verdict.gyro_scale.confidence >= SURE):
        return verdict
    factor = verdict.reading.gyro_factor
    if gyro_fault(abs(field.gain)):
        factor = snapped(factor * abs(field.gain), GYRO_FACTORS)
    scale = Scale(factor, field.scale_confidence())
    return verdict._replace(gyro_scale=scale) if scale.confidence >= SURE else verdict


def _with_mirrored_gyro(verdict: Verdict, field: Explanation) -> tuple[Verdict, float]:
    """The compass is taken to lie as the accelerometer does. The confidence is zero if nothing is changed."""
    known = verdict.axes or AxesCheck(AS_GIVEN, (0.0, 0.0, 0.0), False, 0.0)
    change, confidence = -ROTATIONS[field.rotation], field.mirror_confidence()
    is_changed = np.diag(change) < 1
    if confidence < SURE or np.any(is_changed & np.greater_equal(known.gyro_confidence, SURE)):
        return verdict, 0.0
    axes = replace(
        known,
        gyro_axes=axes_text(change @ axes_matrix(known.gyro_axes)),
        gyro_confidence=tuple(np.where(is_changed, confidence, known.gyro_confidence).tolist()),
    )
    return verdict._replace(axes=axes), confidence


def _with_finer_scale(verdict: Verdict, readings: Readings) -> Verdict:
    scale = readings.scale_check(readings.with_scale(verdict.reading, WRONG_FACTOR))
    return verdict._replace(gyro_scale=scale) if scale.confidence >= SURE else verdict
