"""The files that a release wrote open whole. What the navigator makes of them is free to improve."""

import json
import shutil
import tomllib

import numpy as np
import pytest
from pydantic import create_model

import insd
from insd.daemon.warm_start import WarmStart, installation
from insd.logs.inputs import open_inputs
from tests.release.freeze import contents


@pytest.fixture(scope="module")
def then_and_now(release):
    with np.load(release / "contents.npz") as then:
        return dict(then), contents(release)


def assert_same_rows(now, then, fields, rtol=1e-12):
    assert len(now) == len(then) > 0
    # Stamps come from a fit to the arrivals, which may improve.
    np.testing.assert_allclose(now["time_s"], then["time_s"], rtol=0, atol=0.05)
    for field in fields:
        np.testing.assert_allclose(now[field], then[field], rtol=rtol, err_msg=field)


@pytest.mark.parametrize("log", ["drive.mcap", "drive"])
def test_a_log_gives_every_sample_and_measurement(then_and_now, log):
    then, now = ((found[f"{log} imu"], found[f"{log} measurements"]) for found in then_and_now)
    # The first release left the rounding of the stamps in its rates.
    assert_same_rows(now[0], then[0], ["gyro_rad_s", "accel_mps2"], rtol=1e-10)
    assert_same_rows(now[0], then[0], ["temperature_c"])
    for aid in set(then[1]["aid"]):
        assert_same_rows(*(rows[rows["aid"] == aid] for rows in (now[1], then[1])), ["value", "quality"])


@pytest.mark.parametrize("log", ["drive.mcap", "drive"])
def test_a_log_replays_without_a_warning(release, log, caplog):
    solutions = insd.replay(release / log, config=release / "insd.toml")
    assert len(solutions) == len(insd.read_log(release / log)[0])
    assert np.isfinite(solutions["lat_deg"][-1])
    assert not caplog.messages


def test_a_recording_keeps_its_settings(release):
    recorded, given = (
        open_inputs([release / "drive.mcap"]).settings,
        insd.load_settings(release / "insd.toml"),
    )
    assert (recorded.vehicle, recorded.imu, recorded.gnss) == (given.vehicle, given.imu, given.gnss)


@pytest.mark.parametrize("kind", ["allan", "imu", "imu-counts", "mag", "thermal"])
def test_a_calibration_is_taken_in_whole_and_keeps_its_meaning(release, then_and_now, kind, tmp_path):
    path = shutil.copy(release / f"calibrations/{kind}.toml", tmp_path / "found.toml")
    (tmp_path / "insd.toml").write_text('include = ["found.toml"]')
    loaded = insd.load_settings(tmp_path / "insd.toml").model_dump(mode="json", exclude_unset=True)
    loaded.pop("include", None)
    assert loaded == tomllib.loads(path.read_text(encoding="utf-8")) != {}
    then, now = (found[f"{kind}.toml"] for found in then_and_now)
    np.testing.assert_allclose(now, then, rtol=1e-12)


def test_a_warm_start_is_accepted_and_every_value_in_it_is_used(release, tmp_path, monkeypatch):
    saved = json.loads(shutil.copy(release / "learned.json", tmp_path / "learned.json").read_text())[
        "learned"
    ]
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    settings = insd.load_settings(release / "insd.toml")
    navigator, used = WarmStart(settings, None).start(lambda learned: insd.Navigator(settings, None, learned))
    assert used == saved != {}
    navigator.start_at(insd.KnownStart(0.0, 48.0, 11.0, 500.0, (0, 0, 0), (0, 0, 0), 1.0, 0.1, 1.0, 1.0))
    for name, entry in saved.items():
        assert navigator.learned()[name]["value"] == pytest.approx(entry["value"]), name


@pytest.mark.parametrize("section", ["imu", "gnss", "mag", "calibration"])
def test_a_new_setting_keeps_the_warm_start_until_it_is_changed(release, section):
    grown = create_model("Grown", __base__=insd.Settings.model_fields[section].annotation, novelty=(int, 1))
    later = create_model("Later", __base__=insd.Settings, **{section: (grown, grown())})
    given = tomllib.loads((release / "insd.toml").read_text())

    def fingerprint(**novel):
        return installation(later(**given | {section: given.get(section, {}) | novel}))

    saved = json.loads((release / "learned.json").read_text())["installation"]
    assert fingerprint() == fingerprint(novelty=1) == saved != fingerprint(novelty=2)
