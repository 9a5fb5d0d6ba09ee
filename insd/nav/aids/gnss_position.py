"""GNSS position: z = r + C_eb l + b + v, at the fix's stamp less the time offset (Groves, chapter 14).

l is the lever arm. A fix's error has three parts. The white noise v is learned from the innovations. What
remains of the receiver's usual sigma changes slowly, and is the Gauss-Markov state b. What it states beyond
that, between houses, is passing noise.

It starts with the filter, and a timeout resets the position.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np

from insd.nav.aids.receiver import (
    FIX_TUNING,
    GNSS_LAG,
    LEVER_ARM,
    MIN_FIX_PERIOD_S,
    REFLECTION_S,
    fix_position,
    is_a_place,
    is_fixed,
)
from insd.nav.aids.spec import EVERY_VEHICLE, AidSpec
from insd.nav.ekf import covariance, update
from insd.nav.ekf.blocks import Block, Prior
from insd.nav.ekf.gauss_markov import Size
from insd.nav.ekf.state import POS
from insd.nav.fusion import jacobian
from insd.nav.fusion.gate import Verdict
from insd.nav.fusion.jacobian import new_row, position_of, reset_on_timeout, stated_or, velocity_of
from insd.nav.imu.history import Past
from insd.nav.math.rotations import inverse, rotate
from insd.nav.math.vectors import (
    ZERO,
    accumulate,
    add,
    add_scaled,
    cross,
    dot,
    load,
    load_matrix,
    multiply,
    norm,
    scale,
    store,
    sub,
)
from insd.nav.records import Aid, Measurement, Quality
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# By kind of fix: the horizontal sigma assumed when none is stated, after receivers' data sheets.
DEFAULT_SIGMA = (0.0, 0.0, 0.6, 0.5, 0.02)
# The least that is ever published, in m: by kind of fix, and as a share of the slow error.
MIN_SIGMA, LASTING_SHARE = (0.0, 0.5, 0.2, 0.2, 0.0), 0.7
# Satellites stand only above, so VDOP is about twice the dilution on one level axis.
VERTICAL_FACTOR = 2.0
AXIS_FACTORS = (1.0, 1.0, VERTICAL_FACTOR)
# A smaller sigma rests on carrier phase, and is taken at once when it changes.
CARRIER_PHASE_M = 0.3
# Fitted time constants: of the slow error, and of the receiver's usual sigma.
SLOW_ERROR_S, USUAL_MEMORY_S = 100.0, 300.0
# A receiver's own filter falls behind in a manoeuvre: noise per m/s² and metre of sigma.
DYNAMIC_NOISE = 0.15
# The kinds of fix, and one for a fix of no stated kind that claims centimetres.
KINDS = len(Quality) + 1
# Positions that part from Doppler by more than their sigma and this are being moved by a reflection.
SHIFT_M, MAX_SHIFT_SIGMAS, SHIFT_MEMORY_S = 0.3, 4.0, 10.0
# White noise parts them by this many of its own sigmas.
NOISE_SIGMAS = 2.0
# Of the stated variance, what is left for the slow error when white noise explains it all.
MIN_SLOW_SHARE = 0.002
# Of the white variance far beyond a receiver's claim, the share that its slow error is taken to have too.
BOAST_SHARE = 0.2
# The gyros' noise tilts the estimate by less than this.
TILT_DEAD_BAND = math.radians(0.15)


class FixError(Struct):
    """The size of the fixes' slow error, north, east and down."""

    sigma: Array3
    usual_sigma: Array3  # what the receiver states when nothing is in its way
    min_sigma: Array3  # no amount of averaging gets a position below this
    stated_sigma: Array3
    usual_velocity_sigma: float
    velocity_error: Size
    quality: int
    shift: Array3  # the recent peak of what a reflection has moved them by
    other_shift: Array3  # of fixed solutions while they are not, and the reverse
    kind: int
    noise_scales: Annotated[np.ndarray, KINDS]  # the white noise that each kind of fix was last found to have
    time_s: float
    down_b: Array3  # as the lever arm's Jacobian takes it


@kernel
def predict(nav: Nav, f: Filter, m: Measurement, past: Past) -> None:
    """Carry the slow error from the last fix to this one."""
    model, status = f.fix_error, f.aids[m.aid]
    quality = m.quality if 0 <= m.quality <= Quality.RTK_FIXED.value else 0
    kind = KINDS - 1 if quality == Quality.UNKNOWN.value and is_fixed(m) else quality
    if kind != model.kind:
        model.noise_scales[model.kind], status.noise_scale = status.noise_scale, model.noise_scales[kind]
        store(status.innovation_bias, ZERO)
    discount_corrections(f)
    _follow_tilt(f, past)
    elapsed = max(m.time_s - model.time_s, 0.0)
    default = DEFAULT_SIGMA[quality] or nav.tuning.aids[m.aid].tuning.sigma
    for axis in range(3):
        stated = stated_or(m.sigma[axis], AXIS_FACTORS[axis] * default)
        model.stated_sigma[axis] = max(stated, nav.tuning.gnss_floor_m)
    if f.at.gnss_error < f.states:
        _age_slow_error(f, quality, elapsed)
        _follow_shift(nav, f, elapsed, is_fixed(m))
    else:
        store(model.usual_sigma, load(model.stated_sigma))
    model.time_s, model.quality, model.kind = m.time_s, quality, kind


@kernel
def _follow_shift(nav: Nav, f: Filter, elapsed: float, fixed: bool) -> None:
    """Positions that part from a velocity which the IMU bears out show their own error changing.

    Reflections move the code by metres and the carrier by centimetres, so fixed solutions keep their own.
    """
    model, retained = f.fix_error, math.exp(-elapsed / SHIFT_MEMORY_S)
    is_outvoted = f.aids[Aid.GNSS_VELOCITY.value].verdict == Verdict.FUSED.value
    for axis in range(3):
        if fixed != (model.kind >= Quality.RTK_FIXED.value):
            model.shift[axis], model.other_shift[axis] = model.other_shift[axis], model.shift[axis]
        model.other_shift[axis] *= retained
        noise = AXIS_FACTORS[axis] * f.aids[Aid.GNSS_POSITION.value].noise
        sigma = max(model.stated_sigma[axis], NOISE_SIGMAS * noise)
        shift = min(nav.fix_check.persistent_n[axis] - SHIFT_M - sigma, MAX_SHIFT_SIGMAS * sigma)
        model.shift[axis] = max(model.shift[axis] * retained, shift * is_outvoted)


@kernel
def observe(nav: Nav, f: Filter, m: Measurement, past: Past) -> None:
    arm_b, source, model = load(f.x, f.at.lever_arm), nav.sources[m.aid], f.fix_error
    offset_e, velocity_e = sub(fix_position(m, 0.0), position_of(past, arm_b)), velocity_of(past, arm_b)
    acceleration = norm(past.acceleration_e) if nav.tuning.adapts else 0.0
    unseen_b = cross(rotate(inverse(past.q_eb), load(f.c_ne[2])), load(model.down_b))
    for axis in range(3):
        direction_e, stated, usual = (
            load_matrix(f.c_ne)[axis],
            model.stated_sigma[axis],
            model.usual_sigma[axis],
        )
        row = f.observation.rows[
            new_row(f, dot(direction_e, offset_e) - f.x[f.at.gnss_error + axis], usual * usual)
        ]
        # All the fixes within one reflection count as one.
        count = max(REFLECTION_S / max(source.period_s, MIN_FIX_PERIOD_S), 1.0)
        row.lasting_variance = model.shift[axis] ** 2 * count
        row.known_variance = (stated**2 - usual**2) * count + row.lasting_variance
        row.known_variance += source.jitter * dot(direction_e, velocity_e) ** 2
        row.known_variance += (DYNAMIC_NOISE * acceleration * min(usual, 1.0)) ** 2
        jacobian.add_position(row, past, arm_b, direction_e)
        direction_b = rotate(inverse(past.q_eb), direction_e)
        accumulate(row.h, add(direction_b, cross(unseen_b, direction_b)), f.at.lever_arm)
        row.h[f.at.gnss_error + axis] = 1.0
        row.h[f.at.gnss_lag] = -dot(direction_e, velocity_e)
    reset_on_timeout(f, POS, 3)


@kernel
def _follow_tilt(f: Filter, past: Past) -> None:
    """Only a true tilt reveals the antenna's height.

    Noise that tilts the estimate is in the residual too, and would raise it by a centimetre an hour.
    """
    down_b = rotate(inverse(past.q_eb), load(f.c_ne[2]))
    behind_b = sub(load(f.fix_error.down_b), down_b)
    store(
        f.fix_error.down_b, add_scaled(down_b, behind_b, TILT_DEAD_BAND / max(norm(behind_b), TILT_DEAD_BAND))
    )


@kernel
def _bound_slow_error(f: Filter, axis: int, stated: float) -> None:
    """A small bias in the receiver's velocity adds up, and would pass for an ever larger error of its fixes.

    The excess goes to the position, which leaves the residual as it is.
    """
    index = f.at.gnss_error + axis
    error = f.x[index] + f.error[index]
    limit = max(stated, math.sqrt(f.P[index, index]))
    if f.tape.on:
        update.constrain(f, index, limit, load_matrix(f.c_ne)[axis])
        return
    excess = error - min(max(error, -limit), limit)
    f.error[index] -= excess
    accumulate(f.error, scale(load_matrix(f.c_ne)[axis], excess), POS)


@kernel
def discount_corrections(f: Filter) -> None:
    """Only a change of velocity that the IMU has felt reveals the lag. One that the filter made does not."""
    if f.at.gnss_lag < f.states:
        covariance.couple_vector(f, POS, f.at.gnss_lag, load(f.schmidt.corrected_velocity_e))
    store(f.schmidt.corrected_velocity_e, ZERO)


@kernel
def _age_slow_error(f: Filter, quality: int, elapsed: float) -> None:
    """A Gauss-Markov step."""
    model, start = f.fix_error, f.at.gnss_error
    north = _resize_slow_error(f, 0, quality, elapsed)
    east = _resize_slow_error(f, 1, quality, elapsed)
    down = _resize_slow_error(f, 2, quality, elapsed)
    retained = north[0], east[0], down[0]
    store(f.x, multiply(load(f.x, start), retained), start)
    covariance.gauss_markov_vector_step(f, start, retained, (north[1], east[1], down[1]))
    for axis in range(3):
        model.min_sigma[axis] = max(
            AXIS_FACTORS[axis] * MIN_SIGMA[quality], LASTING_SHARE * model.sigma[axis]
        )
        if quality < Quality.RTK_FLOAT.value:  # a float solution's steps are real, and belong in the state
            _bound_slow_error(f, axis, model.stated_sigma[axis])


@kernel
def _resize_slow_error(f: Filter, axis: int, quality: int, elapsed: float) -> tuple[float, float]:
    """The share that is retained, and the added variance. Within one kind of fix its size rises slowly."""
    usual, stated = f.fix_error.usual_sigma[axis], f.fix_error.stated_sigma[axis]
    if quality == f.fix_error.quality and CARRIER_PHASE_M < usual < stated:
        usual += (stated - usual) * min(elapsed / USUAL_MEMORY_S, 1.0)
    else:
        usual = stated
    white_share = f.aids[Aid.GNSS_POSITION.value].noise_scale
    slow_share = max(1.0 - white_share, MIN_SLOW_SHARE, BOAST_SHARE * (white_share - 2.0))
    # A float solution's error is that of its ambiguities, which hardly changes from fix to fix.
    slow = usual if quality == Quality.RTK_FLOAT.value else usual * math.sqrt(slow_share)
    before, retained = f.fix_error.sigma[axis], math.exp(-elapsed / SLOW_ERROR_S)
    if slow < before:  # a receiver that has become surer has traded some of its error for a new one
        retained *= (slow / before) ** 2
    added = slow * slow - (retained * before) ** 2
    if quality > f.fix_error.quality and before > 0.0:  # a better kind of fix has an error of its own
        retained, added = 0.0, slow * slow
    f.fix_error.sigma[axis], f.fix_error.usual_sigma[axis] = slow, usual
    return retained, added


# m, north-east-down. `_age_slow_error` gives it its size.
SLOW_ERROR = Block("gnss_error", 3, lambda p: Prior(1e-4 if p.self_tuning else 0.0))

SPEC = AidSpec(
    Aid.GNSS_POSITION,
    "gnss_position",
    "m",
    EVERY_VEHICLE,
    replace(FIX_TUNING, min_scale=0.02, max_scale=1e5, first_scale=0.6, harmless=0.4),
    observe,
    values=3,
    is_plausible=is_a_place,
    predict=predict,
    blocks=(GNSS_LAG, LEVER_ARM, SLOW_ERROR),
    lags=(GNSS_LAG,),
    subject="the GNSS position",
    remedy="Switch off the receiver's static hold, and check that what relays its fixes still runs.",
)
