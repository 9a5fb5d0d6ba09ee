"""The parts of the EKF whose faults are too small, or too slow, to show in a short run's errors."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from insd.engine.known_start import KnownStart
from insd.engine.navigator import Navigator
from insd.nav.ekf import covariance, propagation, update
from insd.nav.ekf.state import ACCEL_BIAS, ACCEL_SCALE, ATT, CORE, MOTION, POS, STRIDE, VEL
from insd.nav.fusion import gate
from insd.nav.imu import strapdown
from insd.nav.math.earth import gravity, ned_axes, to_ecef
from insd.nav.math.vectors import ZERO
from insd.sim import scenarios
from tests.support.navigation import known_start, navigate, simulate

PLACE_E, DT = to_ecef(0.8, 0.3, 400.0), 0.1


def started(sigma_m=1.0):
    navigator = Navigator()
    navigator.start_at(KnownStart(0.0, 47.0, 8.0, 400.0, ZERO, ZERO, sigma_m, 0.1, 1.0, 1.0))
    return navigator


def fallen(error):
    """Attitude, velocity and displacement after a step of free fall, which begins with that error."""
    q_eb = tuple(Rotation.from_rotvec(error[ATT:VEL]).as_quat(scalar_first=True))
    gravity_e = gravity(tuple(PLACE_E + error[POS:]))
    q_eb, velocity_e, moved_e, _ = strapdown.step(q_eb, tuple(error[VEL:POS]), gravity_e, ZERO, ZERO, DT)
    return Rotation.from_quat(q_eb, scalar_first=True), np.r_[velocity_e, moved_e + error[POS:]]


@pytest.mark.parametrize(
    ("rows", "columns"), [(ATT, ATT), (VEL, VEL), (VEL, POS)], ids=["earth rate", "coriolis", "schuler"]
)
def test_each_earth_term_of_the_transition_matrix_is_the_strapdowns(rows, columns):
    # These terms are under 2e-5, so each block is compared at its own size.
    numeric, (attitude, motion) = np.empty((MOTION, MOTION)), fallen(np.zeros(MOTION))
    for index, error in enumerate(0.1 * np.eye(MOTION)):
        wrong_attitude, wrong_motion = fallen(error)
        numeric[:, index] = np.r_[(wrong_attitude * attitude.inv()).as_rotvec(), wrong_motion - motion] / 0.1
    f = started()._nav.bank[0]
    f.P[:] = np.eye(STRIDE)
    phi = propagation.Transition(DT, tuple(map(tuple, np.eye(3))), ZERO, ZERO, ZERO, ned_axes(PLACE_E)[2])
    propagation.transform_rows(f, phi, CORE)
    block = np.s_[rows : rows + 3, columns : columns + 3]
    ours, expected = ((matrix - np.eye(MOTION))[block] for matrix in (f.P[:MOTION, :MOTION], numeric))
    assert ours == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


@pytest.mark.parametrize(("order", "most"), [(1, 6.0), (2, 2.0), (0, 1.0), (5, 1e-6)])
def test_the_series_for_the_transition_matrix_converges_on_the_matrix_exponential(order, most):
    # Over a second, gravity turns a gyro's bias into 11/2 m/s and 11/6 m, which the low orders miss.
    def matrix(order):
        f = started()._nav.bank[0]
        f.P[:], f.transition_order = np.eye(STRIDE), order
        sums = (0.3, -0.2, 0.4), (2.0, -1.0, -11.0), (2.0, -1.0, -11.0)
        phi = propagation.Transition(1.0, tuple(map(tuple, np.eye(3))), *sums, ned_axes(PLACE_E)[2])
        propagation.transform_rows(f, phi, CORE)
        return f.P[:CORE, :CORE]

    assert np.abs(matrix(order) - expm(matrix(1) - np.eye(CORE))).max() < most


def coasted(**noise):
    """Ten seconds from an exact start with no aid, on an IMU whose only stated error is `noise`."""
    errors = ("gyro_noise_rad_s_sqrt_hz", "gyro_bias_rad_s", "gyro_bias_walk_rad_s_sqrt_s")
    errors += ("accel_noise_mps2_sqrt_hz", "accel_bias_mps2", "accel_bias_walk_mps2_sqrt_s")
    motion = scenarios.rest(10)
    return navigate(
        simulate(motion, grade="perfect", rate_hz=20),
        known=known_start(motion),
        imu=dict.fromkeys(errors, 1e-7) | {"gyro_scale_ppm": 1, "accel_scale_ppm": 1} | noise,
        aids={"zero_velocity": False, "zero_rate": False, "altitude_hold": False},
        filter={"self_tuning": False},
    )


def test_gyro_noise_is_an_angle_random_walk():
    run = coasted(gyro_noise_rad_s_sqrt_hz=0.002)
    assert run["sigma_tilt_deg"][-1] == pytest.approx(math.degrees(0.002 * math.sqrt(10)), rel=0.05)


def test_accelerometer_noise_is_a_velocity_random_walk():
    run = coasted(accel_noise_mps2_sqrt_hz=0.1)
    assert run["sigma_n_m"][-1] == pytest.approx(0.1 * math.sqrt(10**3 / 3), rel=0.05)


def test_a_bias_is_a_random_walk():
    sigma = coasted(gyro_bias_walk_rad_s_sqrt_s=1e-4).status["estimates"]["gyro_bias_rad_s"]["sigma"]
    assert sigma == pytest.approx([1e-4 * math.sqrt(10)] * 3, rel=0.05)


@pytest.mark.parametrize(("held", "other"), [("gnss_lag", "velocity_lag"), ("velocity_lag", "gnss_lag")])
def test_a_held_lag_is_a_consider_state(held, other):
    """Joseph's form gives the covariance for any gain, and so for Schmidt's, which is zero for the lag."""
    f, random = started()._nav.bank[0], np.random.default_rng(0)
    n, lag, row = f.states, f.at[held], f.observation.rows[0]
    root, h = random.normal(size=(n, n)), random.normal(size=n)
    root[f.at[other]] = 0.0
    f.P[:n, :n] = covariance = root @ root.T
    f.schmidt.holds_lags, f.schmidt.motion_rate[:] = True, random.normal(size=MOTION)
    row.h[:n], row.residual, row.variance = h, 0.7, 0.2

    gain = covariance @ h / (h @ covariance @ h + 0.2)
    if held == "gnss_lag":  # the motion goes back by what it covers in the lag's correction
        gain[:MOTION] -= f.schmidt.motion_rate * gain[lag]
    gain[lag] = 0.0
    kept = np.eye(n) - np.outer(gain, h)

    update.project(f, row)
    update.fuse_row(f, row)
    assert f.error[:n] == pytest.approx(0.7 * gain)
    assert f.P[:n, :n] == pytest.approx(kept @ covariance @ kept.T + 0.2 * np.outer(gain, gain))


@pytest.mark.parametrize(("sigmas", "is_fused"), [(4, True), (-4, True), (6, False), (-6, False)])
def test_the_gate_lies_at_about_five_sigmas_of_the_innovation(sigmas, is_fused):
    north = np.eye(9)[0]
    assert started(sigma_m=3.0).correct(sigmas * math.hypot(3.0, 4.0), north, 4.0) == is_fused


def with_random_covariance():
    f, random = started()._nav.bank[0], np.random.default_rng(0)
    root = random.normal(size=(f.states, f.states))
    f.P[: f.states, : f.states] = covariance = root @ root.T
    return f, covariance, random


def test_both_lags_are_held_together():
    f, covariance, random = with_random_covariance()
    n, row, lags = f.states, f.observation.rows[0], [f.at.gnss_lag, f.at.velocity_lag]
    f.schmidt.holds_lags, f.schmidt.motion_rate[:] = True, 0.0
    row.h[:n], row.residual, row.variance = random.normal(size=n), 0.7, 0.2
    update.project(f, row)
    update.fuse_row(f, row)
    assert f.P[np.ix_(lags, lags)] == pytest.approx(covariance[np.ix_(lags, lags)])


def test_a_distrusted_aid_calibrates_its_own_states_and_moves_no_other():
    f, covariance, random = with_random_covariance()
    n, row, own = f.states, f.observation.rows[0], slice(f.at.hard_iron, f.at.hard_iron + 3)
    f.observation.count, f.observation.reset_start, f.observation.reset_count = 1, own.start, 3
    row.h[:n], row.residual, row.variance = (h := random.normal(size=n)), 0.7, 0.2
    gain, before, position_e = np.zeros(n), f.x[:n].copy(), f.position_e.copy()
    gain[own] = (covariance @ h / (h @ covariance @ h + 0.2))[own]
    kept = np.eye(n) - np.outer(gain, h)
    gate.calibrate(f, f.aids[0])
    assert f.x[:n] - before == pytest.approx(0.7 * gain) and (f.position_e == position_e).all()
    assert f.P[:n, :n] == pytest.approx(kept @ covariance @ kept.T + 0.2 * np.outer(gain, gain))


def test_a_scale_at_its_limit_takes_the_bias_back_with_it():
    """At rest only bias - g × scale is seen. An error along the other direction must leave that as it is."""
    f, bias, scale = started()._nav.bank[0], ACCEL_BIAS + 2, ACCEL_SCALE + 2
    f.P[np.ix_([bias, scale], [bias, scale])] = 1e-4 * np.outer([9.8, 1.0], [9.8, 1.0])
    f.x[scale], f.error[bias], f.error[scale] = f.max_scale_error[1], 0.098, 0.01
    update.feed_back(f)
    assert (f.x[bias], f.x[scale]) == pytest.approx((0.0, f.max_scale_error[1]))


def test_the_steps_of_three_states_at_once_are_the_matrix_products():
    f = started()._nav.bank[0]
    n, numbers = f.states, (0.9, -0.5, 0.2)
    root = np.random.default_rng(0).normal(size=(n, n))
    f.P[:n, :n] = root @ root.T
    coupled, aged, added = np.eye(n), np.eye(n), np.zeros(n)
    coupled[POS : POS + 3, CORE], added[VEL:POS] = numbers, (1.0, 2.0, 3.0)
    aged[VEL:POS, VEL:POS] = np.diag(numbers)
    covariance.couple_vector(f, POS, CORE, numbers)
    covariance.gauss_markov_vector_step(f, VEL, numbers, (1.0, 2.0, 3.0))
    moved = aged @ coupled @ root
    assert f.P[:n, :n] == pytest.approx(moved @ moved.T + np.diag(added))
    assert np.array_equal(f.P, f.P.T)


def test_a_small_turn_of_three_states_is_the_rotation():
    f = started()._nav.bank[0]
    n, angle = f.states, (2e-3, -1e-3, 3e-3)
    root = np.random.default_rng(0).normal(size=(n, n))
    f.P[:n, :n] = root @ root.T
    covariance.turn_vector(f, VEL, angle)
    root[VEL:POS] = Rotation.from_rotvec(angle).as_matrix() @ root[VEL:POS]
    assert f.P[:n, :n] == pytest.approx(root @ root.T, abs=2e-3)
    assert np.array_equal(f.P, f.P.T)
