"""A receiver that is wrong is outvoted, or the sigma covers the dispute."""

import numpy as np
import pytest

import insd
from benchmarks.smoothing import smoothed
from insd import Aid, Quality
from insd.sim import Barometer, FixKind, Gnss, Imu, Magnetometer, Odometer, Simulation, Triad, scenarios
from tests.support.honesty import SLOWLY_S, Comparison, compared
from tests.support.navigation import METRES_PER_DEGREE, during, move_north, navigate, rtk, simulate
from tests.support.recordings import against_hover, offsets_m, replay

CAR = insd.Settings(vehicle="car")
FIXED = FixKind(Quality.RTK_FIXED, 0.03, claimed_m=0.02)


@pytest.mark.parametrize(("seed", "every_s"), [(0, 6), (1, 8), (2, 10)])
def test_a_step_in_rare_fixes_is_covered_and_then_believed(seed, every_s):
    """W4. One fix may be an outlier, so the dispute begins with the second. The fixes end up as the truth."""
    gnss = Gnss(rate_hz=1 / every_s, noise_m=0.5)
    simulation = simulate(scenarios.car(400, step_s=0.02), gnss, Odometer(), seed=seed, rate_hz=25)
    imu, rows = simulation.run()
    move_north(rows, during(rows, 239), 30)
    run = navigate(simulation, (imu, rows), vehicle="car", rate_hz=5)
    run.solutions["lat_deg"] -= 30 / METRES_PER_DEGREE
    found = compared(run)
    found.between(240 + every_s + 0.5).assert_honest(names=["position"])
    found.between(330).assert_within("position", 5.0)


@pytest.mark.parametrize(("seed", "off_km"), [(0, 100), (1, 1000), (2, 5000)])
def test_a_first_fix_far_away_is_forgotten(seed, off_km):
    """W10. It comes at 6 s, once the IMU has levelled itself, and the car sets off at 20 s."""
    gnss = Gnss(rate_hz=1, outages=[(0, 5.5)])
    simulation = simulate(scenarios.car(110, rest_s=20, step_s=0.01), gnss, seed=seed, rate_hz=50)
    imu, rows = simulation.run()
    move_north(rows, during(rows, 0, 6.5), -1000 * off_km)
    run = navigate(simulation, (imu, rows), vehicle="car", rate_hz=5)
    found = compared(run)
    found.assert_honest()
    found.between(50).assert_navigating()
    origin = [[run.status["origin"][name] for name in ("lat_deg", "lon_deg", "height_m")]]
    away_m = np.linalg.norm(offsets_m(np.array(origin), np.array([simulation.motion.place])))
    assert away_m < 500, f"the origin is {away_m:.0f} m from the start"


def town(seed, **receiver):
    """With RTK and wheels. It waits from 130 to 170 s, and shakes five times as much while it drives."""
    gnss = Gnss.of_kind(FIXED, vertical_ratio=1.0, velocity_noise_mps=0.03, **receiver)
    imu = Imu(50, Triad(noise=1e-4), Triad(noise=3e-3))
    simulation = Simulation(scenarios.town(step_s=0.01), imu, gnss, Odometer(noise_mps=0.0), seed=seed)
    samples, rows = simulation.run()
    driving = during(samples, 10, 130) | during(samples, 170)
    shake = np.random.default_rng(seed).normal(size=(2, driving.sum(), 3))
    samples["gyro_rad_s"][driving] += 0.0035 * shake[0]
    samples["accel_mps2"][driving] += 0.1 * shake[1]
    rows["sigma"][rows["aid"] == Aid.GNSS_VELOCITY] = np.nan
    return simulation, samples, rows


@pytest.mark.parametrize("smooths", [False, True], ids=["replay", "smooth"])
@pytest.mark.parametrize("seed", range(3))
def test_float_fixes_do_not_drag_a_car_whose_wheels_stand_still(seed, smooths):
    """W11"""
    floating = FixKind(Quality.RTK_FLOAT, 0.03, claimed_m=1.0)
    simulation, imu, rows = town(seed, changes=[(132, floating), (171, FIXED)])
    move_north(rows, rows["quality"] == Quality.RTK_FLOAT, 4)
    solutions = (smoothed((imu, rows), CAR) if smooths else insd.Navigator(CAR).process(imu, rows))[::10]
    found = Comparison.of(solutions, simulation.errors(solutions)).between(120)
    found.assert_within("position", 0.5)
    found.assert_honest()
    found.between(175).assert_navigating()


@pytest.mark.parametrize("seed", range(3))
def test_wheels_positions_and_imu_outvote_a_few_bad_velocities(seed):
    """W12"""
    simulation, imu, rows = town(seed)
    rows["value"][during(rows, 171.1, 174.5, Aid.GNSS_VELOCITY), 2] += 1.3
    found = compared(navigate(simulation, (imu, rows), vehicle="car", rate_hz=5)).between(160)
    found.assert_navigating()
    for name, bound in (("tilt", 1.0), ("position", 0.5), ("velocity", 0.5)):
        found.assert_within(name, bound)


def test_sinking_fixes_are_outvoted_or_covered(shared):
    """W13"""
    found = against_hover(replay(shared / "cases" / "sinking-fixes")).between(16)
    found.assert_always(np.isfinite(found.errors["height"]), "with a height")
    found.assert_honest(SLOWLY_S, ["height"], offered_or_not=True)


def test_a_made_up_bias_of_the_climb_rate_leaves_the_height(shared):
    """W14"""
    against_hover(replay(shared / "cases" / "climb-rate-bias")).between(16).assert_within("height", 0.5)


@pytest.mark.parametrize(("seed", "bias_mps"), [(0, 0.25), (1, -0.25)])
def test_a_bias_of_the_climb_rate_leaves_the_height(seed, bias_mps):
    """W14. The positions are good, but the receiver states no sigmas."""
    gnss = Gnss(noise_m=0.1, velocity_noise_mps=0.1, climb_bias_mps=bias_mps)
    sensors = gnss, Magnetometer(rate_hz=10), Barometer(rate_hz=10, noise_m=0.1, walk_m_sqrt_s=0.0)
    simulation = simulate(scenarios.loiter(150, step_s=0.01), *sensors, seed=seed, rate_hz=50)
    imu, rows = simulation.run()
    rows["sigma"] = np.nan
    run = navigate(simulation, (imu, rows), vehicle="multirotor", rate_hz=5)
    compared(run).between(16).assert_within("height", 0.5)


@pytest.mark.parametrize(("seed", "rate_hz"), [(0, 1), (1, 5), (2, 5)])
def test_a_bias_of_the_velocity_does_not_take_the_positions_with_it(seed, rate_hz):
    simulation = simulate(scenarios.car(200), Gnss(rate_hz=rate_hz, noise_m=0.5), seed=seed, rate_hz=50)
    imu, rows = simulation.run()
    rows["value"][during(rows, 120, aid=Aid.GNSS_VELOCITY), 0] += 1.0
    run = navigate(simulation, (imu, rows), vehicle="car", rate_hz=5)
    found = compared(run).between(120)
    found.assert_always(found.offered("heading"), "with a valid heading")
    found.assert_within("position", 3.0)
    found.assert_honest()


def test_a_disputed_velocity_that_falls_silent_stops_widening_the_sigma():
    simulation, imu, rows = town(0)
    rows["value"][during(rows, 60, aid=Aid.GNSS_VELOCITY), 0] += 6.0
    run = navigate(simulation, (imu, rows[~during(rows, 61, aid=Aid.GNSS_VELOCITY)]), vehicle="car")
    assert run["sigma_vel_mps"][run.between(60.5, 62)].min() > 1.5
    assert run["sigma_vel_mps"][run.between(85)].max() < 0.3


def test_a_reflection_before_a_tunnel_does_not_widen_the_velocitys_sigma_all_through_it():
    simulation = simulate(scenarios.car(180), rtk(outages=[(101, 181)]), Odometer(), rate_hz=50)
    imu, rows = simulation.run()
    move_north(rows, during(rows, 100), 40.0)
    run = navigate(simulation, (imu, rows), vehicle="car", rate_hz=5)
    assert run["sigma_vel_mps"][run.between(160)].max() < 1.0


def test_reflections_at_both_ends_of_a_tunnel_are_not_one_long_dispute():
    simulation = simulate(scenarios.car(150), rtk(outages=[(101, 115)]), Odometer(), rate_hz=50)
    imu, rows = simulation.run()
    move_north(rows, during(rows, 100, 116), 40.0)
    assert navigate(simulation, (imu, rows), vehicle="car", rate_hz=5).worst_m(100) < 5.0
