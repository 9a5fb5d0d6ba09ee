"""The innovation gate: the NIS test, the likelihood, the learned noise, and robust fusion."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import TYPE_CHECKING

from insd.nav.ekf import update
from insd.nav.ekf.covariance import gauss_markov_step
from insd.nav.ekf.state import Row
from insd.nav.math.vectors import UNKNOWN, store
from insd.nav.tuning import CLEAR_SIGMAS, AidTuning
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter


class Verdict(IntEnum):
    UNSEEN = 0
    FUSED = 1
    REJECTED = 2
    RESET = 3
    FROZEN = 4
    IDLE = 5  # the aid does not apply at the moment


# Past this many sigmas an innovation pulls no harder, after Huber.
FULL_WEIGHT_SIGMAS = 2.5
# The degrees of freedom of the likelihood, which is Student's t.
TAIL = 6
# Fitted: R is a mean over this time. While it has seen little, it rises faster, from this gain down.
NOISE_MEMORY_S, FIRST_GAIN = 20.0, 0.25
# Noise is learned from innovations within this many times the gate.
NOISE_GATES = 3.0
# The innovations' bias is their mean over this time, and over at least five of them.
BIAS_MEMORY_S, MAX_BIAS_GAIN = 2.0, 0.2
# Innovations that lean one way by this many sigmas show a state that is surer than it is right.
BIASED_SIGMAS = 1.5
# A lasting error's variance is overstated, to give it less weight. This share of it does not widen the gate.
OVERSTATED = 0.5


class AidStatus(Struct):
    """How one aid is doing in one filter."""

    fused: int
    rejected: int
    resets: int
    verdict: int
    tested_s: float = -math.inf
    fused_s: float = -math.inf
    trusted_since_s: float = -math.inf
    rejected_since_s: float = math.inf
    normalised: float  # the root of the latest measurement's largest NIS
    log_likelihood: float
    yaw_error: float  # by the latest measurement, and by the first of a dispute
    first_yaw_error: float
    noise_scale: float  # the learned factor on R
    noise: float  # the sigma of its first row's white noise, as learned
    innovation_bias: Array3  # the recent mean of the innovations
    innovation: Array3
    sigma: Array3  # of the innovation


@kernel
def is_rejected_again(status: AidStatus) -> bool:
    """One rejection is an outlier. Two in a row are a disagreement."""
    return status.tested_s > status.rejected_since_s


@kernel
def innovation_size(status: AidStatus) -> float:
    squared = 0.0
    for innovation in status.innovation:
        squared += innovation * innovation if math.isfinite(innovation) else 0.0
    return math.sqrt(squared)


@kernel
def passes(f: Filter, status: AidStatus, tuning: AidTuning) -> bool:
    """Test the rows in `f.observation` together, by their normalised innovations squared (NIS)."""
    status.normalised = status.log_likelihood = 0.0
    store(status.innovation, UNKNOWN)
    store(status.sigma, UNKNOWN)
    rarity = 1.0  # one over the likelihood, squared
    for k in range(f.observation.count):
        row = f.observation.rows[k]
        nominal = row.variance + row.known_variance
        row.variance *= status.noise_scale
        update.project(f, row)
        total = row.hph + row.variance + row.known_variance
        nis = row.residual * row.residual / total
        if not math.isfinite(nis):
            status.normalised, status.log_likelihood = math.inf, 0.0
            return False
        status.innovation[k], status.sigma[k] = row.residual, math.sqrt(total)
        status.normalised = max(
            status.normalised, abs(row.residual) / math.sqrt(total - OVERSTATED * row.lasting_variance)
        )
        # Beyond the gate lie outliers, which are all about as likely.
        rarity *= (1.0 + min(nis, tuning.gate**2) / TAIL) ** (TAIL + 1) * (total / nominal)
    status.log_likelihood = -0.5 * math.log(rarity)
    # With RTK a decimetre is many sigmas. To coast for seconds over it would be the greater error.
    return status.normalised <= tuning.gate or innovation_size(status) < tuning.harmless


@kernel
def learn_noise(f: Filter, status: AidStatus, tuning: AidTuning, elapsed: float, has_passed: bool) -> None:
    """Follow the likelihood's gradient in log R. What persists in the innovations is not noise."""
    slope, count = 0.0, f.observation.count
    for k in range(count):
        row, total = f.observation.rows[k], status.sigma[k] ** 2
        expected = total - row.lasting_variance
        scatter = (row.residual - status.innovation_bias[k]) ** 2 / expected
        slope += (min(scatter, CLEAR_SIGMAS**2) - 1.0) * row.variance / expected / count
        if has_passed:
            # A residual that an unsure state will take up at once, as after an outage, does not persist.
            lasting = row.residual * min(2.0 * (row.variance + row.known_variance) / total, 1.0)
            status.innovation_bias[k] += min(elapsed / BIAS_MEMORY_S, MAX_BIAS_GAIN) * (
                lasting - status.innovation_bias[k]
            )
    status.noise = math.sqrt(f.observation.rows[0].variance)
    if status.normalised < NOISE_GATES * tuning.gate:  # far beyond the gate lies a fault, not noise
        gain = max(
            elapsed / NOISE_MEMORY_S, FIRST_GAIN / math.sqrt(status.fused + 1.0) if slope > 0.0 else 0.0
        )
        status.noise_scale = min(
            max(status.noise_scale * math.exp(gain * slope), tuning.min_scale), tuning.max_scale
        )


@kernel
def give_way_to_bias(f: Filter, status: AidStatus, elapsed: float) -> None:
    for k in range(f.observation.count):
        row, bias = f.observation.rows[k], abs(status.innovation_bias[k]) - BIASED_SIGMAS * status.sigma[k]
        if bias > 0.0:
            inflate_for(f, row, bias * math.sqrt(elapsed / BIAS_MEMORY_S))


@kernel
def fuse(f: Filter, status: AidStatus, is_robust: bool) -> None:
    for k in range(f.observation.count):
        row = f.observation.rows[k]
        row.variance += row.known_variance
        excess = abs(row.residual) / (FULL_WEIGHT_SIGMAS * status.sigma[k])
        if is_robust and excess > 1.0:
            row.variance += (excess - 1.0) * status.sigma[k] ** 2
        update.fuse_into_error(f, row)
        for later in range(k + 1, f.observation.count):
            update.reproject(f, f.observation.rows[later])
    update.downdate(f)
    update.feed_back(f)


@kernel
def _confine(f: Filter, start: int, end: int) -> None:
    """Cut these states' ties to all others, and take the rest of each row as noise."""
    for i in range(start, end):
        gauss_markov_step(f, i, 0.0, f.P[i, i])
    for k in range(f.observation.count):
        row = f.observation.rows[k]
        update.project(f, row)
        whole = row.hph
        for i in range(f.states):
            row.h[i] *= start <= i < end
        update.project(f, row)
        row.known_variance += max(whole - row.hph, 0.0)


@kernel
def calibrate(f: Filter, status: AidStatus) -> None:
    """Update only the states that the aid would reset. All others are consider states, after Schmidt."""
    start = f.observation.reset_start
    end = min(start + f.observation.reset_count, f.states)
    if f.tape.on:  # a smoother counts on the optimal gain
        _confine(f, start, end)
        fuse(f, status, False)
        return
    for k in range(f.observation.count):
        row = f.observation.rows[k]
        update.project(f, row)
        total, innovation = row.hph + row.variance + row.known_variance, row.residual
        for i in range(start, end):
            innovation -= row.h[i] * f.error[i]
        for i in range(start, end):
            f.error[i] += row.ph[i] / total * innovation
            for j in range(f.states):
                if not start <= j < i:
                    f.P[i, j] = f.P[j, i] = f.P[i, j] - row.ph[i] * row.ph[j] / total
    update.feed_back(f)


@kernel
def inflate_for(f: Filter, row: Row, sigma: float) -> None:
    """Inflate the states to reset by just enough to add `sigma` to the row's prediction."""
    start, end = (
        f.observation.reset_start,
        min(f.observation.reset_start + f.observation.reset_count, f.states),
    )
    sensitivity = 1e-12
    for i in range(start, end):
        sensitivity += row.h[i] * row.h[i]
    variance = (sigma / sensitivity) ** 2
    for i in range(start, end):
        for j in range(start, end):
            f.P[i, j] += row.h[i] * row.h[j] * variance
    for k in range(f.observation.count):
        update.project(f, f.observation.rows[k])
