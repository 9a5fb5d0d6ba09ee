"""Motion through the air: what the aids for aircraft share.

The wind is a mean that wanders, and gusts. As in Dryden's model of turbulence (Beard and McLain, Small
Unmanned Aircraft, chapter 4), the gusts are Gauss-Markov states that pass the sooner the faster one flies
through them. How rough the day is, which scales both, is learned while there are fixes.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.ekf.blocks import Block, Prior
from insd.nav.ekf.covariance import inflate
from insd.nav.ekf.gauss_markov import Size, age_vector, learn_size
from insd.nav.ekf.state import Row
from insd.nav.fusion import jacobian
from insd.nav.fusion.jacobian import has_fixes
from insd.nav.imu.history import Past
from insd.nav.math.rotations import rotate
from insd.nav.math.vectors import (
    ZERO,
    Vector,
    accumulate,
    add,
    apply,
    apply_transposed,
    load,
    load_matrix,
    norm,
    scale,
    sub,
)
from insd.nav.records import Measurement
from insd_jit import kernel
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# Below this a wing hardly flies, and a pitot tube reads mostly noise.
MIN_FLYING_MPS = 6.0
# The most by which a day scales the usual gusts' variance, either way.
ROUGHNESS_REACH = 30.0
# Fitted: the size of an eddy near the ground, and how long one lasts for a vehicle that drifts with it.
GUST_M, GUST_S = 60.0, 8.0
# Fitted: the mean's walk per √s, as a share of the gusts' sigma.
WIND_WALK = 0.07
# m/s per √m flown, however calm the air: 2.5 m/s in 100 km.
WEATHER_WALK = 0.008
# m/s, north and east. The sigma is a gentle breeze.
WIND = Block("wind", 2, Prior(4.0), shown=("wind_north_east_mps", 1.0))
# m/s, north-east-down.
GUST = Block("gust", 3, lambda p: Prior(p.gust_mps or 0.5))


class Turbulence(Struct):
    time_s: float
    roughness: Size


@kernel
def predict(nav: Nav, f: Filter, m: Measurement, past: Past) -> None:
    air, elapsed = f.turbulence, nav.time_s - f.turbulence.time_s
    air.time_s, usual = nav.time_s, nav.tuning.prior_sigma[f.at.gust] ** 2
    if nav.motion.airborne and nav.alignment.heading_known and has_fixes(nav, f):
        learn_size(f, air.roughness, f.at.gust, usual, min(elapsed, 1.0), ROUGHNESS_REACH)
    speed = norm(air_velocity(f, past))
    retained = math.exp(-elapsed * (1.0 / GUST_S + speed / GUST_M))
    age_vector(f, f.at.gust, retained, scale((1.0, 1.0, 1.0), air.roughness.factor * usual))
    # Parked, the wind is no more unknown than at the start. In flight it must stay free to change.
    if nav.motion.airborne or f.P[f.at.wind, f.at.wind] < nav.tuning.prior_sigma[f.at.wind] ** 2:
        walk = WIND_WALK**2 * air.roughness.factor * usual + WEATHER_WALK**2 * speed
        inflate(f, f.at.wind, 2, math.sqrt(walk * elapsed))


@kernel
def air_velocity(f: Filter, past: Past) -> Vector:
    """Through the air, in Earth-fixed axes."""
    wind_n = add((f.x[f.at.wind], f.x[f.at.wind + 1], 0.0), load(f.x, f.at.gust))
    return sub(past.velocity_e, apply_transposed(load_matrix(f.c_ne), wind_n))


@kernel
def add_air_velocity_jacobian(row: Row, f: Filter, past: Past, direction_b: Vector) -> None:
    jacobian.add_body_velocity(row, past, ZERO, air_velocity(f, past), direction_b)
    against_n = scale(apply(load_matrix(f.c_ne), rotate(past.q_eb, direction_b)), -1.0)
    row.h[f.at.wind] += against_n[0]
    row.h[f.at.wind + 1] += against_n[1]
    accumulate(row.h, against_n, f.at.gust)
