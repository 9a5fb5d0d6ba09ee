"""The fault hypotheses of solution separation, each as what it adds to a filter's covariance."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.ekf.covariance import inflate, inflate_along
from insd.nav.ekf.state import ACCEL_BIAS, ATT, GYRO_BIAS, GYRO_SCALE, POS, VEL
from insd.nav.fusion.gate import Verdict, innovation_size
from insd.nav.fusion.life_cycle import SILENCE_S
from insd.nav.imu.strapdown import down_in_body
from insd.nav.math.rotations import load_quaternion, rotate
from insd.nav.math.vectors import IDENTITY, load, norm
from insd.nav.records import Aid
from insd_jit import kernel

if TYPE_CHECKING:
    from insd.nav.layout import Filter

# What a knock or a draught may do to a consumer IMU: rad/s and m/s² of bias.
GYRO_STEP, ACCEL_STEP = 0.03, 0.7
# What that may have done before it was noticed: to the attitude, and in m/s.
TILT_STEP, YAW_STEP, VELOCITY_STEP = math.radians(3.0), math.radians(10.0), 0.5
# m. A wrong height of the antenna hardly shows, and would only stand in for other errors.
LEVER_ARM_STEP, VERTICAL_ARM = 0.7, 0.15
# A driver that assumes the next range up or down is off by a factor of two.
SCALE_STEP = 0.3


@kernel
def doubt_imu(f: Filter) -> None:
    inflate(f, GYRO_BIAS, 3, GYRO_STEP)
    inflate(f, ACCEL_BIAS, 3, ACCEL_STEP)
    inflate(f, ATT, 3, TILT_STEP)
    inflate_along(f, ATT, load(f.c_ne[2]), YAW_STEP)
    inflate(f, VEL, 3, VELOCITY_STEP)
    doubt_motion(f)
    f.bias_drift.unrest = 1.0


@kernel
def doubt_yaw_gyro(f: Filter, disputed: float) -> None:
    """Any other bias shows in the fixes within seconds. This one costs no likelihood while it is hidden."""
    inflate_along(f, GYRO_BIAS, down_in_body(f), GYRO_STEP)
    inflate_along(f, ATT, load(f.c_ne[2]), max(YAW_STEP, disputed))


@kernel
def doubt_gyro_scale(f: Filter) -> None:
    doubt_imu(f)
    inflate(f, GYRO_SCALE, 3, SCALE_STEP)
    f.max_scale_error[0] = 3.0 * SCALE_STEP
    # A wrong scale explains all that the noise and the lag have had to stand in for.
    f.adaptation.gyro_scale = f.adaptation.accel_scale = 1.0
    f.bias_drift.unrest = 0.0
    inflate(f, f.at.gnss_lag, 1, abs(f.x[f.at.gnss_lag]))


@kernel
def widen_lever_arm(f: Filter, axis: int, sigma: float) -> None:
    """The antenna's place is known, so the IMU's becomes as uncertain as the arm."""
    arm, direction_e = f.at.lever_arm + axis, rotate(load_quaternion(f.q_eb), IDENTITY[axis])
    f.P[arm, arm] += sigma**2
    inflate_along(f, POS, direction_e, sigma)
    for i in range(3):
        f.P[POS + i, arm] -= direction_e[i] * sigma**2
        f.P[arm, POS + i] = f.P[POS + i, arm]


@kernel
def doubt_lever_arm(f: Filter) -> None:
    """The IMU's place on the vehicle is as uncertain."""
    down_b = down_in_body(f)
    for axis in range(3):
        widen_lever_arm(f, axis, LEVER_ARM_STEP if abs(down_b[axis]) < 0.7 else VERTICAL_ARM)
    inflate(f, f.at.axle, 2, LEVER_ARM_STEP)
    inflate(f, f.at.mounting, 2, 0.3 * TILT_STEP)
    inflate(f, ATT, 3, 0.3 * TILT_STEP)
    inflate(f, VEL, 3, VELOCITY_STEP)


@kernel
def doubt_mounting(f: Filter) -> None:
    """On a straight road, a wrong heading and a wrong mounting make up for each other."""
    inflate_along(f, ATT, load(f.c_ne[2]), TILT_STEP)
    inflate(f, f.at.mounting, 2, TILT_STEP)


@kernel
def doubt_motion(f: Filter) -> None:
    """By as much as the fixes dispute it. That is all for fixes that have jumped."""
    velocity = _disputed_size(f, Aid.GNSS_VELOCITY.value)
    inflate(f, VEL, 3, velocity)
    inflate(f, f.at.wind, 2, velocity)  # which has taken up whatever the velocity was off by
    unsteered_s = f.aids[Aid.GNSS_VELOCITY.value].tested_s - f.aids[Aid.NO_SIDESLIP.value].fused_s
    if velocity > 0.0 and unsteered_s < SILENCE_S:
        # On wheels, another course is another heading. A linear update holds for half a radian.
        turn = velocity / math.hypot(norm(load(f.velocity_e)), 2.0 * velocity)
        inflate_along(f, ATT, load(f.c_ne[2]), turn)
    inflate(f, POS, 3, _disputed_size(f, Aid.GNSS_POSITION.value))


@kernel
def _disputed_size(f: Filter, aid: int) -> float:
    return innovation_size(f.aids[aid]) if f.aids[aid].verdict == Verdict.REJECTED.value else 0.0
