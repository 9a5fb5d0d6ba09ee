"""A wrong gyro on an aircraft is named, and a wrong compass is not put on the gyros. Simulated."""

import numpy as np
import pytest

from insd import Mode
from insd.sim import Airspeed, Gnss, Magnetometer, scenarios
from tests.support.navigation import navigate, simulate


def fly(gains=1.0, **compass):
    simulation = simulate(scenarios.multirotor(200), Gnss(), Magnetometer(**compass), rate_hz=50)
    imu, rows = simulation.run()
    imu["gyro_rad_s"] *= gains
    return navigate(simulation, (imu, rows), rate_hz=5, vehicle="multirotor")


@pytest.mark.parametrize(
    ("gains", "fault"),
    [
        ((1, 1, -1), "gyro_reversed"),
        ((-1, 1, 1), "gyro_reversed"),
        (-1, "gyro_reversed"),
        (0.5, "gyro_scale"),
        (2, "gyro_scale"),
    ],
)
def test_the_field_shows_a_multirotors_wrong_gyro(gains, fault):
    run = fly(gains)
    assert run.modes(110) == {Mode.FAULT} and run.status["faults"][0]["fault"] == fault


@pytest.mark.parametrize(
    "compass",
    [
        {"distortion": np.diag([-1, -1, 1])},
        {"distortion": np.diag([1, -1, -1])},
        {"distortion": np.diag([1, 1, -1])},
        {"distortion": [[0, 1, 0], [1, 0, 0], [0, 0, -1]]},
        {"hard_iron_ut": (-12, 0, 0)},
        {"hard_iron_ut": (15, 15, -10)},
    ],
)
def test_a_wrong_compass_never_stops_the_solution(compass):
    run = fly(**compass)
    assert Mode.FAULT not in run.modes(0) and run.modes(150) == {Mode.NAVIGATING}


def test_a_compass_in_other_axes_is_named_once_and_left_out():
    run = fly(distortion=[[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    (named,) = run.status["faults"]
    assert (named["aid"], named["fault"]) == ("magnetometer", "other_axes")
    assert [event.get("fault") for event in run.events].count("other_axes") == 1


@pytest.mark.parametrize(("gain", "faults"), [(1.0, []), (0.5, ["gyro_scale"])])
def test_a_planes_circles_show_the_gyros_scale_even_in_a_gale(gain, faults):
    simulation = simulate(scenarios.plane(240, wind_mps=(10.0, -10.0, 0.0)), Gnss(), Airspeed(), rate_hz=50)
    imu, rows = simulation.run()
    imu["gyro_rad_s"] *= gain
    run = navigate(simulation, (imu, rows), rate_hz=5, vehicle="fixed-wing")
    assert [named["fault"] for named in run.status["faults"] if named["aid"] is None][:1] == faults
