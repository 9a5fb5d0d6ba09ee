"""The published solution. Writing one changes nothing, so the output rate cannot affect the values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from insd.nav.alignment.start import levelled_attitude
from insd.nav.alignment.typed_start import is_reckoning
from insd.nav.ekf.blocks import DEGREES
from insd.nav.imu.health import NO_GRAVITY
from insd.nav.math.rotations import Quaternion, load_quaternion, rotate, to_euler, wrap_angle
from insd.nav.math.vectors import Vector, add, add_scaled, cross, load, scale, store, sub
from insd.nav.output.odometry import Odometry, write_pose
from insd.nav.output.origin import Origin
from insd.nav.output.place import Place
from insd.nav.records import SOLUTION_FIELDS, Mode
from insd_jit import kernel
from insd_jit.structs import Array3, Array4, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Nav

TIME, MONOTONIC, MODE, LATITUDE, MSL, NORTH, VELOCITY, ROLL, QW, HEADING_VALID = map(
    SOLUTION_FIELDS.index,
    (
        "time_s",
        "monotonic_s",
        "mode",
        "lat_deg",
        "height_msl_m",
        "north_m",
        "vel_n_mps",
        "roll_deg",
        "qw",
        "heading_valid",
    ),
)
GYRO, ACCEL, SIGMA_POSITION, SIGMA_VELOCITY, SIGMA_TILT, SIGMA_YAW, RESETS = map(
    SOLUTION_FIELDS.index,
    (
        "gyro_x_rad_s",
        "accel_x_mps2",
        "sigma_n_m",
        "sigma_vel_mps",
        "sigma_tilt_deg",
        "sigma_yaw_deg",
        "resets",
    ),
)
YAW, POSITION_VALID, ODOM = map(SOLUTION_FIELDS.index, ("yaw_deg", "position_valid", "odom_north_m"))
ODOM_YAW, COLUMNS = SOLUTION_FIELDS.index("odom_yaw_deg"), len(SOLUTION_FIELDS)


def _decimals(name: str) -> int:
    """Well below what any IMU resolves, and short enough to print quickly."""
    if name in ("lat_deg", "lon_deg"):
        return 10
    if name.startswith(("gyro", "q")):
        return 8
    return 6 if name.endswith(("_s", "_mps2")) else 4 if name.endswith("_m") else 5


# With the tilt more unsure than this, so is the level part of the field that a compass goes by.
MAX_COMPASS_TILT = math.radians(12.0)
STEPS = np.array([10.0 ** _decimals(name) for name in SOLUTION_FIELDS])
# The published time follows the learned lag no faster than this, so that it always increases.
LAG_SLEW = 0.1


class Output(Struct):
    interval_s: float
    next_output_s: float = -math.inf
    published_lag_s: float
    geoid_m: float = math.nan
    origin: Origin
    odometry: Odometry
    tracked_s: float  # the odometry's latest sample
    place: Place
    geodetic: Array3  # of the latest sample, as are the next three
    position_n: Array3
    velocity_n: Array3
    q_nb: Array4


@kernel
def follow_lag(nav: Nav, dt: float) -> None:
    f = nav.bank[0]
    behind = f.x[f.at.gnss_lag] - nav.output.published_lag_s
    nav.output.published_lag_s += min(max(behind, -LAG_SLEW * dt), LAG_SLEW * dt)


@kernel
def published_motion(nav: Nav) -> tuple[Quaternion, Vector, Vector]:
    """Attitude, velocity and position of the reported point, at the published time."""
    f = nav.bank[0]
    q_eb, velocity_e, position_e = load_quaternion(f.q_eb), load(f.velocity_e), load(f.position_e)
    point_b, ahead = load(nav.tuning.point_b), nav.output.published_lag_s - f.x[f.at.gnss_lag]
    position_e = add_scaled(position_e, velocity_e, ahead)
    swing_e = rotate(q_eb, cross(load(f.gyro_b), point_b))
    return q_eb, add(velocity_e, swing_e), add(position_e, rotate(q_eb, point_b))


@kernel
def has_ahrs_attitude(nav: Nav) -> bool:
    return nav.ahrs.ready and not nav.health.faults & NO_GRAVITY


@kernel
def heading_is_valid(nav: Nav) -> bool:
    if nav.filters > 0:
        return nav.quality.heading_valid
    return has_ahrs_attitude(nav) and nav.ahrs.heading_valid and nav.ahrs.sigma_tilt < MAX_COMPASS_TILT


@kernel
def _position_is_valid(nav: Nav) -> bool:
    """The published sigma also covers an unknown heading, so it may pass the limit before the filter's."""
    if nav.filters == 0 or nav.mode == Mode.FAULT.value:
        return False
    north, east, _ = load(nav.quality.position_n)
    is_aided = nav.mode == Mode.NAVIGATING.value or is_reckoning(nav)
    return is_aided or north * north + east * east <= nav.tuning.coast_limit_m**2


@kernel
def write(nav: Nav, gyro: Vector, accel: Vector, row: np.ndarray) -> None:
    for column in range(COLUMNS):
        row[column] = math.nan
    row[TIME], row[MONOTONIC] = nav.label_s + nav.output.published_lag_s, nav.time_s
    row[MODE], row[RESETS] = nav.mode, nav.events.resets
    row[HEADING_VALID] = 1.0 if heading_is_valid(nav) else 0.0
    row[POSITION_VALID] = 1.0 if _position_is_valid(nav) else 0.0
    if nav.filters > 0:
        _write_navigation(nav, row)
        gyro, accel = load(nav.bank[0].gyro_b), load(nav.bank[0].accel_b)
    elif has_ahrs_attitude(nav):
        a = nav.ahrs
        sigma_yaw = math.hypot(a.sigma_yaw, nav.tuning.compass_deviation * a.heading_valid)
        _write_attitude(row, levelled_attitude(nav), a.sigma_tilt, sigma_yaw)
        gyro = sub(gyro, load(a.gyro_bias))
    if nav.health.gap_s == 0.0:
        store(row, gyro, GYRO)
        store(row, accel, ACCEL)
    write_pose(nav.output.odometry, 0.0 if math.isfinite(row[QW]) else math.nan, row, ODOM)


@kernel
def finish(rows: np.ndarray, first: int, end: int) -> None:
    """Add the Euler angles to rows from `write`, and round them. Several at once overlap in the processor."""
    for k in range(first, end):
        row = rows[k]
        if math.isfinite(row[QW]):
            store(row, scale(to_euler((row[QW], row[QW + 1], row[QW + 2], row[QW + 3])), DEGREES), ROLL)
    for k in range(first, end):
        row = rows[k]
        if math.isfinite(row[QW]):
            row[ODOM_YAW] = DEGREES * wrap_angle(math.radians(row[ODOM_YAW] + row[YAW]))
        round_off(row)


@kernel
def round_off(row: np.ndarray) -> None:
    for column in range(COLUMNS):
        # Adding zero turns -0.0 into 0.0.
        row[column] = np.rint(row[column] * STEPS[column]) / STEPS[column] + 0.0


@kernel
def _write_navigation(nav: Nav, row: np.ndarray) -> None:
    output, quality = nav.output, nav.quality
    latitude, longitude, height = load(output.geodetic)
    store(row, (math.degrees(latitude), math.degrees(longitude), height), LATITUDE)
    row[MSL] = height - output.geoid_m
    store(row, load(output.position_n), NORTH)
    store(row, load(output.velocity_n), VELOCITY)
    _write_attitude(row, load_quaternion(output.q_nb), quality.tilt, quality.yaw)
    store(row, load(quality.position_n), SIGMA_POSITION)
    row[SIGMA_VELOCITY] = quality.velocity


@kernel
def _write_attitude(row: np.ndarray, q_nb: Quaternion, tilt: float, yaw: float) -> None:
    sign = -1.0 if q_nb[0] < 0.0 else 1.0
    for i in range(4):
        row[QW + i] = sign * q_nb[i]
    row[SIGMA_TILT], row[SIGMA_YAW] = math.degrees(tilt), math.degrees(yaw)
