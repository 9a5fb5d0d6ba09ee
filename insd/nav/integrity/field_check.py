"""A cross-check of the gyros against the latest turns of the magnetic field.

It finds a reversed or wrongly scaled gyro on a vehicle whose course says nothing of its turns, and a compass
whose axes are not the gyros'.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.imu.history import SPAN_S, mean_rates
from insd.nav.integrity.field_fit import FieldFit, Table, add_turn, explain, least_misfit, tabulate
from insd.nav.integrity.trust import SYSTEM, Fault, distrust
from insd.nav.integrity.turn_check import (
    MAX_UNEXPLAINED,
    MEMORY_TURN,
    MIN_TURN,
    Turning,
    add_turning,
    spreads_over,
)
from insd.nav.math.vectors import (
    Vector,
    add,
    load,
    norm,
    scale,
    store,
    sub,
)
from insd.nav.records import Aid, Measurement
from insd_jit import kernel, unit
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Nav

# Long beside a magnetometer's delay, and short enough for turns to add like vectors.
BASE_S = 0.35
# Hard iron could pass for a scale. There is little of it if the field keeps the model's strength to within
# the first share, while its direction spreads over the second angle.
STRENGTH_SHARE, MIN_SPREAD = 0.15, math.radians(12.0)
# A fault is named if it leaves this many times less than a simpler explanation does.
CLEAR_FACTOR = 3.0


class FieldCheck(Struct):
    time_s: float = -math.inf
    direction_b: Array3
    fit: FieldFit
    table: Table
    turning: Turning  # of the field, in body axes


@unit
def compare_field(nav: Nav, m: Measurement) -> None:
    check, strength = nav.field_check, norm(load(m.value))
    dt, age = m.time_s - check.time_s, max(nav.time_s - m.time_s, 0.0)
    if dt < BASE_S:
        return
    before_b, direction_b = load(check.direction_b), scale(load(m.value), 1.0 / strength)
    is_clean = abs(strength - norm(load(nav.magnetic.field_n))) < STRENGTH_SHARE * strength
    check.time_s = m.time_s if is_clean else -math.inf
    store(check.direction_b, direction_b)
    if is_clean and age + dt < SPAN_S and nav.health.faults == 0 and not nav.motion.at_rest:
        rate_b = sub(mean_rates(nav.history, age, age + dt)[0], load(nav.turn_check.gyro_bias))
        _add(check, before_b, direction_b, scale(rate_b, dt))
        if check.turning.angle > 2.0 * MIN_TURN and spreads_over(check.turning, MIN_SPREAD):
            _name_fault(nav)


@kernel
def _add(check: FieldCheck, before_b: Vector, after_b: Vector, dtheta_b: Vector) -> None:
    change, mean_b = sub(after_b, before_b), scale(add(before_b, after_b), 0.5)
    kept = 1.0 - norm(change) / MEMORY_TURN
    add_turn(check.fit, mean_b, change, dtheta_b, kept)
    add_turning(check.turning, kept, norm(change), mean_b)


@kernel
def _name_fault(nav: Nav) -> None:
    fit, table = nav.field_check.fit, nav.field_check.table
    tabulate(fit, table)
    fault, _, gain = explain(table, CLEAR_FACTOR)
    if fault == Fault.NONE.value:
        return
    left = least_misfit(table, gain)
    if not left < MAX_UNEXPLAINED * fit.power:
        return
    if fault != Fault.OTHER_AXES.value:
        distrust(nav, SYSTEM, fault, 1.0 / gain)
    elif CLEAR_FACTOR * left < least_misfit(table, -1.0):  # or else one reversed gyro could be the cause
        distrust(nav, Aid.MAGNETOMETER.value, fault, 0.0)
