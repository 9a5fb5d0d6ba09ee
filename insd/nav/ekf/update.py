"""The EKF's measurement update, one scalar at a time, and the feedback that closes the loop."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np

from insd.nav.ekf import start_errors, tape
from insd.nav.ekf.covariance import inflate_along, turn_vector
from insd.nav.ekf.state import (
    ATT,
    CORE,
    GYRO_BIAS,
    GYRO_SCALE,
    MAX_ROWS,
    MOTION,
    POS,
    STRIDE,
    VEL,
    Row,
    States,
)
from insd.nav.ekf.tape import Entry
from insd.nav.math.rotations import (
    compose,
    from_rotation_vector,
    load_quaternion,
    normalised,
    store_quaternion,
)
from insd.nav.math.vectors import ZERO, Vector, accumulate, apply, dot, load, load_matrix, multiply, scale
from insd_jit import kernel, unit
from insd_jit.lanes import WIDTH, load_lanes, store_lanes, sum_lanes, zero_lanes
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter

# Half of the history, so that a measurement with this lag can still be a second late.
MAX_LAG_S = 1.0
# A constraint measures its state as this share of the limit. Less lets the smoothed state swing further.
CONSTRAINT_SHARE = 0.8
CONSTRAINT_ROUNDS = 2
if MOTION != WIDTH + 1:
    raise ValueError("`_schmidt_step` takes the motion as one group of lanes and one state more")


class Schmidt(Struct):
    """Consider states, which count but are not updated, because the motion does not show them."""

    holds_lags: bool
    held: States  # one for each further state, and zero for the rest
    holds_any: bool
    motion_rate: Annotated[np.ndarray, MOTION]  # of attitude, velocity and position
    corrected_velocity_e: Array3  # the filter's corrections since the last fix


class Downdate(Struct):
    """What the rows of one measurement have yet to take from P: u uᵀ each, with u = P hᵀ / √s."""

    u: Annotated[np.ndarray, (MAX_ROWS, STRIDE)]
    rows: int
    columns: Annotated[np.ndarray, STRIDE, np.int64]  # scratch: where a Jacobian is not zero


@unit
def project(f: Filter, row: Row) -> None:
    """Set the row's P hᵀ and h P hᵀ. A Jacobian is mostly zeros."""
    nonzero, count = f.downdate.columns, 0
    for i in range(f.states):
        nonzero[count] = i
        count += row.h[i] != 0.0
    for i in range(f.states, f.states + -f.states % WIDTH):
        row.h[i] = 0.0
    # Four sums at once, since each addition has to wait for the one before.
    fours = (f.states + WIDTH - 1) // (4 * WIDTH) * (4 * WIDTH)
    for j in range(0, fours, 4 * WIDTH):
        a = b = c = d = zero_lanes()
        for k in range(count):
            state = np.uint64(nonzero[k])  # unsigned, to spare the test for a negative index
            weight, p = row.h[state], f.P[state]
            a, b = a + weight * load_lanes(p, j), b + weight * load_lanes(p, j + WIDTH)
            c, d = c + weight * load_lanes(p, j + 2 * WIDTH), d + weight * load_lanes(p, j + 3 * WIDTH)
        store_lanes(row.ph, j, a)
        store_lanes(row.ph, j + WIDTH, b)
        store_lanes(row.ph, j + 2 * WIDTH, c)
        store_lanes(row.ph, j + 3 * WIDTH, d)
    for j in range(fours, f.states, WIDTH):
        a = zero_lanes()
        for k in range(count):
            state = np.uint64(nonzero[k])
            a += row.h[state] * load_lanes(f.P[state], j)
        store_lanes(row.ph, j, a)
    row.hph = max(_along(f, row, row.ph), 0.0)


@kernel
def _along(f: Filter, row: Row, states: np.ndarray) -> float:
    """h times a vector of states."""
    total = zero_lanes()
    for j in range(0, f.states, WIDTH):
        total += load_lanes(row.h, j) * load_lanes(states, j)
    return sum_lanes(total)


@kernel
def fuse_row(f: Filter, row: Row) -> None:
    """Fuse one projected row into `f.error` and P."""
    fuse_into_error(f, row)
    downdate(f)


@unit
def fuse_into_error(f: Filter, row: Row) -> None:
    """Leave P to `downdate`, which does all rows of a measurement in one pass. `reproject` the later ones."""
    u, expected = f.downdate.u[f.downdate.rows], f.adaptation.expected
    f.downdate.rows += 1
    # Rounding could turn P indefinite if one measurement took away all but a billionth of a variance.
    root = 1.0 / math.sqrt(row.hph + max(row.variance, 1e-9 * row.hph))
    innovation = row.residual - _along(f, row, f.error)
    for j in range(0, f.states, WIDTH):
        lanes = load_lanes(row.ph, j) * root
        store_lanes(u, j, lanes)
        gain = lanes - lanes * load_lanes(f.schmidt.held, j) if _holds_any(f) else lanes
        store_lanes(f.error, j, load_lanes(f.error, j) + gain * (root * innovation))
        store_lanes(expected, j, load_lanes(expected, j) + lanes * lanes)
    if f.tape.on:  # a smoother counts on the optimal gain
        tape.put_states(f, row.h)
        tape.put_states(f, u)
        tape.put(f.tape, root)
        tape.put(f.tape, innovation)
        tape.close(f.tape, Entry.UPDATE.value)
    else:
        _schmidt_step(f, u)
    dtheta_n, dvel_e = apply(load_matrix(f.c_ne), load(u, ATT)), load(u, VEL)
    f.adaptation.tilt_expected += dtheta_n[0] ** 2 + dtheta_n[1] ** 2
    f.adaptation.velocity_expected += dot(dvel_e, dvel_e)
    accumulate(f.bias_drift.expected, multiply(load(u, GYRO_BIAS), load(u, GYRO_BIAS)))


@unit
def downdate(f: Filter) -> None:
    """P ← P - Σ u uᵀ. The same products leave both sides of the diagonal, so P stays symmetric to the bit."""
    rows, f.downdate.rows = f.downdate.rows, 0
    # Each call with constants gets a loop of its own, which is free of branches.
    if _holds_any(f):
        _subtract_products(f, rows, True)
    elif rows == 1:
        _subtract_products(f, 1, False)
    elif rows == 2:
        _subtract_products(f, 2, False)
    else:
        _subtract_products(f, 3, False)


@kernel
def _subtract_products(f: Filter, rows: int, holds_any: bool) -> None:
    a, b, c, held = f.downdate.u[0], f.downdate.u[1], f.downdate.u[2], f.schmidt.held
    n = f.states
    for j in range(0, n, WIDTH):
        a_j, b_j, c_j = load_lanes(a, j), load_lanes(b, j), load_lanes(c, j)
        free_j = 1.0 - load_lanes(held, j)
        for i in range(n):
            lost = a[i] * a_j
            if rows > 1:
                lost += b[i] * b_j
            if rows > 2:
                lost += c[i] * c_j
            if holds_any and held[i]:  # the block of the held states stays as it is
                lost = lost * free_j
            store_lanes(f.P[i], j, load_lanes(f.P[i], j) - lost)


@kernel
def reproject(f: Filter, row: Row) -> None:
    """Bring a projected row up to date with the latest `fuse_into_error`, at little cost."""
    u = f.downdate.u[f.downdate.rows - 1]
    share = _along(f, row, u)
    for j in range(0, f.states, WIDTH):
        store_lanes(row.ph, j, load_lanes(row.ph, j) - share * load_lanes(u, j))
    kept = 0.0 if f.tape.on else _reproject_lags(f, row, u) + _reproject_held(f, row, u)
    row.hph = max(row.hph - share * share + kept, 0.0)


@kernel
def _holds_any(f: Filter) -> bool:
    return f.schmidt.holds_any and not f.tape.on


@kernel
def _holds_lags(f: Filter) -> bool:
    return f.schmidt.holds_lags and f.at.gnss_lag < f.states


@kernel
def _reproject_lags(f: Filter, row: Row, u: np.ndarray) -> float:
    """Add to P hᵀ what `_schmidt_step` gave back to P, and return the same for h P hᵀ."""
    if not _holds_lags(f):
        return 0.0
    lag, velocity_lag, rate = f.at.gnss_lag, f.at.velocity_lag, f.schmidt.motion_rate
    share = row.h[lag] * u[lag] + row.h[velocity_lag] * u[velocity_lag]
    for i in range(MOTION):
        share += row.h[i] * rate[i] * u[lag]
    for i in range(MOTION):
        row.ph[i] += rate[i] * u[lag] * share
    row.ph[lag] += u[lag] * share
    row.ph[velocity_lag] += u[velocity_lag] * share
    return share * share


@kernel
def _reproject_held(f: Filter, row: Row, u: np.ndarray) -> float:
    """The same for the block of the held states."""
    if not _holds_any(f):
        return 0.0
    held, total = f.schmidt.held, zero_lanes()
    for j in range(0, f.states, WIDTH):
        total += load_lanes(row.h, j) * load_lanes(u, j) * load_lanes(held, j)
    share = sum_lanes(total)
    for j in range(0, f.states, WIDTH):
        store_lanes(row.ph, j, load_lanes(row.ph, j) + share * load_lanes(u, j) * load_lanes(held, j))
    return share * share


@kernel
def _schmidt_step(f: Filter, u: np.ndarray) -> None:
    """Undo an update's effect on the lags, as in the Schmidt-Kalman filter.

    In steady motion a lag cannot be told from a motion that is ahead by as much, and noise would teach a
    false one. So the motion goes back with the lag.
    """
    if not _holds_lags(f):
        return
    lags, rate = (f.at.gnss_lag, f.at.velocity_lag), f.schmidt.motion_rate
    share = u[f.at.gnss_lag]
    for i in range(MOTION):
        f.error[i] -= rate[i] * f.error[f.at.gnss_lag]
        store_lanes(f.P[i], 0, load_lanes(f.P[i], 0) + rate[i] * load_lanes(rate, 0) * (share * share))
        f.P[i, WIDTH] += rate[i] * rate[WIDTH] * (share * share)
    for lag in lags:
        f.error[lag] = 0.0
        for other in lags:
            f.P[lag, other] += u[lag] * u[other]
        for i in range(MOTION):
            f.P[lag, i] = f.P[i, lag] = f.P[lag, i] + rate[i] * share * u[lag]


@kernel
def constrain(f: Filter, index: int, limit: float, direction_e: Vector) -> None:
    """Bring an estimate back to its limit in a way that the tape can hold: process noise, then an update.

    The two are sized to leave its variance as it was. The noise moves the position by as much against
    `direction_e`, for a state that a fix cannot tell from the position.
    """
    estimate = f.x[index] + f.error[index]
    if index >= f.states or abs(estimate) <= limit * (1.0 + 1e-9) or limit * f.P[index, index] <= 0.0:
        return
    row, measured = f.tape.constraint, math.copysign(CONSTRAINT_SHARE * limit, estimate)
    excess = (abs(estimate) - limit) / (limit - abs(measured))
    added = excess * f.P[index, index]
    f.P[index, index] += added
    inflate_along(f, POS, direction_e, math.sqrt(added))
    for i in range(3):
        f.P[POS + i, index] -= direction_e[i] * added
        f.P[index, POS + i] = f.P[POS + i, index]
    row.h[index], row.residual, row.variance = 1.0, measured - f.x[index], f.P[index, index] / excess
    project(f, row)
    fuse_row(f, row)
    row.h[index] = 0.0


@unit
def _keep_within(f: Filter, index: int, limit: float) -> None:
    """Estimate projection (Simon, 2010): the other states go back with it, by their covariance.

    Merely clipped, a scale would leave the bias that it trades against free to run away.
    """
    estimate = f.x[index] + f.error[index]
    if f.tape.on:
        constrain(f, index, limit, ZERO)
    elif f.P[index, index] > 0.0:
        gain = (math.copysign(limit, estimate) - estimate) / f.P[index, index]
        for j in range(0, f.states, WIDTH):
            store_lanes(f.error, j, load_lanes(f.error, j) + gain * load_lanes(f.P[index], j))


@kernel
def _limit_scales_and_lags(f: Filter) -> bool:
    """Beyond its limit a state would only stand in for something else. False if none was."""
    any_beyond = False
    for i in range(GYRO_SCALE, CORE):
        limit = f.max_scale_error[(i - GYRO_SCALE) // 3]
        if abs(f.x[i] + f.error[i]) > limit:
            _keep_within(f, i, limit)
            any_beyond = True
    for i in (f.at.gnss_lag, f.at.velocity_lag, f.at.odometer_lag):
        if abs(f.x[i] + f.error[i]) > MAX_LAG_S:
            _keep_within(f, i, MAX_LAG_S)
            any_beyond = True
    return any_beyond


@unit
def feed_back(f: Filter) -> None:
    """Close the loop: move the estimated error into the state."""
    for _ in range(CONSTRAINT_ROUNDS):  # each limit moves the other states a little
        if not _limit_scales_and_lags(f):
            break
    if f.tape.on:
        tape.put_states(f, f.error)
        tape.close(f.tape, Entry.FEEDBACK.value)
    turn_attitude(f, load(f.error, ATT))
    _turn_tilt_errors(f, dot(load(f.error, ATT), load_matrix(f.c_ne)[2]))
    accumulate(f.velocity_e, load(f.error, VEL))
    accumulate(f.position_e, load(f.error, POS))
    # Φ must see the corrected change of velocity. Otherwise a tilt error looks like an acceleration, from
    # which a vehicle at rest would seem to learn its heading (Huang, Mourikis and Roumeliotis, 2010).
    dvel_e = start_errors.discount(f)
    accumulate(f.interval.dvel_e, dvel_e)
    accumulate(f.interval.corrected_e, dvel_e)
    accumulate(f.schmidt.corrected_velocity_e, load(f.error, VEL))
    accumulate(f.bias_drift.correction, load(f.error, GYRO_BIAS))
    correction = f.adaptation.correction
    for j in range(0, f.states, WIDTH):
        error = load_lanes(f.error, j)
        store_lanes(correction, j, load_lanes(correction, j) + error)
        store_lanes(f.x, j, load_lanes(f.x, j) + error)
        store_lanes(f.error, j, zero_lanes())
    for i in range(MOTION):  # these have gone into the strapdown's solution
        f.x[i] = 0.0


@kernel
def _turn_tilt_errors(f: Filter, angle: float) -> None:
    """Tilt errors are tied to biases in the body, so they turn with a corrected heading.

    Left as they were, the correction would pass for a real turn, which tells tilt from bias.
    """
    if abs(angle) < 1e-3:
        return
    turn_vector(f, ATT, scale(load_matrix(f.c_ne)[2], min(max(angle, -0.5), 0.5)))


@kernel
def turn_attitude(f: Filter, angle_e: Vector) -> None:
    turn = from_rotation_vector(angle_e)
    store_quaternion(f.q_eb, normalised(compose(turn, load_quaternion(f.q_eb))))
    store_quaternion(f.interval.start_q_eb, compose(turn, load_quaternion(f.interval.start_q_eb)))
