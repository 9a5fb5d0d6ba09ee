"""Each mistake is put into a log, and the settings that the checks propose must undo it."""

import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import insd
from insd.analysis.inspection import Excerpt, inspect, mistakes
from insd.analysis.inspection.doppler import gnss_track
from insd.analysis.inspection.track import in_order
from insd.config.axes import ALL_AXES, axes_matrix
from insd.engine.diagnosis import describe_fault
from insd.logs.corrections import corrected_batches
from insd.nav.integrity.trust import SYSTEM, Fault
from insd.nav.records import IMU, MEASUREMENT, Aid, blank
from insd.sim import scenarios
from insd.sim.aids import Magnetometer
from insd.sim.imu import Imu
from insd.sim.receiver import Gnss
from insd.sim.simulation import Simulation
from tests.support.reports import drive

CAR = insd.Settings(vehicle="car")
MOVING = ["rtkx-drive", "motorbike-iphone", "uav-plane-x8-aerobatic", "uav-quad-arducopter", "rtkx-walk"]


@functools.cache
def _recording(folder):
    settings = insd.load_settings(folder / "insd.toml")
    return insd.read_log(folder, config=settings), settings


@pytest.fixture
def recording(shared):
    def load(name):
        (imu, measurements), settings = _recording(shared / "data" / name)
        return imu.copy(), measurements.copy(), settings

    return load


@functools.cache
def _drive():
    return drive(Magnetometer(), duration_s=200).run()


@pytest.fixture
def simulated():
    return tuple(rows.copy() for rows in _drive())


def proposed(imu, measurements, settings=CAR):
    found = mistakes(inspect(imu, measurements, settings), settings)
    return {key: value for mistake in found for key, value in mistake.values.items()}


def delay(measurements, seconds):
    measurements["time_s"][measurements["aid"] <= Aid.GNSS_HEADING] += seconds


def turn(imu, measurements, to_body):
    is_field = measurements["aid"] == Aid.MAGNETOMETER
    measurements["value"][is_field] = measurements["value"][is_field] @ to_body
    for name in ("gyro_rad_s", "accel_mps2"):
        imu[name] = imu[name] @ to_body


def as_matrix(rpy_deg):
    return Rotation.from_euler("xyz", rpy_deg, degrees=True).as_matrix()


@pytest.mark.parametrize("name", [*MOVING, "phone-walk", "wave-buoy", "ahrs-broad-fast-translation"])
def test_an_untouched_recording_gets_no_proposal(recording, name):
    assert proposed(*recording(name)) == {}


@pytest.mark.parametrize(
    ("name", "start_s", "length_s"),
    [("rtkx-walk", 23.6, 40), ("uav-plane-x8-aerobatic", 123, 120), ("uav-plane-x8-aerobatic", 215, 40)],
)
def test_a_walker_s_steps_and_a_carried_plane_are_no_mistakes(recording, name, start_s, length_s):
    imu, measurements, settings = recording(name)
    middle_s = imu["time_s"][0] + start_s + length_s / 2
    part = (rows[np.abs(rows["time_s"] - middle_s) < length_s / 2] for rows in (imu, measurements))
    assert proposed(*part, settings) == {}


def test_every_mounting_is_found_with_the_clock_18_s_off(recording):
    for to_body in (m for axes in ALL_AXES if np.linalg.det(m := axes_matrix(axes)) > 0):
        imu, measurements, settings = recording("comma2k19-highway")
        turn(imu, measurements, to_body)
        delay(measurements, 18)
        values = proposed(imu, measurements, settings)
        assert values.pop("gnss_delay_s") == pytest.approx(18 + 0.19, abs=0.1)  # its speeds are 0.19 s late
        assert as_matrix(values.pop("mounting_rpy_deg", [0, 0, 0])) == pytest.approx(to_body)
        assert values == {}


@pytest.mark.parametrize("name", ["motorbike-iphone", "uav-quad-arducopter", "rtkx-walk"])
@pytest.mark.parametrize(
    ("field", "factor", "mend"),
    [
        ("gyro_rad_s", [1, 1, -1], {"gyro_axes": "x, y, -z"}),
        ("accel_mps2", -1, {"accel_axes": "-x, -y, -z"}),
        ("gyro_rad_s", 0.5, {"gyro_scale": 2}),
    ],
)
def test_a_wrong_sign_or_scale_is_found_in_real_data(recording, name, field, factor, mend):
    imu, measurements, settings = recording(name)
    imu[field] *= factor
    assert proposed(imu, measurements, settings) == mend


def test_many_mistakes_at_once_are_undone_by_the_proposed_settings(recording):
    imu, measurements, settings = recording("uav-plane-x8-aerobatic")
    original = imu.copy()
    imu["gyro_rad_s"] = np.degrees(imu["gyro_rad_s"][:, [1, 0, 2]])
    imu["accel_mps2"] /= -9.80665
    delay(measurements, -150)
    mended = insd.Settings(vehicle="fixed-wing", log=proposed(imu, measurements, settings))
    batches = corrected_batches(iter([(imu, measurements)]), mended.log)
    imu, measurements = map(np.concatenate, zip(*batches, strict=True))
    for name in ("gyro_rad_s", "accel_mps2"):
        np.testing.assert_allclose(imu[name], original[name], rtol=1e-5)
    assert mended.log.gnss_delay_s == pytest.approx(-150 + 0.23, abs=0.1)  # its fixes are 0.23 s late
    assert proposed(imu, measurements, mended) == {}


def test_a_window_at_the_log_s_end_does_not_pull_the_offset(recording):
    found = inspect(*recording("quad-f450-glitch"))
    assert found.clock.offset_s == pytest.approx(0.24, abs=0.12)  # measured without insd


def _reverse_yaw(imu, measurements):
    imu["gyro_rad_s"][:, 2] *= -1


def _halve_gyro(imu, measurements):
    imu["gyro_rad_s"] /= 2


def _swap_velocity(imu, measurements):
    is_velocity = measurements["aid"] == Aid.GNSS_VELOCITY
    measurements["value"][is_velocity] = measurements["value"][is_velocity][:, [1, 0, 2]]


def _reverse_east(imu, measurements):
    measurements["value"][measurements["aid"] == Aid.GNSS_VELOCITY, 1] *= -1


def _overturn_compass(imu, measurements):
    measurements["value"][measurements["aid"] == Aid.MAGNETOMETER] *= [1, -1, -1]


@pytest.mark.parametrize(
    ("harm", "fault", "aid", "amount"),
    [
        (_reverse_yaw, Fault.GYRO_REVERSED, SYSTEM, 0),
        (_halve_gyro, Fault.GYRO_SCALE, SYSTEM, 0.5),
        (lambda imu, rows: delay(rows, -6), Fault.CLOCKS_APART, SYSTEM, -6),
        (_swap_velocity, Fault.SWAPPED, Aid.GNSS_VELOCITY, 0),
        (_reverse_east, Fault.EAST_REVERSED, Aid.GNSS_VELOCITY, 0),
        (_overturn_compass, Fault.OTHER_AXES, Aid.MAGNETOMETER, 0),
    ],
)
def test_a_fault_that_the_navigator_names_has_the_same_words(simulated, harm, fault, aid, amount):
    harm(*simulated)
    (mistake,), named = mistakes(inspect(*simulated, CAR), CAR), describe_fault(fault, aid, amount)
    assert mistake.title.lower() == named["cause"].lower() and ("early" in mistake.title) == (amount < 0)
    assert mistake.remedy and named["remedy"].startswith(mistake.remedy)
    assert "`insd inspect`" in named["remedy"]


def test_a_mirrored_axis_is_called_left_handed(simulated):
    imu, measurements = simulated
    turn(imu, measurements, np.diag([1.0, 1.0, -1.0]))
    assert "The IMU's axes are left-handed" in [m.title for m in mistakes(inspect(*simulated, CAR), CAR)]


def test_an_oblique_mounting_gets_its_own_angles(simulated):
    turn(*simulated, as_matrix([0, 0, 45]))
    assert proposed(*simulated) == {"mounting_rpy_deg": pytest.approx([0, 0, 45], abs=4)}


@pytest.mark.parametrize("axes", ["-x, -y, z", "y, x, -z", "x, y, -z"])
def test_a_compass_in_other_axes_is_found(recording, axes):
    imu, measurements, settings = recording("uav-quad-arducopter")
    is_field = measurements["aid"] == Aid.MAGNETOMETER
    measurements["value"][is_field] = measurements["value"][is_field] @ axes_matrix(axes)
    assert proposed(imu, measurements, settings) == {"mag_axes": axes}


def test_a_gyro_is_checked_against_gravity_where_there_is_no_fix(recording):
    imu, measurements, settings = recording("ahrs-broad-slow-rotation")
    imu["gyro_rad_s"] *= [-57.29578, 57.29578, 57.29578]
    assert proposed(imu, measurements, settings) == {"gyro_axes": "-x, y, z", "gyro_scale": 0.0174533}


@pytest.mark.parametrize(
    ("factor", "mend"),
    [
        ([1, 1, -1], {"gyro_axes": "x, y, -z"}),
        ([-1, 1, 1], {"gyro_axes": "-x, y, z"}),
        (0.5, {"gyro_scale": 2}),
        (57.29578, {"gyro_scale": 0.0174533}),
        (1, {}),
    ],
)
def test_a_multirotor_s_gyro_is_checked_against_the_field_where_there_is_no_fix(recording, factor, mend):
    imu, measurements, settings = recording("uav-quad-arducopter")
    field = measurements[measurements["aid"] == Aid.MAGNETOMETER]
    imu["gyro_rad_s"] *= factor
    field["value"] += [80, -120, 40]  # hard iron
    assert proposed(imu, field, settings) == mend


@pytest.mark.parametrize("name", ["phone-walk", "motorbike-iphone"])
@pytest.mark.parametrize(("gains", "fault"), [([-1, 1, 1], Fault.NORTH_REVERSED), (100, Fault.SCALE)])
def test_a_phone_s_glitches_and_gaps_do_not_hide_a_wrong_velocity(recording, name, gains, fault):
    _, measurements, _ = recording(name)
    measurements["value"][measurements["aid"] == Aid.GNSS_VELOCITY] *= gains
    _, found = gnss_track(*(in_order(measurements, aid) for aid in (Aid.GNSS_POSITION, Aid.GNSS_VELOCITY)))
    assert found.fault == fault


def test_the_lever_arm_of_an_rtk_drive_is_found():
    arm_m = (1.0, 0.3, -1.0)
    rows = Simulation(
        scenarios.car(400), Imu.of_grade("industrial"), Gnss(noise_m=0.01, lever_arm_m=arm_m), seed=1
    ).run()
    assert proposed(*rows)["lever_arm_m"][:2] == pytest.approx(arm_m[:2], abs=0.15)
    reversed_ = insd.Settings(vehicle="car", gnss={"lever_arm_m": [-1.0, -0.3, 1.0]})
    assert proposed(*rows, reversed_)["lever_arm_m"] == pytest.approx(arm_m, abs=0.3)
    assert proposed(*rows, insd.Settings(vehicle="car", gnss={"lever_arm_m": arm_m})) == {}


@pytest.mark.parametrize("mix", [np.eye(3)[[1, 0, 2]], -np.eye(3), np.zeros((3, 3)), 3.6 * np.eye(3)])
def test_a_wrong_velocity_is_not_blamed_on_the_imu(simulated, mix):
    measurements = simulated[1]
    is_velocity = measurements["aid"] == Aid.GNSS_VELOCITY
    measurements["value"][is_velocity] = measurements["value"][is_velocity] @ mix
    assert proposed(*simulated) == {"gnss_velocity": False}


def test_a_parked_receiver_s_first_rough_fixes_are_no_motion():
    imu, rows = Simulation(scenarios.rest(30), Imu.of_grade("consumer"), Gnss(), seed=1).run()
    rows["value"][rows["aid"] == Aid.GNSS_VELOCITY] = 0
    is_rough = (rows["aid"] == Aid.GNSS_POSITION) & (rows["time_s"] < 5)
    rows["value"][is_rough, 0] += 4e-4
    rows["sigma"][is_rough] = 65
    assert proposed(imu, rows) == {}


@pytest.mark.filterwarnings("error")
def test_useless_rows_give_no_proposal_and_no_error(simulated):
    imu, measurements = simulated
    zeros, unknown = imu.copy(), imu.copy()
    zeros["gyro_rad_s"] = zeros["accel_mps2"] = 0
    unknown["gyro_rad_s"][::2] = np.nan
    unknown["accel_mps2"][1::2] = 1e300
    far = measurements.copy()
    far["time_s"] += 1e9
    for rows in [(imu[:0], measurements), (imu[:300], measurements[:3]), (zeros, measurements), (imu, far)]:
        assert proposed(*rows) == {}
    assert proposed(unknown, measurements) == proposed(imu[::100], measurements) == {}


def test_a_long_log_is_cut_down_to_its_liveliest_half_hour():
    excerpt = Excerpt()
    for minute in range(120):
        imu = blank(IMU, 3000)
        imu["time_s"], imu["accel_mps2"] = 60 * minute + np.arange(3000) / 50, [0, 0, -9.8]
        imu["gyro_rad_s"] = np.sin(imu["time_s"])[:, None] * (minute == 70)
        excerpt.add((imu, np.empty(0, MEASUREMENT)))
    assert excerpt.rows()[0]["time_s"][[0, -1]] == pytest.approx([3600, 5400], abs=1)
