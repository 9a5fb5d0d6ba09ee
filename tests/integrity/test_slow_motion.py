"""Hovers, rests, creeps and shunts show little, and the navigator must not conclude much from them."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.parked import Parked, park
from benchmarks.tabulated import Tabulated
from insd.nav.aids import BLOCKS
from insd.nav.imu.strapdown import corrected_accel
from insd.nav.layout import span
from insd.nav.math.rotations import rotate
from insd.nav.records import Aid, Mode
from insd.sim import (
    Barometer,
    Gnss,
    Imu,
    Leg,
    Magnetometer,
    MovingMean,
    Odometer,
    Simulation,
    drive,
    hover,
    scenarios,
)
from insd.sim.fixes import STANDALONE
from tests.support.honesty import compared
from tests.support.navigation import known_start, navigate, rtk, simulate, turned
from tests.support.recordings import against_hover, replay

COMPASS, BAROMETER = Magnetometer(rate_hz=10), Barometer(rate_hz=10)
SLOW_GNSS = Gnss.of_kind(STANDALONE, rate_hz=1)


def test_a_made_up_hover_navigates_throughout(shared):
    """W1"""
    found = against_hover(replay(shared / "cases" / "plain-hover"))
    found.between(10).assert_navigating()
    found.between(16).assert_honest()


@pytest.mark.parametrize(("seed", "turbulence"), [(0, 0.0), (1, 0.03), (2, 0.1)])
def test_a_hover_keeps_the_heading_of_the_compass(seed, turbulence):
    """W1"""
    motion = scenarios.loiter(200, turbulence=turbulence, heading_deg=130 * seed, step_s=0.01)
    gnss = Gnss.of_kind(STANDALONE, velocity_noise_mps=0.1)
    shaken = Imu.of_grade("consumer", 50)
    shaken = replace(shaken, gyro=replace(shaken.gyro, noise=1e-3), accel=replace(shaken.accel, noise=0.03))
    simulation = Simulation(motion, shaken, gnss, COMPASS, BAROMETER, seed=seed)
    found = compared(navigate(simulation, vehicle="multirotor", rate_hz=5))
    found.between(10).assert_navigating()
    found.assert_honest()


@pytest.mark.parametrize(("seed", "speed_mps"), [(0, 0.3), (1, 0.45), (2, 0.6)])
def test_a_creep_through_an_outage_is_not_taken_for_rest(seed, speed_mps):
    """W2"""
    motion = scenarios.creep(230, speed_mps=speed_mps, heading_deg=100 * seed, step_s=0.01)
    simulation = simulate(motion, rtk(outages=[(70, 190)]), COMPASS, seed=seed, rate_hz=50)
    run = navigate(simulation, status_at=(9, *range(70, 190, 2)), vehicle="rover", rate_hz=5)
    found = compared(run).between(5)
    resting = [time_s for time_s, status in run.statuses.items() if status["at_rest"]]
    assert resting == [9], (
        f"at rest at {resting[:3]}..{resting[-1:]} s, truly only at 9: {found.worst('position')}"
    )
    found.assert_honest()
    found.between(210).assert_navigating()


@pytest.mark.parametrize(
    ("seed", "vehicle", "grade"), [(0, "car", "consumer"), (1, "multirotor", "industrial")]
)
def test_twelve_hours_parked_teach_nothing_false(seed, vehicle, grade):
    """W5. `python -m benchmarks.parked` has 48 hours, and more vehicles."""
    faults = park(vehicle, grade, 12, seed)
    assert not faults, "; ".join(faults)


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarted"])
@pytest.mark.parametrize(("seed", "start_s"), [(0, 0), (1, 3), (2, 15)])
def test_the_heading_returns_with_the_field_before_any_move(seed, start_s, restarts):
    """W7. A long gap in the IMU's samples restarts the filter."""

    def disturb(t, field_n):
        near = (t >= start_s) & (t < start_s + 40)
        return np.where(near[:, None], 1.5 * turned(field_n, 70), field_n)

    motion = scenarios.rest(150, heading_deg=100 * seed, step_s=0.01)
    simulation = simulate(motion, Gnss(), replace(COMPASS, disturb=disturb), seed=seed, rate_hz=50)
    imu, rows = simulation.run()
    if restarts:
        imu = imu[(imu["time_s"] < 60) | (imu["time_s"] > 80)]
        imu["dt_s"][1:] = np.diff(imu["time_s"])
    found = compared(navigate(simulation, (imu, rows), vehicle="multirotor", rate_hz=5))
    recovered = found.between((80 if restarts else start_s + 40) + 20)
    recovered.assert_navigating()
    recovered.assert_honest()


@pytest.mark.parametrize(
    ("seed", "noise_mps", "late_s"),
    [(0, 0.05, 0.0), (1, 0.25, 0.3), (2, 0.25, 0.0), (3, 0.1, 0.3), (4, 0.25, 0.3)],
)
def test_shunting_with_smoothed_fixes_finds_the_heading_once_and_keeps_it(seed, noise_mps, late_s):
    """W20. The receiver states no sigmas, and its stamps may be late."""
    imu, mean = Imu.of_grade("consumer", 50), MovingMean(1.0)
    accel = replace(imu.accel, scale=(-0.04,) * 3, noise=0.03)
    imu = replace(imu, accel=accel, gyro=replace(imu.gyro, bias=0.01))
    gnss = Gnss.of_kind(STANDALONE, rate_hz=1, position_smoothing=mean, velocity_smoothing=mean)
    gnss = replace(gnss, velocity_noise_mps=noise_mps, stamp_offset_s=late_s, delay_s=late_s)
    motion = scenarios.manoeuvre(160, 3, heading_deg=20 + 75 * seed, axle_m=(-1.0, 0.0, 0.3), step_s=0.01)
    simulation = Simulation(motion, imu, gnss, seed=seed)
    samples, rows = simulation.run()
    rows["sigma"] = np.nan
    found = compared(navigate(simulation, (samples, rows), vehicle="car", rate_hz=5))
    found.assert_honest(names=["heading"])
    # It is at full speed by 112 s.
    kept = found.between(min([*found.time_s[found.offered("heading")][:1], 118]))
    kept.assert_always(kept.offered("heading"), "with a valid heading")


def state_of(run, name):
    f = run.navigator._nav.bank[0]
    return f.x[span(f, next(block for block in BLOCKS if block.name == name))]


def test_the_weather_teaches_a_parked_barometer_no_scale():
    simulation = Simulation(
        Parked.from_functions(4 * 3600), Imu.of_grade("consumer", 10), SLOW_GNSS, BAROMETER
    )
    imu, rows = simulation.run()
    air = rows["aid"] == Aid.BAROMETER
    rows["value"][air, 0] -= 100.0 * rows["time_s"][air] / 3600
    assert (
        abs(state_of(navigate(simulation, rows=(imu, rows), vehicle="car", rate_hz=0.01), "baro_scale"))
        < 0.01
    )


def test_a_parked_car_keeps_its_heading_and_geometry_and_its_witness_stays_put():
    lap = [
        Leg(8, 14.0),
        Leg(10, turn_deg=90),
        Leg(6, slope_deg=3),
        Leg(12, slope_deg=-3),
        Leg(6, slope_deg=0),
    ]
    motion = Tabulated(**vars(drive([Leg(10), *[*lap, Leg(8, 0.0)] * 6, Leg(3000)])) | {"step_s": 0.02})
    wheels = Odometer(rate_hz=5, outages=[(315, np.inf)])
    simulation = Simulation(motion, Imu.of_grade("consumer", 25), SLOW_GNSS, wheels)
    run = navigate(simulation, status_at=(400,), vehicle="car", rate_hz=0.01)
    before, after = (status["estimates"]["axle_forward_down_m"] for status in (run.statuses[400], run.status))
    assert after["value"] == pytest.approx(before["value"], abs=0.01)
    assert abs(run.navigator._nav.yaw_estimator.track.velocity) < 5.0
    assert np.ptp(run["yaw_deg"][run.between(400)]) < 0.15  # the gyro alone would walk by 0.6°


def test_hours_parked_make_a_doubtful_heading_no_surer():
    motion = Parked.from_functions(2 * 3600)
    simulation = Simulation(motion, Imu.of_grade("consumer", 10), SLOW_GNSS)
    known = replace(known_start(motion), sigma_yaw_deg=12.0)
    run = navigate(simulation, known=known, vehicle="car", rate_hz=0.01)
    sigmas = run["sigma_yaw_deg"][run.between(200)]
    assert sigmas[-1] >= sigmas[0] > 5.0


def test_a_long_hover_in_gusts_unlearns_neither_drag_nor_tilt():
    laps = [Leg(5, 8.0), Leg(15), Leg(8, turn_deg=120), Leg(6, 0.0), Leg(6)] * 4
    legs = [Leg(10), Leg(10, climb_m=20, turbulence=0.2), *laps, Leg(1800)]
    motion = Tabulated(**vars(hover(legs, wind_mps=(2.0, -1.5, 0.0))) | {"step_s": 0.02})
    simulation = Simulation(motion, Imu.of_grade("consumer", 25), SLOW_GNSS, COMPASS, BAROMETER)
    run = navigate(simulation, vehicle="multirotor", rate_hz=0.2)
    assert state_of(run, "rotor_drag") == pytest.approx(0.35, abs=0.05)
    assert np.abs(state_of(run, "accel_scale")).max() < 0.015
    assert run.errors.tilt_deg[run.between(1200)].max() < 1.0


def test_a_multirotor_rests_through_a_night_without_fixes_and_stays_level():
    gnss = replace(SLOW_GNSS, outages=[(600, np.inf)])
    simulation = Simulation(Parked.from_functions(12 * 3600), Imu.of_grade("consumer", 10), gnss)
    run = navigate(simulation, vehicle="multirotor", rate_hz=0.01)
    f = run.navigator._nav.bank[0]
    force_b = corrected_accel(f, tuple(run.navigator._nav.stationarity.settled_accel))
    assert np.linalg.norm(rotate(tuple(f.q_eb), force_b) + f.gravity_e) < 0.02
    assert run.status["at_rest"] and run.worst_m(600) < 10 and run["sigma_tilt_deg"][-1] < 2.0


def test_glitches_of_the_velocity_do_not_add_up_to_a_fault_in_a_car_park():
    motion = drive([Leg(10), Leg(8, 14.0), Leg(10, turn_deg=90), Leg(20), Leg(8, 0.0), Leg(1200)])
    motion = Tabulated(**vars(motion) | {"step_s": 0.02})
    simulation = simulate(motion, rtk(rate_hz=1), rate_hz=25)
    imu, rows = simulation.run()
    is_hit = (rows["aid"] == Aid.GNSS_VELOCITY) & (rows["time_s"] > 200) & (rows["time_s"] % 100 < 4)
    rows["value"][is_hit, 0] += 5.0
    run = navigate(simulation, rows=(imu, rows), vehicle="car", rate_hz=1)
    assert Mode.FAULT not in run.modes(60) and run["mode"][-1] == Mode.NAVIGATING and run.worst_m(60) < 2
