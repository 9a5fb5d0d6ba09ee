"""The prediction step in a long rest, in which the IMU shows nothing but its own errors."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.ekf.covariance import inflate_along, variance_along
from insd.nav.ekf.propagation import propagate
from insd.nav.ekf.state import ACCEL_BIAS, ATT
from insd.nav.ekf.update import turn_attitude
from insd.nav.math.rotations import (
    compose,
    inverse,
    load_quaternion,
    rotate,
    store_quaternion,
    to_rotation_vector,
)
from insd.nav.math.vectors import IDENTITY, cross, dot, load, scale, store
from insd.nav.records import Aid
from insd.nav.tuning import FRESH_S
from insd_jit import kernel
from insd_jit.structs import Array4, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav


class Parked(Struct):
    time_s: float  # of the latest step, and the attitude and the yaw's variance after it
    q_eb: Array4
    yaw_variance: float


@kernel
def propagate_parked(nav: Nav, f: Filter) -> None:
    """The force is gravity's. Over hours, the accelerometers' noise would seem to show the heading."""
    dt = f.interval.dt
    store(f.interval.dvel_e, scale(load(f.gravity_e), -dt))
    propagate(f, nav.tuning.walk)
    _tie_bias_walk_to_tilt(nav, f, dt)
    _keep_heading(nav, f, dt)


@kernel
def _keep_heading(nav: Nav, f: Filter, dt: float) -> None:
    """If nothing measures it, it stays as it was parked. A week of a gyro's noise would turn it by 10°."""
    kept, is_measured = f.parked, nav.tuning.gyrocompasses
    for aid in (Aid.GNSS_HEADING.value, Aid.MAGNETOMETER.value, Aid.CUSTOM.value):
        is_measured |= nav.time_s - f.aids[aid].fused_s < FRESH_S
    # A smoother would take the turn back for a true one.
    may_keep = nav.alignment.heading_known and not is_measured and not f.tape.on
    down_e = load(f.c_ne[2])
    if may_keep and nav.time_s - kept.time_s < 1.5 * dt:
        back_e = to_rotation_vector(compose(load_quaternion(kept.q_eb), inverse(load_quaternion(f.q_eb))))
        turn_attitude(f, scale(down_e, dot(down_e, back_e)))
    if may_keep and nav.time_s - kept.time_s < FRESH_S:  # corrections that are taken back make it no surer
        inflate_along(f, ATT, down_e, math.sqrt(max(kept.yaw_variance - variance_along(f, ATT, down_e), 0.0)))
    store_quaternion(kept.q_eb, load_quaternion(f.q_eb))
    kept.time_s, kept.yaw_variance = nav.time_s, variance_along(f, ATT, down_e)


@kernel
def _tie_bias_walk_to_tilt(nav: Nav, f: Filter, dt: float) -> None:
    """The level biases are held, so whatever they walk, the tilt will be levelled to make up for.

    Untied, the walk would explain away the tilt's own drift, which nothing would then correct.
    """
    force_e = scale(load(f.gravity_e), -1.0)
    for axis in range(3):
        bias = ACCEL_BIAS + axis
        walked = nav.tuning.walk[bias] ** 2 * dt
        if f.P[bias, bias] > nav.tuning.prior_sigma[bias] ** 2:  # it is no less known than at switch-on
            f.P[bias, bias] -= walked
            continue
        axis_e = rotate(load_quaternion(f.q_eb), IDENTITY[axis])
        tilt_e = scale(cross(force_e, axis_e), 1.0 / dot(force_e, force_e))
        inflate_along(f, ATT, tilt_e, math.sqrt(walked))
        for i in range(3):
            f.P[ATT + i, bias] += tilt_e[i] * walked
            f.P[bias, ATT + i] = f.P[ATT + i, bias]
