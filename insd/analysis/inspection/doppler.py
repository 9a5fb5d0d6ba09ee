"""The receiver's velocity against its positions."""

import numpy as np

from insd.analysis.inspection.evidence import SURE, lead
from insd.analysis.inspection.motion import interpolated
from insd.analysis.inspection.results import DopplerCheck
from insd.analysis.inspection.track import (
    MAX_STEP_S,
    Track,
    differenced,
    each_second,
    position_track,
    windows_of,
)
from insd.analysis.inspection.wiring import check_wiring
from insd.nav.integrity.trust import Fault

LAGS_S = np.arange(-1.0, 2.0, 0.02)
NOISE_MPS, WANDER_M = 0.02, 3.0


def gnss_track(fixes: np.ndarray, doppler: np.ndarray) -> tuple[Track, DopplerCheck | None]:
    """By the receiver's velocity, on the positions' clock. If it has none that fits, by the positions."""
    by_position, (time_s, moved_n) = position_track(fixes), differenced(fixes)
    if len(doppler) < len(time_s) / 2 or not len(by_position.windows):
        return by_position, None
    if not doppler["value"][:, :2].any():
        # At rest, a receiver may rightly hold its velocity at zero.
        roamed = float(
            np.ptp(np.cumsum(moved_n * np.diff(time_s)[:, None], axis=0)[:, :2], axis=0).max(initial=0)
        )
        sigmas = roamed / np.fmax.reduce(fixes["sigma"][:, 0], initial=WANDER_M)
        return by_position, DopplerCheck(Fault.ZERO if sigmas >= SURE else Fault.NONE)
    check = _check_doppler(time_s, moved_n, doppler)
    if check.fault:
        return by_position, check
    doppler = doppler[each_second(doppler["time_s"])]
    return Track.of(doppler["time_s"] - check.lag_s, np.nan_to_num(doppler["value"]), 0.0), check


def travelled_by(doppler: np.ndarray) -> np.ndarray:
    """The integral of the receiver's velocity, at each of its times."""
    values, steps_s = (
        np.nan_to_num(doppler["value"]),
        np.diff(doppler["time_s"], prepend=doppler["time_s"][0]),
    )
    return np.cumsum((values + np.roll(values, 1, axis=0)) / 2 * steps_s[:, None], axis=0)


def _check_doppler(time_s: np.ndarray, moved_n: np.ndarray, doppler: np.ndarray) -> DopplerCheck:
    """Differenced positions against the mean of the receiver's velocity between them."""
    windows = windows_of(time_s)
    moved, edges_s = moved_n[windows[:, :-1]], time_s[windows]
    travelled = travelled_by(doppler)

    def stated(lag_s: float) -> np.ndarray:
        places = interpolated(edges_s + lag_s, doppler["time_s"], travelled)
        return np.diff(places, axis=1) / np.diff(edges_s)[..., None]

    def misfit(lag_s: float) -> np.ndarray:
        return np.log(np.mean((moved - stated(lag_s))[..., :2] ** 2, axis=(1, 2)) + NOISE_MPS**2)

    # The windows overlap by half, and each step must count once. One without the receiver's velocity cannot.
    gaps = np.cumsum(np.diff(doppler["time_s"], prepend=doppler["time_s"][0]) > MAX_STEP_S)
    is_stated = np.diff(np.interp(edges_s, doppler["time_s"], gaps, np.nan, np.nan)) == 0
    once = np.unique(windows[:, :-1][is_stated], return_index=True)[1]
    if (check := check_wiring(np.stack([moved, stated(0.0)], axis=2)[is_stated][once])).fault:
        return check
    lagged = [misfit(lag_s) for lag_s in LAGS_S]
    index = int(np.argmin(np.sum(lagged, axis=1)))
    is_lagged = lead(lagged[index], misfit(0.0)) >= SURE / 2
    return DopplerCheck(Fault.NONE, float(LAGS_S[index]) if is_lagged else 0.0)
