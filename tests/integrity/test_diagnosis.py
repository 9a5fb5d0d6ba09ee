"""The culprit is named in the status, an event, the monitor and the report, with its remedy."""

import numpy as np
import pytest

from benchmarks.trial_faults import FAULTS, Harm
from insd import Aid, Mode
from insd.cli import replay, smooth
from insd.daemon.monitor.view import _parts
from insd.engine.diagnosis import TRY_INSPECT
from insd.sim import Gnss, Odometer, scenarios
from tests.support.honesty import compared
from tests.support.navigation import during, navigate, rtk, simulate
from tests.support.reports import findings_of, save

BASELINE_M = (1.0, 0.0, 0.0)
SETTINGS = {"vehicle": "car", "gnss": {"baseline_m": BASELINE_M}}


def harmed(name, size=0.0, span=(-np.inf, np.inf)):
    receiver = rtk(baseline_m=BASELINE_M) if name == "antennas_swapped" else rtk()
    simulation = simulate(scenarios.car(200), receiver, Odometer(), rate_hz=50)
    harm = Harm(*simulation.run(), *span, size, np.random.default_rng(0))
    if name:
        FAULTS[name].apply(harm)
    return simulation, (harm.imu, harm.rows)


@pytest.mark.parametrize(
    ("name", "size", "aid", "cause", "remedy"),
    [
        ("antennas_swapped", 0, "gnss_heading", "antennas are swapped", "cables"),
        ("odometer_reversed", 0, "odometer", "sign reversed", "wiring"),
        ("velocity_swapped", 0, "gnss_velocity", "north and east swapped", "north, east and down"),
        ("velocity_zero", 0, "gnss_velocity", "reads zero", "empty when unknown"),
        ("gyros_reversed", 0, None, "sign is reversed", "axes"),
        ("gyros_half_scale", 0, None, "about 0.5 of the turn", "range"),
        ("clocks_apart", 6, None, "about 6.0 s late", "one clock"),
    ],
)
def test_a_lasting_fault_is_named_and_left_out_if_the_rest_suffice(name, size, aid, cause, remedy):
    run = navigate(*harmed(name, size), rate_hz=5, **SETTINGS)
    named = run.status["faults"][0]
    assert named["aid"] == aid and cause in named["cause"] and remedy in named["remedy"]
    assert any(e["kind"] == "fault" and e["fault"] == named["fault"] for e in run.events)
    shown = _parts(run.status)[0]
    assert cause in shown.detail and shown.health == "bad"
    if aid:
        late = compared(run).between(90)
        late.assert_navigating()
        late.assert_honest()
    else:
        assert run.modes(120) == {Mode.FAULT} and cause in run.status["waiting_for"]


@pytest.mark.parametrize(("axis", "fault"), [(0, "north_reversed"), (1, "east_reversed")])
def test_one_reversed_part_of_the_velocity_is_named_and_left_out(axis, fault):
    simulation, (imu, rows) = harmed(None)
    rows["value"][rows["aid"] == Aid.GNSS_VELOCITY, axis] *= -1
    run = navigate(simulation, (imu, rows), rate_hz=5, **SETTINGS)
    assert [(named["aid"], named["fault"]) for named in run.status["faults"]] == [("gnss_velocity", fault)]
    late = compared(run).between(120)
    late.assert_navigating()
    late.assert_honest()


@pytest.mark.parametrize(("name", "aid"), [("odometer_dead", "odometer"), ("fix_frozen", "gnss_position")])
def test_a_frozen_source_is_named_for_as_long_as_it_lasts(name, aid):
    run = navigate(*harmed(name, span=(60, 70)), status_at=[68], rate_hz=5, **SETTINGS)
    assert aid in [named["aid"] for named in run.statuses[68]["faults"]]
    assert any(e["aid"] == aid and e["remedy"] for e in run.events if e["kind"] in ("aid_frozen", "fault"))
    assert run.status["faults"] == []
    compared(run).assert_honest()


def test_sound_sensors_are_not_blamed():
    run = navigate(*harmed(None), rate_hz=5, **SETTINGS)
    assert run.status["faults"] == [] and not [e for e in run.events if e["kind"] == "fault"]


def test_a_wheel_that_slipped_earns_its_trust_back():
    run = navigate(*harmed("wheels_spin", 1.6, (60, 75)), rate_hz=5, **SETTINGS)
    found, *_, cleared = [e for e in run.events if e["kind"].startswith("fault")]
    assert (found["aid"], found["fault"], cleared["kind"]) == ("odometer", "scale", "fault_cleared")
    assert 60 < found["monotonic_s"] < 65 and 85 < cleared["monotonic_s"] < 130
    assert run.status["aids"]["odometer"]["state"] != "rejected"
    compared(run).assert_honest()


def test_the_report_blames_the_clocks_and_not_the_mounting(tmp_path):
    titles = [finding.title.lower() for finding in findings_of(tmp_path, harmed("clocks_apart", 18)[1])]
    assert any("clock" in title for title in titles) and not any("mounting" in title for title in titles)


def test_the_report_gives_the_setting_that_the_navigator_could_not(tmp_path):
    findings = findings_of(tmp_path, harmed("gyros_half_scale")[1])
    assert "`gyro_scale = 2.0`" in findings[0].remedy
    assert not any(TRY_INSPECT in finding.remedy for finding in findings)


def test_the_report_says_so_when_no_setting_mends_a_fault(tmp_path):
    imu, rows = harmed(None)[1]
    rows["value"][(rows["aid"] == Aid.GNSS_VELOCITY) & (rows["time_s"] > 140)] = 0.0
    (finding,) = (f for f in findings_of(tmp_path, (imu, rows)) if "reads zero" in f.title)
    assert finding.remedy.endswith("`insd inspect` finds no setting that mends it.")


@pytest.mark.parametrize(("command", "cause"), [(replay, "sign is reversed"), (smooth, "mode `fault`")])
def test_a_log_that_ends_in_a_fault_is_sent_to_the_inspection(tmp_path, caplog, command, cause):
    folder = save(tmp_path / "log", *harmed("gyros_reversed")[1])
    (config := tmp_path / "insd.toml").write_text('vehicle = "car"')
    command.command([folder], config, tmp_path / "solution.csv", 1.0)
    assert cause in caplog.text and "`insd inspect`" in caplog.text


def test_the_report_tells_of_a_heading_that_was_lost(tmp_path):
    imu, rows = simulate(scenarios.car(200), rtk(outages=[(60, 73), (130, 143)]), rate_hz=50).run()
    imu = imu[~(during(imu, 60, 72) | during(imu, 130, 142))]
    imu["dt_s"][1:] = np.diff(imu["time_s"])
    assert "The heading was lost 2 times" in [f.title for f in findings_of(tmp_path, (imu, rows))]


def test_a_walkers_pace_bounds_the_drift_of_a_shaken_imu():
    def drift_m(seed, is_on):
        gnss = Gnss(noise_m=1.0, outages=[(90, 150)])
        simulation = simulate(scenarios.walk(160), gnss, seed=seed, rate_hz=50)
        imu, rows = simulation.run()
        rows = rows[rows["aid"] != Aid.GNSS_VELOCITY]
        return navigate(simulation, (imu, rows), vehicle="handheld", aids={"walking_pace": is_on}).worst_m(90)

    assert sum(drift_m(seed, True) for seed in range(4)) < 0.7 * sum(
        drift_m(seed, False) for seed in range(4)
    )
