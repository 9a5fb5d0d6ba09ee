"""The sums of the navigator's field fit for each window of a log, with hard iron as a further unknown."""

from typing import NamedTuple

import numpy as np

from insd.analysis.inspection.motion import STEP_S, Motion
from insd.analysis.inspection.track import Track
from insd.config.calibration import MagSettings
from insd.nav.integrity.field_fit import ROTATION_COUNT, ROTATIONS, FieldFit, add_turn, tabulate
from insd.nav.math.vectors import load
from insd_jit import entry_point

NOISE_UT = 0.3
# For both readings of a turn, from a compass as slow as 1 Hz.
MAX_WAIT_S = 2.0


class FieldWindows(NamedTuple):
    """Hard iron h adds h × R Δθ to the fit's x. So the sums are of x, Δm and that term for each axis of h."""

    times_s: np.ndarray
    field_ut: np.ndarray  # calibrated, at those times
    sums: np.ndarray  # by window and rotation, a matrix of those five
    weights: np.ndarray

    def table(self) -> np.ndarray:
        """For `explain`: the whole log's, less what hard iron can account for."""
        total = np.tensordot(self.weights, self.sums, 1)
        left = total[:, :2, :2] - total[:, :2, 2:] @ _iron_per_unit(total)
        return left[:, [0, 0, 1], [0, 1, 1]]

    def hard_iron(self, rotation: int, gain: float) -> np.ndarray:
        return _iron_per_unit(np.tensordot(self.weights, self.sums[:, rotation], 1)) @ [1.0, -1.0 / gain]

    def misfits(self, rotation: int, gain: float) -> np.ndarray:
        """Each window's mean square. A gain of zero is a field that stands still."""
        factors = np.array([gain, -1.0, *(-gain * self.hard_iron(rotation, gain) if gain else np.zeros(3))])
        return (self.sums[:, rotation] @ factors @ factors).clip(0) / self.times_s.shape[1] + NOISE_UT**2


def field_windows(motion: Motion, readings: np.ndarray, settings: MagSettings, base_s: float) -> FieldWindows:
    """A turn of about `base_s` begins at each epoch of a window."""
    readings = readings[np.isfinite(readings["value"]).all(axis=1)]
    ends = readings[_turn_ends(motion, readings["time_s"], base_s)]
    field_ut = (ends["value"] - settings.hard_iron_ut) @ np.transpose(settings.soft_iron)
    angles = motion.at(ends["time_s"], np.cumsum(motion.gyro, axis=0) * STEP_S)
    sums = _sums(field_ut.mean(axis=2), *(pair[:, :, 1] - pair[:, :, 0] for pair in (field_ut, angles)))
    return FieldWindows(ends["time_s"][..., 0], field_ut[:, :, 0], sums, _first_weights(sums))


def _turn_ends(motion: Motion, time_s: np.ndarray, base_s: float) -> np.ndarray:
    """The two readings of each turn of each window, as indices."""
    if not len(time_s):
        return np.empty((0, 1, 2), int)
    windows_s = Track.standing(*np.clip(time_s[[0, -1]] - [0, base_s], *motion.time_s[[0, -1]])).times_s
    first = time_s.searchsorted(windows_s).clip(max=len(time_s) - 1)
    ends = np.stack([first, time_s.searchsorted(time_s[first] + base_s).clip(max=len(time_s) - 1)], axis=2)
    waits_s = time_s[ends] - windows_s[..., None] - [0.0, base_s]
    return ends[(waits_s < MAX_WAIT_S).all(axis=(1, 2)) & motion.covers(time_s[ends[:, [0, -1], [0, 1]]])]


def _sums(mean: np.ndarray, change: np.ndarray, dtheta: np.ndarray) -> np.ndarray:
    tables, sums = np.empty((len(mean), ROTATION_COUNT, 3)), np.empty((len(mean), ROTATION_COUNT, 5, 5))
    _tabulate(np.zeros(len(mean), FieldFit.dtype), np.stack([mean, change, dtheta], axis=2), tables)
    sums[..., :2, :2] = tables[..., [[0, 1], [1, 2]]]
    turns = dtheta[:, None] @ ROTATIONS.mT
    squares = turns.mT @ turns
    sums[..., 2:, 2:] = np.trace(squares, axis1=2, axis2=3)[..., None, None] * np.eye(3) - squares
    sums[..., 2:, 0] = np.cross(turns, np.cross(mean[:, None], turns)).sum(axis=2)
    sums[..., 2:, 1] = np.cross(turns, change[:, None]).sum(axis=2)
    sums[..., :2, 2:] = sums[..., 2:, :2].mT
    return sums


def _first_weights(sums: np.ndarray) -> np.ndarray:
    """Until there is an explanation, no window may outweigh the rest by what either sensor read in it."""
    powers = sums[:, 0, [0, 1], [0, 1]] + 1e-30
    return 1 / (1 + np.sum(powers / np.percentile(powers, 75, axis=0), axis=1)) if len(sums) else np.empty(0)


def _iron_per_unit(sums: np.ndarray) -> np.ndarray:
    """The regression of x and of Δm on the hard iron's terms. Turns about one axis hide the iron along it."""
    return np.linalg.pinv(sums[..., 2:, 2:], 1e-9, hermitian=True) @ sums[..., 2:, :2]


@entry_point()
def _tabulate(fits: np.ndarray, turns: np.ndarray, tables: np.ndarray) -> None:
    for window in range(len(fits)):
        for k in range(turns.shape[1]):
            turn = turns[window, k]
            add_turn(fits[window], load(turn[0]), load(turn[1]), load(turn[2]), 1.0)
        tabulate(fits[window], tables[window])
