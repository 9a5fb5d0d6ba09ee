"""The gyro against the turning of the magnetic field over a whole log, by the navigator's field fit.

A log allows more than the navigator can afford: the hard iron is fitted, and a disturbed window counts less.
"""

from typing import NamedTuple

import numpy as np

from insd.analysis.inspection.evidence import MIN_WINDOWS, SURE, lead
from insd.analysis.inspection.field_windows import FieldWindows, field_windows
from insd.analysis.inspection.motion import Motion, unit
from insd.analysis.inspection.results import CompassAxes
from insd.config.axes import AS_GIVEN, axes_text
from insd.config.calibration import MagSettings
from insd.nav.integrity.field_fit import ROTATION_COUNT, ROTATIONS, explain
from insd.nav.integrity.trust import Fault

# Fast turns need a short time to add like vectors, and slow ones a long one to rise above the noise.
BASES_S = (0.15, 0.4, 1.2, 3.0)
# Far less than the navigator asks, since the windows' vote must bear the explanation out as well.
ODDS = 1.1
# With any hard iron allowed, slight turns fit their mirror image nearly as well. So that needs a margin.
MIRROR_MARGIN = np.log(2.0)
# Nearer the magnetic equator, the dip does not show which way up the field is.
CLEAR_DIP_DEG = 20.0
MAX_DIP_SINE_ERROR = 0.3
_ROBUST_PASSES = 3


class Explanation(NamedTuple):
    """What `explain` gives, and its confidences."""

    windows: FieldWindows
    fault: int
    rotation: int
    gain: float

    def axes_confidence(self) -> float:
        rivals = [(k, self.gain) for k in range(1, ROTATION_COUNT)]
        # A field that the gyro does not explain either way is disturbed, whatever its axes.
        return self._lead_over([(0, self.gain), (0, 0.0)] if self.rotation else rivals)

    def mirror_confidence(self) -> float:
        return self._lead_over([(0, 0.0), *((k, -self.gain) for k in range(ROTATION_COUNT))], MIRROR_MARGIN)

    def scale_confidence(self) -> float:
        gains = {np.sign(self.gain), 2 * self.gain, self.gain / 2} - {self.gain}
        return self._lead_over([(self.rotation, gain) for gain in gains])

    def misfits(self) -> np.ndarray:
        return self.windows.misfits(self.rotation, self.gain)

    def _lead_over(self, rivals: list[tuple[int, float]], margin: float = 0.0) -> float:
        own = np.log(self.misfits()) + margin
        return min(lead(own, np.log(self.windows.misfits(*rival))) for rival in rivals)


def explain_field(motion: Motion, readings: np.ndarray, settings: MagSettings) -> Explanation | None:
    """Over the base at which the gyro explains the most."""
    each = (field_windows(motion, readings, settings, base_s) for base_s in BASES_S)
    found = [_explained(windows) for windows in each if len(windows.weights) >= MIN_WINDOWS]
    return min(found, key=lambda e: np.mean(np.log(e.misfits() / e.windows.misfits(0, 0.0))), default=None)


def _explained(windows: FieldWindows) -> Explanation:
    for _ in range(_ROBUST_PASSES):
        found = Explanation(windows, *explain(windows.table(), ODDS))
        misfits = found.misfits()
        windows = windows._replace(weights=1 / (misfits + np.median(misfits)))
    return found


def compass_axes(found: Explanation, motion: Motion, earth_field_n: np.ndarray | None) -> CompassAxes:
    if found.fault == Fault.GYRO_REVERSED or (confidence := found.axes_confidence()) < SURE:
        return CompassAxes(AS_GIVEN, 0.0)
    windows, to_imu = found.windows, ROTATIONS[found.rotation].T
    fields = windows.field_ut, windows.field_ut - windows.hard_iron(found.rotation, found.gain)
    down = motion.middles(windows.times_s, motion.down) @ to_imu
    is_reversed = earth_field_n is not None and all(_is_reversed(f, down, earth_field_n) for f in fields)
    return CompassAxes(axes_text(-to_imu if is_reversed else to_imu), confidence)


def _is_reversed(field: np.ndarray, down: np.ndarray, earth_n: np.ndarray) -> bool:
    """A field and its opposite turn alike. Only the dip tells them apart, and only without much hard iron."""
    dip_sine = unit(earth_n)[2]
    is_clear = abs(dip_sine) >= np.sin(np.radians(CLEAR_DIP_DEG))
    return bool(is_clear and abs(np.median(np.sum(unit(field) * down, -1)) + dip_sine) < MAX_DIP_SINE_ERROR)
