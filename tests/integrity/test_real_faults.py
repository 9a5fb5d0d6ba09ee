"""Faults that real recordings hold, each against what is known of that recording's truth."""

import numpy as np
import pytest

from benchmarks.smoothing import smoothed
from insd import Aid, Mode
from insd.sim.geometry import from_euler, rotate
from tests.support.honesty import SLOWLY_S, Comparison, is_offered
from tests.support.navigation import during, rms
from tests.support.recordings import (
    against_reference,
    load,
    off_reference_m,
    offsets_m,
    places,
    replay,
    rows_of,
)


@pytest.mark.parametrize("smooths", [False, True], ids=["replay", "smooth"])
def test_float_fixes_in_tokyo_do_not_drag_a_waiting_car(shared, smooths):
    """W11. It stands from 365623 to 365664 s. The reference is of the antenna, and good to 0.2 m."""
    folder = shared / "data" / "tokyo-consumer"
    settings, *rows = load(folder)
    part = [each[during(each, 365300, 365750)] for each in rows]
    solutions = smoothed(part, settings)[::5] if smooths else replay(folder)
    found = against_reference(folder, solutions, 0.2)
    waiting = places(found.between(365623, 365663).solutions)
    dragged_m = np.hypot(*offsets_m(waiting, waiting[:1])[:, :2].T).max()
    assert dragged_m < 0.5, f"dragged {dragged_m:.2f} m; {found.between(365623, 365675).worst('position')}"
    found.between(365623, 365700).assert_honest()


def test_bad_velocities_in_tokyo_leave_the_attitude(shared):
    """W12. The yardstick is the same run without the velocities of those seconds."""
    folder = shared / "data" / "tokyo-consumer"
    solutions = replay(folder)
    clean = replay(folder, lambda rows: ~during(rows, 365481, 365487, Aid.GNSS_VELOCITY))
    tilt = np.hypot(*(solutions[name] - clean[name] for name in ("roll_deg", "pitch_deg")))
    found = Comparison(solutions, {"tilt": tilt}).between(365475, 365540)
    found.assert_within("tilt", 1.0)
    found.assert_always(found.offered("heading") & found.offered("position"), "offered")


def test_a_real_receiver_that_sinks_is_outvoted_or_covered(shared):
    """W13. The truth is the barometer, tied to the fixes before they fail, and taken as good to 2 m."""
    folder = shared / "data" / "quad-f450-glitch"
    solutions, baro, fixes = (
        replay(folder),
        rows_of(folder, Aid.BAROMETER),
        rows_of(folder, Aid.GNSS_POSITION),
    )
    altitude = 44330.8 * (1 - (baro["value"][:, 0] / 101325) ** 0.190263)
    sound = fixes[during(fixes, 30, 110)]
    altitude += np.median(sound["value"][:, 2] - np.interp(sound["time_s"], baro["time_s"], altitude))
    error = np.abs(solutions["height_m"] - np.interp(solutions["monotonic_s"], baro["time_s"], altitude))
    found = Comparison(solutions, {"height": error}, {"height": 2.0}).between(142, 168)
    found.assert_always(np.isfinite(found.errors["height"]), "with a height")
    found.assert_honest(offered_or_not=True)


@pytest.mark.parametrize("compass", [True, False], ids=["compass", "no compass"])
def test_a_phones_smoothed_velocity_gives_no_false_heading(shared, compass):
    """W15. The phone points along the walk. The truth is the course on straight stretches, good to 5°."""
    folder = shared / "data" / "phone-walk"
    solutions = replay(folder, lambda rows: compass | (rows["aid"] != Aid.MAGNETOMETER))
    fixes = rows_of(folder, Aid.GNSS_POSITION)
    north, east, _ = offsets_m(fixes["value"], fixes["value"][:1]).T
    before, now, after = (
        np.interp(solutions["monotonic_s"] + shift_s, fixes["time_s"], north + 1j * east)
        for shift_s in (-6, 0, 6)
    )
    straight = (np.abs(after - before) > 8) & (np.abs(np.angle((after - now) * np.conj(now - before))) < 0.3)
    error = np.abs(
        np.angle(np.exp(1j * np.radians(solutions["yaw_deg"])) * np.conj(after - before), deg=True)
    )
    found = Comparison(solutions, {"heading": np.where(straight, error, np.nan)}, {"heading": 5.0})
    assert found.seconds(straight) > 200
    found.between(200).assert_honest()


def test_a_buoy_that_loses_its_tilt_levels_again_or_says_fault(shared):
    """W16. Over 5 s the specific force points up, whatever the waves do. The sea is level to 5 m."""
    folder = shared / "data" / "wave-buoy"
    solutions, imu = replay(folder, rate_hz=None), load(folder)[1]
    force_b = imu["accel_mps2"][np.searchsorted(imu["time_s"], solutions["monotonic_s"] - 1e-6)]
    attitude = from_euler(*(np.radians(solutions[f"{angle}_deg"]) for angle in ("roll", "pitch", "yaw")))
    force_n = np.nan_to_num(rotate(attitude, force_b))
    north, east, down = (np.convolve(axis, np.ones(243), "same") for axis in force_n.T)
    sea_m = np.median(rows_of(folder, Aid.GNSS_POSITION)["value"][:, 2])
    errors = {"tilt": np.degrees(np.arctan2(np.hypot(north, east), -down))}
    errors["height"] = np.abs(solutions["height_m"] - sea_m)
    found = Comparison(solutions, errors, {"tilt": 5.0, "height": 5.0})
    toppled = (errors["tilt"] > 45) & (solutions["mode"] != Mode.FAULT)
    longest_s = np.diff(np.r_[found.time_s[0], found.time_s[~toppled], found.time_s[-1]]).max()
    assert longest_s < 20, f"toppled for {longest_s:.0f} s on end: {found.worst('tilt', toppled)}"
    found.assert_honest(SLOWLY_S)


def test_fixes_that_shift_in_turns_do_not_make_a_plane_coast(shared):
    """W17. It flies from 212 to 580 s, and may take a while to find its heading."""
    solutions = replay(shared / "data" / "plane-thor")
    flight = solutions[during(solutions, 212, 580)]
    share = np.mean(flight["mode"] == Mode.COASTING)
    assert share < 0.01, f"it coasts for {share:.1%} of the flight"
    assert is_offered(flight[during(flight, 245)]).all()


@pytest.mark.parametrize("flight", ["quad-px4-vibration", "quad-3dr-low"])
def test_short_gaps_in_flight_keep_the_position_and_soon_give_the_heading_back(shared, flight):
    """W18. Motion is a speed of over 1 m/s by the receiver."""
    folder = shared / "data" / flight
    solutions, time_s = replay(folder), load(folder)[1]["time_s"]
    ends_s, velocity = time_s[1:][np.diff(time_s) > 0.4], rows_of(folder, Aid.GNSS_VELOCITY)
    assert len(ends_s) >= 2
    for end_s in ends_s[np.diff(ends_s, append=np.inf) > 10]:
        around = Comparison(solutions, {}).between(end_s - 10, end_s + 28)
        around.assert_always(np.isfinite(around.solutions["lat_deg"]), "with a position")
        after = around.between(end_s)
        moving = np.interp(after.time_s, velocity["time_s"], np.hypot(*velocity["value"][:, :2].T)) > 1
        lost_s = after.seconds(moving & ~after.offered("heading"))
        assert lost_s <= 5, (
            f"no heading for {lost_s:.1f} s of motion after the gap that ends at {end_s:.1f} s"
        )


def test_unfiltered_fixes_between_towers_are_bettered_by_a_third(shared, tmp_path):
    """W19. Without the raw files."""
    folder = shared / "data" / "tokyo-tsukishima"
    for name in ("imu.csv.gz", "gnss.csv.gz", "insd.toml"):
        (tmp_path / name).symlink_to(folder / name)
    found = against_reference(folder, replay(tmp_path), 0.0).between(364700, 365362)
    found.assert_always(np.isfinite(found.solutions["lat_deg"]), "with a position")
    found, fixes = found.where(np.isfinite(found.errors["position"])), rows_of(tmp_path, Aid.GNSS_POSITION)
    fixes = fixes[during(fixes, 364700, 365362)]
    fixes_m = np.sqrt(np.nanmean(off_reference_m(folder, fixes["time_s"], fixes["value"]) ** 2))
    error_m, sigmas = rms(found.errors["position"]), rms(found.errors["position"] / found.sigma("position"))
    figures = (
        f"{error_m:.1f} m RMS at {sigmas:.1f} sigmas, the fixes {fixes_m:.1f} m; {found.worst('position')}"
    )
    assert error_m <= 2 / 3 * fixes_m, figures
    assert sigmas < 2, figures


def test_the_reflections_of_float_fixes_in_tokyo_do_not_weaken_the_fixed_ones_that_follow(shared):
    """Float fixes are up to 8 m off until 366040 s. From then on they are fixed, and right."""
    folder = shared / "data" / "tokyo-consumer"
    against_reference(folder, replay(folder), 0.2).between(366044, 366050).assert_within("position", 0.2)
