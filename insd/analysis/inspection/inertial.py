"""The axes, signs and units of the gyro and the accelerometer."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from insd.analysis.inspection.evidence import SURE, best, lead, simplest
from insd.analysis.inspection.motion import Motion, smoothed
from insd.analysis.inspection.results import AxesCheck, Scale
from insd.config.axes import ALL_AXES, AS_GIVEN, axes_matrix
from insd.nav.math.earth import STANDARD_GRAVITY

DEGREE = math.pi / 180
# What to multiply readings by after the usual mistakes: a wrong range, and a wrong unit.
GYRO_FACTORS = (1 / 8, 1 / 4, 1 / 2, 2, 4, 8, DEGREE, 1 / DEGREE, 1e-3, DEGREE / 1e3)
ACCEL_FACTORS = (1 / 8, 1 / 4, 1 / 2, 2, 4, 8, STANDARD_GRAVITY, STANDARD_GRAVITY / 1e3, 0.3048, 1e-3)
SAME_FACTOR = 0.13
# The fastest turns of any log lie between these.
TOP_RATE_RAD_S = (0.01, 20.0)


class Reading(NamedTuple):
    """A way to read the IMU."""

    gyro_axes: str = AS_GIVEN
    gyro_factor: float = 1.0
    accel_reversed: bool = False

    @property
    def gyro_matrix(self) -> np.ndarray:
        return axes_matrix(self.gyro_axes) * self.gyro_factor

    def of(self, motion: Motion) -> Motion:
        return motion.corrected(self.gyro_matrix, -1.0 if self.accel_reversed else 1.0)


def accel_scale(motion: Motion) -> Scale:
    """The usual specific force against gravity."""
    sizes = np.linalg.norm(smoothed(motion.accel, 0.5), axis=1)
    low, usual, high = np.percentile(sizes, [10, 30, 50])
    if not low > 0:
        return Scale(1.0, 0.0)
    factor = STANDARD_GRAVITY / usual
    spread = math.log(high / low) + 0.01
    if abs(math.log(factor)) < math.log(1.5):
        return Scale(1.0, math.log(2) / spread)
    # What is not as steady as gravity is something else, such as a force with gravity taken off.
    confidence = math.log(2) / spread
    return Scale(snapped(factor, ACCEL_FACTORS) if confidence >= SURE else 1.0, confidence)


class Readings:
    """Tries ways to read the IMU against a witness, which gives each window's misfit for either sign of the
    accelerometer."""

    def __init__(self, motion: Motion, witness: Callable[[Motion], np.ndarray]) -> None:
        self._motion, self._witness = motion, witness
        self._tried: dict[Reading, np.ndarray] = {}

    def misfit(self, reading: Reading) -> np.ndarray:
        gyro = reading._replace(accel_reversed=False)
        if gyro not in self._tried:
            self._tried[gyro] = self._witness(gyro.of(self._motion))
        return self._tried[gyro][int(reading.accel_reversed)]

    def find(self, wrong_factor: float) -> Reading:
        """The axes cannot be told at a wild scale, nor the scale with wrong axes, so the two take turns."""
        starts = dict.fromkeys([Reading(), self.with_scale(Reading(), wrong_factor)])
        reading = simplest(self._each([self._with_axes(start) for start in starts]))
        reading = self._with_axes(self.with_scale(reading, wrong_factor))
        return reading if self.turns(reading) >= SURE or reading.gyro_factor == DEGREE else Reading()

    def with_scale(self, reading: Reading, wrong_factor: float) -> Reading:
        def among(factors: list[float]) -> float:
            return best(self._each([reading._replace(gyro_factor=factor) for factor in factors])).gyro_factor

        low, high = np.log2(np.divide(TOP_RATE_RAD_S, top_rate(self._motion)))
        factor = among([1.0, *(2.0 ** np.arange(math.ceil(low), high)).tolist()])
        for step in (2**0.5, 2**0.25, 2**0.125, 2**0.06, 2**0.03):
            factor = among([factor, factor * step, factor / step])
        scaled, plain = (reading._replace(gyro_factor=f) for f in (snapped(factor, GYRO_FACTORS), 1.0))
        if self.turns(scaled) < SURE:
            # The turns are too slight to measure. If they read as violent ones, they are in degrees.
            is_violent = factor < 0.1 and top_rate(self._motion) > 1.0
            scaled = reading._replace(gyro_factor=DEGREE) if is_violent else plain
        is_wrong = abs(math.log(scaled.gyro_factor)) > math.log(wrong_factor)
        return scaled if is_wrong and lead(self.misfit(scaled), self.misfit(plain)) >= SURE else plain

    def axes_check(self, reading: Reading) -> AxesCheck:
        def lead_over(others: Iterable[Reading]) -> float:
            return min(lead(self.misfit(reading), self.misfit(other)) for other in others)

        ways = [reading._replace(gyro_axes=axes) for axes in ALL_AXES]
        each_axis = (
            lead_over(way for way in ways if way.gyro_matrix[axis] @ reading.gyro_matrix[axis] < 0)
            for axis in range(3)
        )
        accel = lead_over(way._replace(accel_reversed=not reading.accel_reversed) for way in ways)
        return AxesCheck(reading.gyro_axes, tuple(each_axis), reading.accel_reversed, accel)

    def scale_check(self, reading: Reading) -> Scale:
        factors = {1.0, reading.gyro_factor * 2, reading.gyro_factor / 2} - {reading.gyro_factor}
        others = [self.misfit(reading._replace(gyro_factor=factor)) for factor in factors]
        return Scale(reading.gyro_factor, min(lead(self.misfit(reading), other) for other in others))

    def turns(self, reading: Reading, margin: float = 0.0) -> float:
        """The lead over a gyro that reads nothing. Without one, the witness is blind to the turns."""
        return lead(self.misfit(reading) + margin, self.misfit(reading._replace(gyro_factor=1e-12)))

    def _each(self, readings: list[Reading]) -> dict[Reading, np.ndarray]:
        return {reading: self.misfit(reading) for reading in readings}

    def _with_axes(self, reading: Reading) -> Reading:
        ways = [way._replace(gyro_factor=reading.gyro_factor) for way in _WAYS]
        found = simplest(self._each(ways))
        # One reversed axis is a common mistake, and one of three rather than of a hundred.
        return simplest(self._each(ways[:4]), SURE - 1) if found == ways[0] else found


def top_rate(motion: Motion) -> float:
    return float(np.percentile(np.linalg.norm(motion.gyro, axis=1), 99)) + 1e-12


def _mistakes(reading: Reading) -> float:
    """Orders readings from the likeliest. Reversing a whole sensor is one mistake, and so is one axis."""
    matrix = axes_matrix(reading.gyro_axes)
    reversed_axes = int((matrix < 0).sum())
    return (0, 1, 2, 1.2)[reversed_axes] + (3 - np.abs(matrix).trace()) + 1.1 * reading.accel_reversed


_WAYS = sorted((Reading(axes, 1.0, sign) for axes in ALL_AXES for sign in (False, True)), key=_mistakes)


def snapped(factor: float, usual: tuple[float, ...]) -> float:
    nearest = min(usual, key=lambda other: abs(math.log(other / factor)))
    return float(nearest) if abs(math.log(nearest / factor)) < SAME_FACTOR else float(f"{factor:.3g}")
