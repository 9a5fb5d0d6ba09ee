"""What must, and what must not, make the filter start again, and what it may then start from. Simulated."""

import numpy as np
import pytest

from insd import Aid, Mode
from insd.sim import Gnss, Magnetometer, Odometer, scenarios
from tests.support.honesty import compared
from tests.support.navigation import during, known_start, move_north, navigate, rtk, simulate


def test_a_frozen_fix_does_not_start_a_new_filter():
    simulation = simulate(scenarios.car(260), Gnss(), rate_hz=50)
    imu, rows = simulation.run()
    for aid in (Aid.GNSS_POSITION, Aid.GNSS_VELOCITY):
        held = during(rows, 60, aid=aid)
        rows["value"][held] = rows["value"][held][0]
    run = navigate(simulation, (imu, rows), rate_hz=5, filter={"coast_limit_m": 20.0})
    assert [jump["cause"] for jump in run.jumps(60)].count("first_fix") == 0
    assert run.modes(150) == {Mode.ATTITUDE}
    compared(run).assert_honest()


def test_fixes_that_leap_about_leave_the_heading_of_a_car_whose_wheels_stand():
    motion = scenarios.rest(120)
    simulation = simulate(motion, rtk(), Odometer(), rate_hz=50)
    imu, rows = simulation.run()
    rows = rows[rows["aid"] != Aid.GNSS_VELOCITY]
    rows["value"][rows["aid"] == Aid.ODOMETER, 0] = 0.0
    random = np.random.default_rng(0)
    for second in range(30, 80):
        move_north(rows, during(rows, second, second + 1), random.uniform(-30, 30))
    found = compared(navigate(simulation, (imu, rows), known=known_start(motion), rate_hz=5, vehicle="car"))
    found.assert_always(found.offered("heading"), "with a valid heading")
    found.between(105).assert_within("position", 0.3)


def test_a_compass_that_never_changes_backs_no_heading_once_it_is_found_frozen():
    simulation = simulate(scenarios.walk(120), Gnss(rate_hz=1, noise_m=3.0), Magnetometer(), rate_hz=50)
    imu, rows = simulation.run()
    rows = rows[rows["aid"] != Aid.GNSS_VELOCITY]
    compass = rows["aid"] == Aid.MAGNETOMETER
    rows["value"][compass] = rows["value"][compass][0][[1, 0, 2]] * (1, -1, 1)
    run = navigate(simulation, (imu, rows), rate_hz=5, vehicle="handheld")
    found_s = next(event["monotonic_s"] for event in run.events if event["kind"] == "aid_frozen")
    compared(run).between(found_s + 1).assert_honest(names=["heading"])


def test_a_step_of_the_fixes_is_followed_even_if_they_come_in_snatches():
    simulation = simulate(scenarios.car(200), rtk(), Odometer(), rate_hz=50)
    imu, rows = simulation.run()
    is_fix = rows["aid"] <= Aid.GNSS_HEADING
    rows = rows[~(is_fix & during(rows, 80) & (rows["time_s"] % 12 > 2))]
    move_north(rows, during(rows, 80), 20.0)
    run = navigate(simulation, (imu, rows), rate_hz=5, vehicle="car")
    assert run.errors.position_m[run.between(125), 0] == pytest.approx(20.0, abs=2.0)
    assert run.sigma_m[run.between(86, 95)].min() > 5.0


def test_fixes_that_arrive_in_bursts_still_show_the_heading():
    simulation = simulate(scenarios.multirotor(90), Gnss(rate_hz=10), rate_hz=50)
    imu, rows = simulation.run()
    rows["arrival_s"] = np.ceil(rows["arrival_s"])
    found = compared(navigate(simulation, (imu, rows), rate_hz=5, vehicle="multirotor"))
    found.between(45).assert_navigating()
    found.assert_honest()


def test_a_parked_vehicle_goes_by_its_compass_again_after_a_restart():
    simulation = simulate(scenarios.rest(300), rtk(), Magnetometer(), rate_hz=50)
    imu, rows = simulation.run()
    imu["gyro_rad_s"][during(imu, 20, 21), 0] += 3.0
    run = navigate(simulation, (imu, rows), rate_hz=5, vehicle="rover")
    assert "attitude_lost" in [jump["cause"] for jump in run.jumps(20)]
    compared(run).between(200).assert_navigating()
