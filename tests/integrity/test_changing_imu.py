"""An IMU that drifts, clips or is mirrored. Simulated."""

import numpy as np
import pytest

from insd import Aid, Mode, Navigator
from insd.sim import Gnss, Leg, Magnetometer, drive, scenarios
from tests.support.honesty import compared
from tests.support.navigation import during, known_start, navigate, rtk, simulate
from tests.support.recordings import load


def test_gyros_that_drift_in_the_frost_do_not_tilt_a_standing_vehicle():
    simulation = simulate(scenarios.rest(240), Gnss(), Magnetometer(), rate_hz=50)
    imu, rows = simulation.run()
    imu["gyro_rad_s"] += np.outer(1 - np.exp(-imu["time_s"] / 200), np.radians([-2, 4, -2]))
    found = compared(navigate(simulation, (imu, rows), rate_hz=5, vehicle="rover")).between(60)
    found.assert_within("tilt", 4.0)
    found.assert_navigating()


def test_a_reversed_accelerometer_is_found_by_its_mirrored_track():
    simulation = simulate(scenarios.multirotor(200), Gnss(), rate_hz=50)
    imu, rows = simulation.run()
    imu["accel_mps2"] *= -1
    run = navigate(simulation, (imu, rows), rate_hz=5, vehicle="generic")
    named = run.status["faults"][0]
    assert named["fault"] == "gyro_reversed" and "accelerometer" in named["remedy"]
    assert run.modes(70) == {Mode.FAULT}


def test_a_clipped_gyro_widens_the_axis_that_it_lies_along_in_the_body():
    """The sensor's z axis points right, so a clipped z leaves the pitch unknown, and not the yaw."""
    motion = scenarios.rest(4)
    simulation = simulate(motion, grade="perfect", rate_hz=50)
    imu, rows = simulation.run()
    for name in ("gyro_rad_s", "accel_mps2"):
        imu[name] = imu[name][:, (0, 2, 1)] * (1, 1, -1)
    imu["gyro_rad_s"][during(imu, 3.0, 3.1), 2] = 0.1
    settings = {"imu": {"mounting_rpy_deg": (90, 0, 0), "gyro_range_rad_s": 0.1, "grade": "tactical"}}
    aids = {"zero_velocity": False, "zero_rate": False}
    run = navigate(simulation, (imu, rows), known=known_start(motion), aids=aids, **settings)
    assert run["sigma_tilt_deg"][-1] > 3.0 and run["sigma_yaw_deg"][-1] < 0.5


def test_a_real_planes_stuck_gyro_is_not_named_a_wrong_scale(shared):
    settings, imu, rows = load(shared / "data" / "plane-thor")
    imu, stuck = imu.copy(), during(imu, 284, 304)
    imu["gyro_rad_s"][stuck, 2] = imu["gyro_rad_s"][stuck, 2][0]
    solutions = Navigator(settings, 5).process(imu, rows)
    assert (solutions["mode"][during(solutions, 284, 400)] != Mode.FAULT).all()


@pytest.mark.parametrize("seed", range(2))
def test_a_jolt_of_the_attitude_is_put_right_within_seconds(seed):
    """The gyros report a roll of 17° that never was, soon after a glitch has started the filter's copies."""
    simulation = simulate(scenarios.car(130), rtk(), seed=seed, rate_hz=50)
    imu, rows = simulation.run()
    imu["gyro_rad_s"][during(imu, 100, 101), 0] += 0.3
    rows["value"][during(rows, 97.5, 97.9, Aid.GNSS_VELOCITY), 0] += 1.0
    found = compared(navigate(simulation, (imu, rows), rate_hz=5, vehicle="car")).between(109)
    found.assert_within("position", 0.5)
    found.assert_honest()


@pytest.mark.parametrize(("seed", "step_rad_s"), [(0, 0.006), (1, -0.02)])
def test_a_step_in_a_gyros_bias_at_a_red_light_is_covered_and_then_put_right(seed, step_rad_s):
    bends = [Leg(8, 12.0), Leg(10, turn_deg=90), Leg(10), Leg(10, turn_deg=-90)]
    motion = drive([Leg(10), *bends, Leg(8, 0.0), Leg(70), *bends], step_s=0.01)
    simulation = simulate(motion, Gnss(), seed=seed, rate_hz=50)
    imu, rows = simulation.run()
    imu["gyro_rad_s"][during(imu, 70), 2] += step_rad_s
    found = compared(navigate(simulation, (imu, rows), rate_hz=5, vehicle="car"))
    found.assert_honest()
    found.between(145).assert_navigating()
    found.between(145).assert_within("heading", 5.0)


@pytest.mark.parametrize(("seed", "step_rad_s"), [(0, 0.008), (1, -0.015)])
def test_a_step_in_the_yaw_gyros_bias_on_a_straight_road_is_covered_and_then_put_right(seed, step_rad_s):
    """The fixes cannot tell it from an IMU that has been knocked, until the next bend."""
    bends = [Leg(10, turn_deg=90), Leg(10), Leg(10, turn_deg=-90)]
    motion = drive([Leg(10), Leg(8, 12.0), *bends * 3, Leg(50), *bends * 2], step_s=0.01)
    simulation = simulate(motion, Gnss(), grade="industrial", seed=seed, rate_hz=50)
    imu, rows = simulation.run()
    imu["gyro_rad_s"][during(imu, 112), 2] += step_rad_s
    found = compared(navigate(simulation, (imu, rows), rate_hz=5, vehicle="car"))
    found.assert_honest()
    found.between(190).assert_within("heading", 3.0)


def test_a_slow_turn_on_the_spot_leaves_no_doubt_about_the_heading_once_it_has_ended():
    bends = [Leg(8, 12.0), Leg(10, turn_deg=90), Leg(10), Leg(10, turn_deg=-90)]
    motion = drive([Leg(10), *bends, Leg(8, 0.0), Leg(10), Leg(20, turn_deg=20), Leg(120)], step_s=0.01)
    found = compared(navigate(simulate(motion, Gnss(), rate_hz=50), rate_hz=5, vehicle="rover"))
    found.assert_honest()
    found.between(100).assert_navigating()
    assert found.between(100).sigma("heading").max() < 10.0


def test_a_tilt_that_a_real_car_has_put_down_to_its_accelerometers_is_covered(shared):
    """Its gyros report a roll of 17° on a straight highway. The yardstick is the unharmed run."""
    settings, imu, rows = load(shared / "data" / "comma2k19-highway")
    harmed = imu.copy()
    harmed["gyro_rad_s"][during(imu, 46446, 46447), 0] += 0.3
    clean, found = (Navigator(settings, 5).process(samples, rows) for samples in (imu, harmed))
    later = during(found, 46452) & (found["mode"] == Mode.NAVIGATING)
    error_deg = np.hypot(*(found[angle] - clean[angle] for angle in ("roll_deg", "pitch_deg")))
    assert later.sum() > 50 and (error_deg < 5 * found["sigma_tilt_deg"])[later].all()


def test_uneven_stamps_do_not_make_a_noiseless_imu_seem_frozen():
    simulation = simulate(scenarios.rest(60), grade="perfect")
    imu, rows = simulation.run()
    imu["accel_mps2"], imu["gyro_rad_s"] = imu["accel_mps2"][0], 0.0
    imu["accel_mps2"][::40] *= 1.0001
    assert [e for e in navigate(simulation, (imu, rows)).events if e["kind"] == "imu_fault"] == []


def test_the_gyros_noise_does_not_raise_the_antenna_of_a_car_on_the_level():
    bends = [Leg(70), Leg(50, turn_deg=25, ease_s=8), Leg(70), Leg(50, turn_deg=-25, ease_s=8)]
    motion = drive([Leg(10), Leg(10, 12.0), Leg(12, turn_deg=90), Leg(20, 30.0), *bends * 8], step_s=0.04)
    arm_m = (0.3, 0.0, -0.4)
    simulation = simulate(motion, rtk(rate_hz=1, lever_arm_m=arm_m), rate_hz=25)
    run = navigate(simulation, rate_hz=0.1, vehicle="car", gnss={"lever_arm_m": arm_m})
    assert run.estimate("lever_arm_m")[2] == pytest.approx(arm_m[2], abs=0.0015)
