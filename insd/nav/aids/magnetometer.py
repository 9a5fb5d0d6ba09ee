"""The magnetic field: z = C_bn m_n + b + v, with m_n from the World Magnetic Model (Groves, chapter 16).

b is the hard iron. The Jacobian leaves out the tilt, so that a disturbed field can only harm the heading.
It starts with the filter. Once motion has confirmed the heading, a timeout resets b.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.aids.spec import AidSpec, all_but
from insd.nav.ekf.blocks import GEOMETRY, Block, Prior
from insd.nav.ekf.covariance import gauss_markov_step, total_variance, variance_along
from insd.nav.ekf.state import ATT
from insd.nav.fusion import jacobian
from insd.nav.fusion.jacobian import new_row, reset_on_timeout
from insd.nav.imu.history import Past
from insd.nav.integrity.trust import Fault
from insd.nav.math.elementary import arctan2
from insd.nav.math.rotations import from_rotation_vector, inverse, load_quaternion, rotate
from insd.nav.math.vectors import (
    IDENTITY,
    Vector,
    add,
    apply,
    apply_transposed,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    sub,
)
from insd.nav.records import Aid, Measurement
from insd.nav.tuning import AidTuning
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# In north-east-down axes.
DOWN = (0.0, 0.0, 1.0)
# A magnetometer's stamps are rarely better than this, which counts in a fast turn.
TIMING_S = 0.02
# A turn this fast shows a wrong axis or hard iron in full.
TELLING_RAD_S = 0.3
# A hundred times the Earth's.
MAX_FIELD_UT = 5000.0
# Without another heading, north is taken anew after this long a dispute, or if a tilt had tipped it so far.
DISPUTE_S, TIPPED = 5.0, math.radians(15.0)


class MagneticModel(Struct):
    """The World Magnetic Model's field. The kernel returns to Python to have it evaluated."""

    field_n: Array3
    declination: float
    place_e: Array3  # where it was last evaluated
    wanted: bool
    misfit_ut: float  # between the model and the field that gave the heading
    tipped: float  # and that heading's `tipped_variance`


@kernel
def observe(nav: Nav, f: Filter, m: Measurement, past: Past) -> None:
    model_n = load(nav.magnetic.field_n)
    if not f.hypothesis.uses_compass:
        return
    c_ne = load_matrix(f.c_ne)
    strength, declination, dip = load(f.x, f.at.earth_field)
    dip_axis_n = cross(model_n, DOWN)
    dip_axis_n = scale(dip_axis_n, 1.0 / max(norm(dip_axis_n), 1e-3))
    unit_n = rotate(from_rotation_vector(add(scale(DOWN, declination), scale(dip_axis_n, dip))), model_n)
    field_n = scale(unit_n, 1.0 + strength)
    measured_b = sub(load(m.value), load(f.x, f.at.hard_iron))
    f.observation.yaw_error = _bearing_between(apply(c_ne, rotate(past.q_eb, measured_b)), field_n)

    field_b = rotate(inverse(past.q_eb), apply_transposed(c_ne, field_n))
    sweep_b = scale(cross(past.gyro_b, field_b), TIMING_S)
    tilt_variance = (
        0.5 * dot(field_n, field_n) * (variance_along(f, ATT, c_ne[0]) + variance_along(f, ATT, c_ne[1]))
    )
    for axis in range(3):
        variance = (
            nav.tuning.aids[Aid.MAGNETOMETER.value].tuning.sigma ** 2 + sweep_b[axis] ** 2 + tilt_variance
        )
        row = f.observation.rows[new_row(f, measured_b[axis] - field_b[axis], variance)]
        axis_n = apply(c_ne, rotate(past.q_eb, IDENTITY[axis]))
        per_declination = dot(axis_n, cross(DOWN, field_n))
        jacobian.add_attitude(row, past, scale(c_ne[2], -per_declination), past.age)
        row.h[f.at.hard_iron + axis] = 1.0
        row.h[f.at.earth_field] = dot(axis_n, unit_n)
        row.h[f.at.earth_field + 1] = per_declination
        row.h[f.at.earth_field + 2] = dot(axis_n, cross(dip_axis_n, field_n))
    f.observation.insight = min(norm(past.gyro_b) / TELLING_RAD_S, 1.0) * (
        nav.alignment.confirmed_s > nav.time_s - 1.0
    )
    is_misaligned = nav.trust[m.aid].fault in (Fault.TURNED.value, Fault.OTHER_AXES.value)
    if nav.alignment.is_confirmed and not is_misaligned:
        reset_on_timeout(f, f.at.hard_iron, 3)


@kernel
def tipped_variance(nav: Nav, f: Filter) -> float:
    """Of a compass's heading: an error of tilt tips the vertical field aside."""
    north, east, down = load(nav.magnetic.field_n)
    tilt = 0.5 * (total_variance(f, ATT) - variance_along(f, ATT, load(f.c_ne[2])))
    return tilt * down * down / max(north * north + east * east, 1.0)


@kernel
def offers_north(nav: Nav, f: Filter, m: Measurement) -> bool:
    """While there is no other heading: whether to take it from this reading, and forget the earlier ones.

    That is the first, or one that has long disagreed and is nearer to the model in strength and dip.
    """
    status, magnetic = f.aids[m.aid], nav.magnetic
    was_tipped = nav.magnetic.tipped > TIPPED**2 and abs(f.observation.yaw_error) > TIPPED
    is_first = status.fused_s < nav.alignment.started_s or was_tipped
    if not (is_first or nav.time_s - status.rejected_since_s > DISPUTE_S):
        return False
    measured_b = sub(load(m.value), load(nav.tuning.prior, f.at.hard_iron))
    north, east, down = apply(load_matrix(f.c_ne), rotate(load_quaternion(f.q_eb), measured_b))
    model_n = load(magnetic.field_n)
    misfit = math.hypot(math.hypot(north, east) - math.hypot(model_n[0], model_n[1]), down - model_n[2])
    if not (is_first or misfit < magnetic.misfit_ut - nav.tuning.aids[m.aid].tuning.sigma):
        return False
    magnetic.misfit_ut, magnetic.tipped = misfit, tipped_variance(nav, f)
    for start in (f.at.hard_iron, f.at.earth_field):
        for i in range(start, start + 3):
            f.x[i] = nav.tuning.prior[i]
            gauss_markov_step(f, i, 0.0, nav.tuning.prior_sigma[i] ** 2)
    return True


@kernel
def _bearing_between(start_n: Vector, end_n: Vector) -> float:
    return arctan2(cross(start_n, end_n)[2], start_n[0] * end_n[0] + start_n[1] * end_n[1])


@kernel
def _is_a_field(m: Measurement) -> bool:
    return 0.0 < norm(load(m.value)) < MAX_FIELD_UT


HARD_IRON = Block("hard_iron", 3, Prior(3.0, 0.01), GEOMETRY, ("hard_iron_ut", 1.0))
# Errors of the model and of the sensor's gain: relative strength, and declination and dip in rad.
EARTH_FIELD = Block("earth_field", 3, Prior((0.1, math.radians(2.0), math.radians(2.0)), 2e-4))

SPEC = AidSpec(
    Aid.MAGNETOMETER,
    "magnetometer",
    "µT",
    all_but("car"),
    # An aircraft's motors draw tens of amperes, close to the sensor.
    lambda p: AidTuning(2.5 if p.flies else 1.5, 0.2, 30.0, max_scale=4.0, weight=0.0, gate=4.0),
    observe,
    values=3,
    is_plausible=_is_a_field,
    blocks=(HARD_IRON, EARTH_FIELD),
    subject="the magnetometer",
    remedy="Check that its axes are the IMU's, keep it from motors and wires, and run `insd calibrate mag`.",
)
