"""Pressure height: z = h + b + s c + k |v_air|² / 2g + e + v (Groves, chapter 16).

b is the weather's offset, and s the error of scale over c, the height climbed since the start. With s
on the estimated height instead, the filter would seem to learn its absolute height from the barometer. The
last terms are ours, for aircraft: k is the share of the dynamic pressure that reaches the sensor, and e what
gusts, attitude and the rotors' wash add for a few seconds. It starts with the filter, and a timeout resets b.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.aids.air import air_velocity
from insd.nav.aids.spec import AidSpec, all_but
from insd.nav.ekf.blocks import GEOMETRY, Block, Prior
from insd.nav.ekf.covariance import inflate
from insd.nav.ekf.gauss_markov import age
from insd.nav.fusion import jacobian
from insd.nav.fusion.jacobian import new_row, reset_on_timeout
from insd.nav.imu.history import Past
from insd.nav.math.earth import STANDARD_GRAVITY, vertical
from insd.nav.math.vectors import ZERO, dot, load, load_matrix, norm, scale
from insd.nav.records import Aid, Measurement
from insd.nav.tuning import AidTuning
from insd_jit import kernel
from insd_jit.structs import Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# Layers of air differ in temperature: m of offset per √m climbed. The airflow changes too, so it is twice
# that at this speed.
CLIMB_WALK, FLYING_MPS = 0.1, 20.0
# Of the dynamic pressure, which gusts and attitude change.
DYNAMIC_NOISE_SHARE = 0.05

# Fitted: how long the airflow's passing error lasts, its size at rest, and its share of the dynamic pressure.
PASSING_S, PASSING_M, PASSING_SHARE = 3.0, 0.4, 0.1
# The height climbed follows the readings this slowly, and the filter's climb rate meanwhile.
CLIMBED_S = 20.0
# Air that is 6 K off the standard temperature stretches the heights by 2 %. That lasts for some hours.
SCALE_SIGMA, SCALE_S = 0.02, 9000.0


class Barometer(Struct):
    time_s: float = -math.inf
    reference: float  # the first reading, plus what the weather has added at rest
    climbed: float  # m above that


@kernel
def pressure_height(pressure_pa: float) -> float:
    """In the troposphere of the International Standard Atmosphere."""
    return 44330.77 * (1.0 - (pressure_pa / 101325.0) ** 0.190263)


@kernel
def predict(nav: Nav, f: Filter, m: Measurement, past: Past) -> None:
    baro, elapsed = f.barometer, nav.time_s - f.aids[m.aid].tested_s
    if elapsed == math.inf:
        baro.reference, baro.climbed = pressure_height(m.value[0]), 0.0
    climb, speed = -dot(load(f.c_ne[2]), past.velocity_e) * min(elapsed, 1.0), norm(air_velocity(f, past))
    # Taken from the reading itself, it would share the reading's noise, which would then pass for a scale.
    lead = pressure_height(m.value[0]) - baro.reference - baro.climbed
    if nav.motion.at_rest:  # it is all weather, which the scale would learn to explain
        baro.reference += lead * min(elapsed / CLIMBED_S, 1.0)
    else:
        baro.climbed += climb + lead * min(elapsed / CLIMBED_S, 1.0)
    age(f, f.at.baro_scale, math.exp((baro.time_s - nav.time_s) / SCALE_S), SCALE_SIGMA**2)
    baro.time_s = nav.time_s
    inflate(f, f.at.baro_offset, 1, CLIMB_WALK * (1.0 + speed / FLYING_MPS) * math.sqrt(abs(climb)))
    head = speed * speed / (2.0 * STANDARD_GRAVITY)
    age(f, f.at.baro_error, math.exp(-elapsed / PASSING_S), PASSING_M**2 + (PASSING_SHARE * head) ** 2)


@kernel
def observe(nav: Nav, f: Filter, m: Measurement, past: Past) -> None:
    up_e = scale(load_matrix(f.c_ne)[2], -1.0)
    air_e = air_velocity(f, past)
    head = dot(air_e, air_e) / (2.0 * STANDARD_GRAVITY)  # the dynamic pressure, in metres of air
    reading, climbed = pressure_height(m.value[0]), f.barometer.climbed
    error = f.x[f.at.baro_offset] + f.x[f.at.baro_scale] * climbed + f.x[f.at.baro_dynamic] * head
    error += f.x[f.at.baro_error]
    variance = nav.tuning.aids[Aid.BAROMETER.value].tuning.sigma ** 2 + (DYNAMIC_NOISE_SHARE * head) ** 2
    row = f.observation.rows[new_row(f, reading - vertical(past.position_e)[2] - error, variance)]
    jacobian.add_position(row, past, ZERO, up_e)
    row.h[f.at.baro_offset] = row.h[f.at.baro_error] = 1.0
    row.h[f.at.baro_dynamic] = head
    row.h[f.at.baro_scale] = climbed
    f.observation.insight = (
        min(0.1 + abs(dot(up_e, past.velocity_e)), 1.0) if nav.trust[m.aid].relapses > 1.0 else 1.0
    )
    reset_on_timeout(f, f.at.baro_offset, 1)


@kernel
def _is_a_pressure(m: Measurement) -> bool:
    return 10_000.0 < m.value[0] < 120_000.0


# m. The weather moves it by up to 3 m in an hour.
OFFSET = Block("baro_offset", 1, Prior(1000.0, 0.05), shown=("baro_offset_m", 1.0))
SCALE = Block("baro_scale", 1, Prior(SCALE_SIGMA))
DYNAMIC = Block("baro_dynamic", 1, Prior(0.3), GEOMETRY, needs="wind")
# m. `predict` gives it its size.
PASSING = Block("baro_error", 1, Prior(PASSING_M), needs="wind")

SPEC = AidSpec(
    Aid.BAROMETER,
    "barometer",
    "m",
    all_but("boat"),
    AidTuning(1.0, 0.2, min_scale=0.25, weight=0.0),
    observe,
    values=1,
    is_plausible=_is_a_pressure,
    predict=predict,
    blocks=(OFFSET, SCALE, DYNAMIC, PASSING),
    subject="the barometer",
    remedy="Vent its case, and shield it from wind and propellers with open-cell foam.",
)
