"""Finds where the positions left the path that Doppler gives, and later came back to it.

While they are away, a navigator cannot know which of the two is wrong. Their return tells against them,
because an error of the velocity would leave the two apart for good.
"""

from collections.abc import Iterator

import numpy as np

from insd.analysis.inspection.doppler import travelled_by
from insd.analysis.inspection.motion import interpolated
from insd.analysis.inspection.track import differenced, in_order
from insd.nav.aids.receiver import REFLECTION_S
from insd.nav.integrity.fix_check import DOPPLER_DRIFT_MPS, MAX_STEP_S
from insd.nav.integrity.quality import NOISE_PEAK
from insd.nav.records import MEASUREMENT, Aid
from insd.nav.tuning import CLEAR_SIGMAS

# Fitted: fixes have come back once this share of their step undoes an earlier one.
UNDONE_SHARE = 0.3
# For longer than this, Doppler alone would hardly hold the position better than a reflection does.
MAX_EXCURSION_S = 90.0
# An excursion lasts while the positions are this share of its size away.
EDGE_SHARE = 0.05
SIGMAS_PER_MEDIAN = 1.48

STEP = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("parted_n", "f8", 3), ("sped_n", "f8", 3)])


class Steps:
    """Gathers, for about each second, how far the positions moved beyond what Doppler gives."""

    def __init__(self) -> None:
        self._held, self._steps = np.empty(0, MEASUREMENT), [np.empty(0, STEP)]

    def add(self, measurements: np.ndarray) -> None:
        is_sound = np.isfinite(measurements["time_s"]) & (np.abs(measurements["value"][:, :2]) < 1e4).all(1)
        rows = np.concatenate([self._held, measurements[is_sound]])
        fixes, doppler = in_order(rows, Aid.GNSS_POSITION), in_order(rows, Aid.GNSS_VELOCITY)
        self._held = rows[:0]
        if len(fixes) > 1 and len(doppler) > 1:
            with np.errstate(all="ignore"):
                self._steps.append(steps := _steps(fixes, doppler))
            self._held = rows[rows["time_s"] >= steps["end_s"][-1]] if len(steps) else rows[:0]

    def all(self) -> np.ndarray:
        return np.sort(np.concatenate(self._steps), order="end_s")


def _steps(fixes: np.ndarray, doppler: np.ndarray) -> np.ndarray:
    time_s, moved_n = differenced(fixes)
    steps, steps_s = np.zeros(len(moved_n), STEP), np.diff(time_s)
    steps["start_s"], steps["end_s"] = time_s[:-1], time_s[1:]
    stated_n = np.diff(interpolated(time_s, doppler["time_s"], travelled_by(doppler)), axis=0)
    steps["parted_n"] = moved_n * steps_s[:, None] - stated_n
    steps["sped_n"] = np.diff(interpolated(time_s, doppler["time_s"], doppler["value"]), axis=0)
    has_doppler = np.diff(doppler["time_s"].searchsorted(time_s, "right")) > 0
    return steps[has_doppler & (steps_s < MAX_STEP_S)]


def followed_excursions(steps: np.ndarray, lag_s: float, notes: np.ndarray) -> Iterator[tuple[float, float]]:
    """The spans of those that misled the first pass. `lag_s` is Doppler's behind the positions."""
    parted_n = _beyond_noise(np.nan_to_num(steps["parted_n"] - lag_s * steps["sped_n"], posinf=0, neginf=0))
    for first, last, size_m in _returns(steps["end_s"], parted_n):
        start_s, end_s = steps["start_s"][first], steps["end_s"][last]
        # It may begin and end too gently to show.
        span = start_s - REFLECTION_S, end_s + REFLECTION_S
        during = notes[slice(*notes["time_s"].searchsorted(span))]
        if len(during) and _misled(during, size_m, end_s - start_s):
            yield span


def _misled(notes: np.ndarray, size_m: float, duration_s: float) -> bool:
    """The IMU sided with Doppler, and yet the solution followed further than either source's error allows."""
    allowed_m = CLEAR_SIGMAS * (notes["fix_sigma_m"].max() + DOPPLER_DRIFT_MPS * duration_s)
    followed_m = min(notes["followed_m"].max(), size_m)
    return bool(notes["outvoted"][-1] > notes["outvoted"][0] and followed_m > allowed_m)


def _beyond_noise(parted_n: np.ndarray) -> np.ndarray:
    noise = SIGMAS_PER_MEDIAN * np.median(np.abs(parted_n), axis=0) if len(parted_n) else 0.0
    return np.where(np.abs(parted_n) > DOPPLER_DRIFT_MPS + NOISE_PEAK * noise, parted_n, 0.0)


def _returns(time_s: np.ndarray, parted_n: np.ndarray) -> Iterator[tuple[int, int, float]]:
    """The first and last step of each way out and back, and how far it went."""
    is_parting, last = parted_n.any(axis=1), -1
    for first in np.flatnonzero(is_parting).tolist():
        if first <= last:
            continue
        ahead = slice(first, time_s.searchsorted(time_s[first] + MAX_EXCURSION_S))
        away = np.linalg.norm(np.cumsum(parted_n[ahead], axis=0), axis=1)
        is_nearest = np.append(np.diff(away) >= 0, True)
        if len(back := np.flatnonzero(is_nearest & (away < UNDONE_SHARE * np.maximum.accumulate(away)))):
            last, away = first + back[0], away[: back[0]]
            near = np.flatnonzero(away[: away.argmax()] < EDGE_SHARE * away.max())
            yield first + near.max(initial=-1) + 1, last, away.max()
