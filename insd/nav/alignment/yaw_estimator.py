"""An independent yaw estimator: the IMU's changes of velocity against the receiver's, and nothing else.

Once whitened, the velocities of the level track and of the fixes differ only by the track's yaw. That is the
phase of their correlation: Wahba's problem in a plane. It holds for any angle, needs no model of the vehicle,
and takes its sigma from the coherence that it finds. Horizontal vectors are complex, north + i east.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np

from insd.nav.alignment.delay_search import DELAY_MISFIT, DELAY_SPANS, DelaySearch, clear_delay, correlate
from insd.nav.alignment.level_track import TRACK_TICKS, Track, mark_tick, start_track
from insd.nav.alignment.whitener import (
    FIRST_LAG_S,
    LAG_STEP_S,
    LAGS,
    MIN_COHERENCE,
    NO_LAG,
    STRONG_POWER,
    Complexes,
    Whitener,
    recentre,
    whiten,
)
from insd.nav.integrity.fix_check import MAX_STEP_S, Span
from insd.nav.math.elementary import arctan2, modulus
from insd.nav.math.rotations import (
    inverse,
    load_quaternion,
    rotate,
    wrap_angle,
)
from insd.nav.math.vectors import (
    apply,
    load_matrix,
)
from insd_jit import kernel
from insd_jit.copying import copy_into
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter

# Fitted: long enough for a turn, and short enough for a consumer gyro's drift.
MEMORY_S = 12.0
# The search for a long delay remembers a few turns.
DELAY_MEMORY_S = 30.0
# The power of one span of pure noise, in squared sigmas.
SPARE_POWER = 4.0
# Spans of unequal weight count as this many times their effective number.
COUNT_FACTOR = 1.5
# The latest motion bears a heading out if, over this time, it is this coherent.
RECENT_S, RECENT_AGREEMENT = 2.0, 0.6
# An error fixed in the body, in m/s², passes the whitener from this rate of turn on, in rad/s.
BODY_ERROR, TURNING = 0.15, 0.15
# Fitted: its error against the smoother, in the best of motion.
MIN_SIGMA = math.radians(2.0)


class YawEstimator(Struct):
    track: Track
    whitener: Whitener
    waiting: Span  # for the track to pass its end
    correlation: Complexes
    mirrored: Complexes  # the same with the track's mirror image
    imu_power: Annotated[np.ndarray, LAGS]
    coherence: Annotated[np.ndarray, LAGS]  # one if the two agree in all but the yaw
    gnss_power: float
    weight: float  # sums of the spans' weights and of their squares, which give an effective count
    weight_squared: float
    spans: float
    estimated_s: float
    search: DelaySearch
    late_s: float  # the long delay of the fixes that it has just found, or zero
    recent: complex  # the correlation of the last few spans in the leader's frame, and their power
    recent_power: float
    body_error: complex  # the angle that an error fixed in the body could pass for, times the weights
    leader_yaw: complex  # the frame's yaw according to the leader, weighted like the evidence
    yaw: float  # of the frame
    sigma: float = math.inf
    lag_s: float
    lag_sigma_s: float
    concentration: float  # of a von Mises distribution about `yaw`, however weak the evidence


@kernel
def restart(e: YawEstimator, f: Filter) -> None:
    start_track(e.track, f)
    e.whitener.time_s, e.waiting.end_s = -math.inf, math.inf
    e.recent, e.recent_power = 0j, 0.0
    forget(e, 0.0)


@kernel
def forget(e: YawEstimator, kept: float) -> None:
    for k in range(LAGS):
        e.correlation[k] *= kept
        e.mirrored[k] *= kept
        e.imu_power[k] *= kept
    e.gnss_power, e.weight, e.spans = kept * e.gnss_power, kept * e.weight, kept * e.spans
    e.weight_squared, e.leader_yaw = kept * kept * e.weight_squared, kept * e.leader_yaw
    e.sigma, e.concentration, e.body_error = math.inf, 0.0, kept * e.body_error


@kernel
def queue(e: YawEstimator, span: Span) -> None:
    """Fixes that arrive in bursts end several spans at once, which are joined."""
    waiting = e.waiting
    if waiting.end_s == math.inf:
        copy_into(waiting, span)
    elif abs(span.start_s - waiting.end_s) < 1e-3 and span.end_s - waiting.start_s < MAX_STEP_S:
        share = (span.end_s - span.start_s) / (span.end_s - waiting.start_s)
        waiting.velocity += share * (span.velocity - waiting.velocity)
        waiting.end_s, waiting.is_consistent = span.end_s, waiting.is_consistent and span.is_consistent


@kernel
def advance(e: YawEstimator, f: Filter, now: float) -> bool:
    """At each tick. True if there is a new estimate."""
    if not mark_tick(e.track, f, now):
        restart(e, f)
        return False
    if e.track.ticks % TRACK_TICKS == 0:
        recentre(e.whitener, e.track, now)
    if now < e.waiting.end_s - FIRST_LAG_S:
        return False
    forget(e, math.exp(min(e.estimated_s - e.waiting.end_s, 0.0) / MEMORY_S))
    e.estimated_s = e.waiting.end_s
    if whiten(e.whitener, e.track, e.waiting, f):
        _correlate(e, f)
        _estimate(e, f)
        innovation, span_s = e.whitener.innovation, e.waiting.end_s - e.waiting.start_s
        kept = math.exp(-span_s / DELAY_MEMORY_S)
        correlate(e.search.delays, innovation[LAGS], innovation[NO_LAG], 1.0, span_s, kept)
        # The search's sums outlive a restart, which turns the frame and so spoils them at the usual delays.
        if e.sigma == math.inf:
            e.late_s = clear_delay(e.search, span_s, STRONG_POWER, MIN_COHERENCE)
    e.waiting.end_s = math.inf
    return True


@kernel
def _correlate(e: YawEstimator, f: Filter) -> None:
    innovation = e.whitener.innovation
    for k in range(LAGS):
        e.correlation[k] += innovation[LAGS] * innovation[k].conjugate()
        e.mirrored[k] += innovation[LAGS] * innovation[k] * e.waiting.is_consistent
        e.imu_power[k] += modulus(innovation[k]) ** 2
    weight = modulus(innovation[LAGS]) * modulus(innovation[LAGS // 2])
    e.gnss_power += modulus(innovation[LAGS]) ** 2
    e.weight, e.weight_squared, e.spans = e.weight + weight, e.weight_squared + weight * weight, e.spans + 1.0
    x, y, _ = rotate(inverse(load_quaternion(e.track.q_lb)), (e.track.fast.real, e.track.fast.imag, 0.0))
    turning = min(abs(e.track.rate) / TURNING, 1.0)
    e.body_error += (
        weight * turning * BODY_ERROR * complex(x, y) / (modulus(e.track.fast) ** 2 + BODY_ERROR**2)
    )
    yaw = _frame_yaw(e, f)
    e.leader_yaw += weight * complex(math.cos(yaw), math.sin(yaw))


@kernel
def is_mirrored(e: YawEstimator) -> bool:
    """A reversed accelerometer makes a consistent navigator, of the mirror image of the track."""
    direct, mirrored = 0.0, 0.0
    for k in range(LAGS):
        direct = max(direct, e.coherence[k])
        mirrored = max(
            mirrored, 2.0 * modulus(e.mirrored[k]) / (e.gnss_power + e.imu_power[k] + STRONG_POWER)
        )
    is_spread = e.weight**2 > DELAY_SPANS * e.weight_squared
    return is_spread and mirrored > MIN_COHERENCE and 1.0 - mirrored < DELAY_MISFIT * (1.0 - direct)


@kernel
def _estimate(e: YawEstimator, f: Filter) -> None:
    best = 0
    for k in range(LAGS):  # a spare span of pure noise keeps the first few in doubt
        e.coherence[k] = 2.0 * modulus(e.correlation[k]) / (e.gnss_power + e.imu_power[k] + SPARE_POWER)
        best = k if e.coherence[k] > e.coherence[best] else best
    e.yaw = arctan2(e.correlation[best].imag, e.correlation[best].real)
    _compare_latest(e, f, best)
    _find_sigma(e, e.coherence[best])


@kernel
def _compare_latest(e: YawEstimator, f: Filter, best: int) -> None:
    gnss, imu = e.whitener.innovation[LAGS], e.whitener.innovation[best]
    power = modulus(gnss) ** 2 + modulus(imu) ** 2
    frame, kept = _frame_yaw(e, f), math.exp((e.waiting.start_s - e.waiting.end_s) / RECENT_S)
    e.recent = kept * e.recent + gnss * imu.conjugate() * complex(math.cos(frame), -math.sin(frame))
    e.recent_power = kept * e.recent_power + power


@kernel
def _find_sigma(e: YawEstimator, coherence: float) -> None:
    """In a steady turn a lag looks like a yaw, so the lags that fit about as well widen it."""
    count = min(COUNT_FACTOR * e.weight**2 / (e.weight_squared + 1e-30), e.spans)
    spread, total, lag, lag_squared = 0.0, 0.0, 0.0, 0.0
    for k in range(LAGS):
        likelihood = ((1.0 - coherence) / (1.0 - e.coherence[k])) ** (0.5 * count)
        spread += likelihood * wrap_angle(arctan2(e.correlation[k].imag, e.correlation[k].real) - e.yaw) ** 2
        total, lag, lag_squared = total + likelihood, lag + likelihood * k, lag_squared + likelihood * k * k
    e.lag_s = FIRST_LAG_S + lag / total * LAG_STEP_S
    e.lag_sigma_s = LAG_STEP_S * math.sqrt(max(lag_squared / total - (lag / total) ** 2, 0.0))
    variance = (
        (1.0 - coherence**2) / (2.0 * count * coherence**2 + 1e-30)
        + spread / total
        + (modulus(e.body_error) / (e.weight + 1e-30)) ** 2
        + MIN_SIGMA**2
    )
    e.sigma, e.concentration = math.sqrt(variance) if coherence > MIN_COHERENCE else math.inf, 1.0 / variance


@kernel
def _frame_yaw(e: YawEstimator, f: Filter) -> float:
    """According to a filter."""
    x_b = rotate(inverse(load_quaternion(e.track.q_lb)), (1.0, 0.0, 0.0))
    north, east, _ = apply(load_matrix(f.c_ne), rotate(load_quaternion(f.q_eb), x_b))
    return arctan2(east, north)


@kernel
def yaw_error(e: YawEstimator, f: Filter) -> float:
    """The turn that would make a filter agree with the estimate."""
    return wrap_angle(e.yaw - _frame_yaw(e, f))


@kernel
def agrees_now(e: YawEstimator, now: float) -> bool:
    """Whether the latest motion, by itself, bears out the leader's heading."""
    is_coherent = 2.0 * e.recent.real > RECENT_AGREEMENT * (e.recent_power + SPARE_POWER)
    return is_coherent and now - e.whitener.time_s < RECENT_S


@kernel
def earlier_yaw_error(e: YawEstimator) -> float:
    """The leader's, while the evidence came in.

    An error that it did not have then may only have put right a fault of the gyros, which the frame shares.
    """
    return wrap_angle(e.yaw - arctan2(e.leader_yaw.imag, e.leader_yaw.real))
