"""One platform's step: self-damping, by the velocity that the vehicle is taken to hold.

A tilted platform reads gravity as acceleration. Left alone, its velocity swings with the Schuler period. A
damped one sets its velocity against a held velocity r, on each level axis:

    0 = C_ne v_e - r + gust

r is a random walk, so this measures the acceleration, with the true one as its noise. The gains come from the
filter's covariance, and so from the IMU's grade and from what the last fixes taught.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.aids import clear
from insd.nav.ekf.covariance import couple, gauss_markov_step, inflate, total_variance, turn_vector
from insd.nav.ekf.state import GYRO_BIAS, POS, VEL, Row
from insd.nav.ekf.update import feed_back, fuse_row, project
from insd.nav.fusion.jacobian import new_row
from insd.nav.math.earth import RADIUS
from insd.nav.math.rotations import inverse, load_quaternion, rotate
from insd.nav.math.vectors import Vector, cross, dot, load, scale, store
from insd.nav.platforms.state import Platform
from insd_jit import kernel

if TYPE_CHECKING:
    from insd.nav.layout import Filter

# A change of throttle or a shear of the wind: m/s², and how long it lasts.
SLOW_ACCELERATION, SLOW_ACCELERATION_S = 0.06, 150.0
# In a bend the wind does not turn with the nose. Its sigma in m/s, and how long a bend lasts.
WIND_MPS, BEND_S = 8.0, 100.0
# A quarter of the Schuler period: for about this long, an error of position grows one way.
GROWTH_S = 1270.0


@kernel
def advance(platform: Platform, f: Filter, walk: float, gust_variance: float, dt: float) -> None:
    """Predict the held velocity by the platform's law, score the law, and damp."""
    law = platform.law
    _follow_great_circle(platform, f)
    if law.follows_nose:
        _follow_nose(platform, f, dt)
    if law.accelerates:
        _accelerate(f, law.follows_nose, dt)
    _age_acceleration(f, math.exp(-dt / SLOW_ACCELERATION_S) if law.accelerates else 0.0)
    inflate(f, f.at.held_motion, 2, law.walk * walk * math.sqrt(dt))
    _allow_for_curvature(f, dt)
    platform.log_likelihood = 0.0
    for axis in range(2):
        row = _compare(f, axis, gust_variance)
        variance = row.hph + row.variance
        platform.log_likelihood -= 0.5 * (row.residual**2 / variance + math.log(variance))
        if law.damps:
            fuse_row(f, row)
            _keep_errors_level(f)
            feed_back(f)
    if not law.damps:
        hold_present_velocity(f, gust_variance)


@kernel
def hold_present_velocity(f: Filter, gust_variance: float) -> None:
    """r ← C_ne v_e + gust, which tells the filter nothing about its errors."""
    for axis in range(2):
        held = f.at.held_motion + axis
        f.x[held] = dot(load(f.c_ne[axis]), load(f.velocity_e))
        gauss_markov_step(f, held, 0.0, gust_variance)
        for i in range(3):
            couple(f, held, VEL + i, f.c_ne[axis, i])
    _age_acceleration(f, 0.0)


@kernel
def note_directions(platform: Platform, f: Filter) -> None:
    """After all corrections, which are no turn of the vehicle."""
    store(platform.north_e, load(f.c_ne[0]))
    store(platform.nose_e, _nose_e(f))


@kernel
def _compare(f: Filter, axis: int, gust_variance: float) -> Row:
    held, axis_e = f.at.held_motion + axis, load(f.c_ne[axis])
    clear(f.observation)
    row = f.observation.rows[new_row(f, f.x[held] - dot(axis_e, load(f.velocity_e)), gust_variance)]
    store(row.h, axis_e, VEL)
    row.h[held] = -1.0
    project(f, row)
    return row


@kernel
def _allow_for_curvature(f: Filter, dt: float) -> None:
    """A level error d is also a height of d² / 2R, which the linear model lacks. It counts as weather."""
    climb_mps = math.sqrt(total_variance(f, POS) * total_variance(f, VEL)) / RADIUS
    inflate(f, f.at.baro_offset, 1, climb_mps * math.sqrt(GROWTH_S * dt))


@kernel
def _keep_errors_level(f: Filter) -> None:
    """A correction of position turns the vertical, and kilometres of level uncertainty must turn with it.

    Otherwise a part of them lies in the new height, and the barometer seems to measure the position.
    """
    turn_e = scale(cross(load(f.error, POS), load(f.c_ne[2])), 1.0 / RADIUS)
    for start in (VEL, POS):
        turn_vector(f, start, turn_e)


@kernel
def _accelerate(f: Filter, along_track: bool, dt: float) -> None:
    held = f.at.held_motion
    course = math.atan2(f.x[held + 1], f.x[held])
    track = (math.cos(course), math.sin(course))
    for i in range(2):
        for j in range(2):
            _shear(f, held + i, held + 2 + j, dt * (track[i] * track[j] if along_track else 1.0 * (i == j)))


@kernel
def _age_acceleration(f: Filter, retained: float) -> None:
    """A platform with no acceleration keeps a fresh one ready, for the mixing into those that have."""
    for index in range(f.at.held_motion + 2, f.at.held_motion + 4):
        f.x[index] *= retained
        gauss_markov_step(f, index, retained, SLOW_ACCELERATION**2 * (1.0 - retained**2))


@kernel
def _follow_great_circle(platform: Platform, f: Filter) -> None:
    """North turns along it. Three shears make a rotation, and two halves keep them small at a pole."""
    held, half = f.at.held_motion, 0.5 * _turn_about(load(f.c_ne[2]), load(f.c_ne[0]), load(platform.north_e))
    for _ in range(2):
        _shear(f, held, held + 1, -math.tan(0.5 * half))
        _shear(f, held + 1, held, math.sin(half))
        _shear(f, held, held + 1, -math.tan(0.5 * half))


@kernel
def _follow_nose(platform: Platform, f: Filter, dt: float) -> None:
    """Only the estimate is turned. Were its error turned too, a steady wind would pass for that error."""
    held, down_e = f.at.held_motion, load(f.c_ne[2])
    bend, north, east = _turn_about(down_e, load(platform.nose_e), _nose_e(f)), f.x[held], f.x[held + 1]
    f.x[held] = north * math.cos(bend) - east * math.sin(bend)
    f.x[held + 1] = north * math.sin(bend) + east * math.cos(bend)
    inflate(f, held, 2, abs(bend) * math.sqrt((WIND_MPS**2 + f.P[held, held]) * BEND_S / dt))
    down_b = rotate(inverse(load_quaternion(f.q_eb)), down_e)
    for i in range(3):  # a gyro's bias passes for a bend
        couple(f, held, GYRO_BIAS + i, east * down_b[i] * dt)
        couple(f, held + 1, GYRO_BIAS + i, -north * down_b[i] * dt)


@kernel
def _shear(f: Filter, target: int, source: int, factor: float) -> None:
    f.x[target] += factor * f.x[source]
    couple(f, target, source, factor)


@kernel
def _nose_e(f: Filter) -> Vector:
    return rotate(load_quaternion(f.q_eb), (1.0, 0.0, 0.0))


@kernel
def _turn_about(axis: Vector, start: Vector, end: Vector) -> float:
    return math.atan2(dot(axis, cross(start, end)), dot(start, end) - dot(axis, start) * dot(axis, end))
