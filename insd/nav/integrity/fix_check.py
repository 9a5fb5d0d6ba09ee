"""A cross-check of the receiver against itself: its differenced positions against its Doppler velocity.

It tells how fast the positions' error is changing. It also joins fixes into spans, whose mean velocity the
other cross-checks use. Horizontal vectors are north + i east.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.aids.receiver import MIN_FIX_PERIOD_S, REFLECTION_S, fix_position, is_fixed
from insd.nav.integrity.trust import is_trusted
from insd.nav.integrity.wiring_check import compare_velocity
from insd.nav.math.vectors import (
    UNKNOWN,
    ZERO,
    Vector,
    accumulate,
    add,
    add_scaled,
    apply,
    load,
    load_matrix,
    scale,
    shrunk,
    store,
    sub,
)
from insd.nav.records import Aid, Measurement
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Nav

# One fix may be missing at 1 Hz.
MAX_STEP_S = 2.5
# A span averages out a walker's steps. Positions alone need a longer one, to rise above their noise.
DOPPLER_SPAN_S = 0.45
POSITION_SPAN_S = 2.0 * DOPPLER_SPAN_S
# Doppler drifts from the positions by less than this, unless one of them is wrong.
DOPPLER_DRIFT_MPS = 0.2
# Reflections and false ambiguity fixes mostly pass within this time.
DOUBT_S = 15.0
# m/s: from the best Doppler to a phone's positions.
MIN_SPAN_SIGMA, MAX_SPAN_SIGMA = 0.03, 1.0


class Span(Struct):
    start_s: float
    end_s: float
    velocity: complex  # its mean
    sigma: float
    is_doppler: bool
    is_consistent: bool  # the positions bear the Doppler out


class FixCheck(Struct):
    time_s: float = -math.inf
    position_e: Array3
    velocity_n: Array3
    is_fixed: bool
    open_s: float  # the span so far
    moved_n: Array3
    doppler_n: Array3
    span: Span
    recent_n: Array3  # positions less Doppler, over `REFLECTION_S`
    persistent_n: Array3  # as much of that as two fixes in a row have shown
    unfused_n: Array3  # positions less Doppler since the last fix that was fused
    followed_n: Array3  # how far the fused fixes have lately moved on their own
    doubt_n: Array3  # the recent peak of that


@kernel
def compare(nav: Nav, m: Measurement) -> bool:
    """Take a position, and the velocity of its epoch. True if they complete a span."""
    check, f = nav.fix_check, nav.bank[0]
    doppler = nav.sources[Aid.GNSS_VELOCITY.value].latest
    velocity_n = load(doppler.value) if abs(doppler.time_s - m.time_s) < 0.5 * MIN_FIX_PERIOD_S else UNKNOWN
    position_e, before_n, dt = fix_position(m, 0.0), load(check.velocity_n), m.time_s - check.time_s
    moved_n = apply(load_matrix(f.c_ne), sub(position_e, load(check.position_e)))
    check.time_s, was_fixed, check.is_fixed = m.time_s, check.is_fixed, is_fixed(m)
    store(check.position_e, position_e)
    store(check.velocity_n, velocity_n)
    if not 0.0 < dt < MAX_STEP_S:
        _open_span(check)
        store(check.persistent_n, ZERO)
        return False
    doppler_n = add_scaled(
        scale(add(velocity_n, before_n), 0.5 * dt), sub(velocity_n, before_n), f.x[f.at.velocity_lag]
    )
    _follow_difference(
        check, sub(moved_n, doppler_n) if is_trusted(nav, Aid.GNSS_VELOCITY.value) else UNKNOWN, dt
    )
    # What has parted so far was the error of the fixes before it, unless the velocity is in doubt.
    if check.is_fixed and not was_fixed and f.aids[Aid.GNSS_VELOCITY.value].rejected_since_s == math.inf:
        store(check.recent_n, ZERO)
        store(check.persistent_n, ZERO)
    accumulate(check.moved_n, moved_n)
    accumulate(check.doppler_n, doppler_n)
    check.open_s += dt
    uses_doppler = math.isfinite(check.doppler_n[0]) and is_trusted(nav, Aid.GNSS_VELOCITY.value)
    if check.open_s < (DOPPLER_SPAN_S if uses_doppler else POSITION_SPAN_S):
        return False
    _close_span(nav, uses_doppler)
    return True


@kernel
def _follow_difference(check: FixCheck, difference_n: Vector, dt: float) -> None:
    retained = math.exp(-dt / REFLECTION_S)
    for axis in range(3):
        difference = difference_n[axis] if math.isfinite(difference_n[axis]) else 0.0
        before = check.recent_n[axis]
        check.recent_n[axis] = retained * before + difference
        check.persistent_n[axis] = min(abs(before), abs(check.recent_n[axis]))
        check.unfused_n[axis] = shrunk(check.unfused_n[axis], DOPPLER_DRIFT_MPS * dt) + difference


@kernel
def note_fused(check: FixCheck, surprise_n: Vector) -> None:
    """The solution has followed a fix. `surprise_n` is a step that Doppler cannot have seen, or zero."""
    for axis in range(3):
        unfused, surprise = check.unfused_n[axis], surprise_n[axis]
        check.followed_n[axis] += surprise if abs(surprise) > abs(unfused) else unfused
        check.doubt_n[axis] = max(check.doubt_n[axis], abs(check.followed_n[axis]))
        check.unfused_n[axis] = 0.0


@kernel
def fade(check: FixCheck, dt: float) -> None:
    for axis in range(3):
        # It does not fade while it is still growing.
        grows = (
            check.recent_n[axis] * check.followed_n[axis] > 0.0
            and check.persistent_n[axis] > 2.0 * DOPPLER_DRIFT_MPS * REFLECTION_S
        )
        retained = 1.0 if grows else 1.0 - dt / DOUBT_S
        check.followed_n[axis] = shrunk(retained * check.followed_n[axis], DOPPLER_DRIFT_MPS * dt)
        check.doubt_n[axis] *= retained
        check.recent_n[axis] *= 1.0 - dt / DOUBT_S


@kernel
def forget(check: FixCheck) -> None:
    check.time_s = -math.inf
    for vector in (check.recent_n, check.unfused_n, check.followed_n, check.doubt_n):
        store(vector, ZERO)


@kernel
def _open_span(check: FixCheck) -> None:
    check.open_s = 0.0
    store(check.moved_n, ZERO)
    store(check.doppler_n, ZERO)


@kernel
def _close_span(nav: Nav, uses_doppler: bool) -> None:
    check, statuses = nav.fix_check, nav.bank[0].aids
    u, v = scale(load(check.moved_n), 1.0 / check.open_s), scale(load(check.doppler_n), 1.0 / check.open_s)
    span = check.span
    span.is_doppler = uses_doppler
    span.start_s, span.end_s = check.time_s - check.open_s, check.time_s
    span.velocity = complex(v[0], v[1]) if uses_doppler else complex(u[0], u[1])
    noise = (
        statuses[Aid.GNSS_VELOCITY.value].noise
        if uses_doppler
        else statuses[Aid.GNSS_POSITION.value].noise / check.open_s
    )
    span.sigma = min(max(noise, MIN_SPAN_SIGMA), MAX_SPAN_SIGMA)
    allowed = 4.0 * (span.sigma + statuses[Aid.GNSS_POSITION.value].noise / check.open_s) + 0.05 * abs(
        span.velocity
    )
    span.is_consistent = not uses_doppler or math.hypot(u[0] - v[0], u[1] - v[1]) < allowed
    compare_velocity(nav, u, v, check.open_s)
    _open_span(check)
