"""Smoothing what a user gives as a log."""

import logging
from collections.abc import Iterator

import numpy as np

from insd.analysis.smoother.passes import FIRST_SHARE, smooth
from insd.engine.messages import Thinner
from insd.logs.inputs import Inputs, Progress, Rows
from insd.logs.navigation import sampled_batches
from insd.nav.records import Mode

log = logging.getLogger("insd.analysis")


def first_pass(inputs: Inputs, progress: Progress) -> Iterator[Rows]:
    """The batches for `smooth`, which report their share of its progress."""
    return sampled_batches(inputs, lambda fraction: progress(FIRST_SHARE * fraction))


def smoothed_solutions(inputs: Inputs, rate_hz: float | None, progress: Progress) -> Iterator[np.ndarray]:
    """One per IMU sample, or about `rate_hz` a second."""
    has_position, thinner = False, Thinner(rate_hz, from_first=True) if rate_hz else None
    ends_in_fault = False
    for solutions, _ in smooth(first_pass(inputs, progress), inputs.settings, inputs.learned, progress):
        has_position |= bool(np.isfinite(solutions["lat_deg"]).any())
        # A gap in the samples, whose rows have no rates, has that mode too, and no setting mends it.
        sampled = solutions["mode"][np.isfinite(solutions["gyro_x_rad_s"])]
        ends_in_fault = sampled[-1] == Mode.FAULT if len(sampled) else ends_in_fault
        yield thinner.thin(solutions) if thinner else solutions
    if ends_in_fault:
        log.warning(
            f"{inputs.paths[0]} ends in mode `fault`. "
            "`insd report` gives the cause, and `insd inspect` looks for the settings that mend it."
        )
    if not has_position:
        log.warning(
            f"{inputs.paths[0]} holds no usable fix, so nothing could be smoothed. "
            "The output is the forward attitude, as from `insd replay`."
        )
