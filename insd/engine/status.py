"""The navigator's memory in words and numbers, ready for JSON. What is unknown is None."""

import math
from typing import Any

import numpy as np

from insd.config.tuning import AID_NAMES
from insd.engine.diagnosis import describe_fault
from insd.engine.origin import describe_origin
from insd.engine.platforms import describe_platforms
from insd.nav.aids import AIDS, BLOCKS
from insd.nav.aids.satellite import RAW_AIDS
from insd.nav.fusion.gate import Verdict
from insd.nav.fusion.life_cycle import SILENCE_S
from insd.nav.imu.health import FROZEN, GYRO_STUCK, NO_GRAVITY, NOT_FINITE
from insd.nav.integrity.separation import blames_imu
from insd.nav.integrity.trust import INSTALLATION, SYSTEM, Fault
from insd.nav.layout import Filter, Nav, span
from insd.nav.records import ACCEL_CLIPPED, GYRO_CLIPPED, Aid, Mode, Quality

QUALITIES = {quality.value: quality.name.lower() for quality in Quality}
FAULTS = {
    FROZEN: "frozen: the IMU repeats one sample",
    NOT_FINITE: "not a number: the IMU's samples are NaN, infinite or absurd",
    NO_GRAVITY: "no gravity: the accelerometer does not read about 9.8 m/s²",
    GYRO_STUCK: "gyro stuck: one axis repeats one reading",
    GYRO_CLIPPED: "gyro clipped: the rate exceeds its range",
    ACCEL_CLIPPED: "accelerometer clipped: vibration or shock exceeds its range",
}
FIX_AIDS = (Aid.GNSS_VELOCITY, Aid.GNSS_POSITION)
DISAGREEMENT = "disagrees with GNSS: a step in the IMU's bias, or a loose mounting"


def describe(nav: Nav) -> dict[str, Any]:
    running = bool(nav.filters)
    return {
        "mode": Mode(nav.mode).name.lower(),
        "waiting_for": _waiting_for(nav),
        "fix": _fix(nav),
        "at_rest": bool(nav.motion.at_rest),
        "heading_hypotheses": 1 if nav.alignment.heading_known else int(nav.filters),
        "fault_hypotheses": max(int(nav.filters) - 1, 0) if nav.alignment.heading_known else 0,
        "platforms": describe_platforms(nav),
        "resets": int(nav.events.resets),
        "origin": describe_origin(nav.output.origin),
        "faults": _faults(nav),
        "imu": _imu(nav),
        "estimates": _estimates(nav.bank[0]) if running else _attitude_estimates(nav),
        "aids": {name: _aid(nav, aid) for aid, name in AID_NAMES.items()},
    }


def _number(value: float) -> float | None:
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _numbers(values: np.ndarray) -> list[float | None]:
    return [_number(value) for value in values.tolist()]


def fault_texts(flags: int) -> list[str]:
    return [text for flag, text in FAULTS.items() if flags & flag]


def _faults(nav: Nav) -> list[dict[str, Any]]:
    """Those that stop the solution come first."""
    frozen = {int(aid): (int(Fault.FROZEN), 0.0) for aid in Aid if nav.sources[aid].is_frozen}
    distrusted = {subject: (t.fault, t.amount) for subject, t in enumerate(nav.trust) if t.fault}
    ordered = sorted((frozen | distrusted).items(), reverse=True)
    return [describe_fault(fault, subject, amount) for subject, (fault, amount) in ordered]


def _waiting_for(nav: Nav) -> str | None:
    health = nav.health
    if health.samples == 0:
        return "the IMU's first sample"
    if nav.trust[SYSTEM].fault:
        return f"a mend: {_faults(nav)[0]['cause']}"
    if nav.mode == Mode.FAULT:
        return "usable samples from the IMU"
    if health.faults & NO_GRAVITY:
        return f"a reading of gravity, not {health.gravity_mps2:.2f} m/s²: {_why(health.gravity_mps2)}"
    if nav.filters == 0:
        return "a GNSS fix" if nav.ahrs.ready else "the IMU to level itself"
    if not nav.quality.heading_valid:
        if nav.typed_start.is_unchecked and not nav.tuning.gyrocompasses:
            return "a heading: set `yaw_deg` under `[start]`, or add a compass"
        if nav.tuning.gyrocompasses and nav.motion.at_rest:
            return "the gyros to find north: stay still, or drive off"
        return "motion: drive forward, speed up or turn to find the heading"
    return "GNSS to return" if nav.mode == Mode.COASTING and not nav.typed_start.is_unchecked else None


def _why(gravity_mps2: float) -> str:
    if gravity_mps2 < 0.6:
        return "the device seems to remove gravity; have it send specific force"
    if gravity_mps2 < 1.5:
        return "its values seem to be in g, not m/s²"
    return "check its units and its calibration"


def ranges_lead(nav: Nav) -> bool:
    return nav.time_s < nav.lead.until_s


def _fix(nav: Nav) -> str | None:
    if ranges_lead(nav):
        return "standalone"
    source = nav.sources[Aid.GNSS_POSITION]
    is_recent = nav.time_s - source.latest["time_s"] < SILENCE_S / 2
    return QUALITIES.get(source.latest["quality"]) if is_recent else None


def _is_challenged(nav: Nav) -> bool:
    return any(
        blames_imu(nav.bank[k].hypothesis.story) and nav.bank[k].hypothesis.lead_s > 0.0
        for k in range(1, nav.filters)
    )


def _imu(nav: Nav) -> dict[str, Any]:
    health, f, faults = nav.health, nav.bank[0], fault_texts(nav.health.faults)
    disputed = nav.filters and nav.time_s - f.aids[Aid.GNSS_VELOCITY].rejected_since_s > 1.0
    if (
        nav.trust[INSTALLATION].fault == Fault.BIAS_CHANGED
        or _is_challenged(nav)
        or (disputed and _state(nav, Aid.GNSS_VELOCITY) == "rejected")
    ):
        faults.append(DISAGREEMENT)
    tuning, still = nav.tuning, nav.stationarity
    gyro, accel = float(still.gyro.vibration.mean()), float(still.accel.vibration.mean())
    gyro_noise = math.sqrt(
        (tuning.gyro_noise**2 + tuning.gyro_vibration**2 * gyro) * (f.adaptation.gyro_scale)
    )
    accel_noise = math.sqrt(
        (tuning.accel_noise**2 + tuning.accel_vibration**2 * accel) * (f.adaptation.accel_scale)
    )
    return {
        "faults": faults,
        "rate_hz": _number(1 / health.period_s) if health.samples > 2 else None,
        **{name: int(getattr(health, name)) for name in ("samples", "out_of_order", "not_finite", "gaps")},
        "lost_s": _number(health.lost_s),
        "gyro_clipped": int(health.gyro.clipped_samples),
        "accel_clipped": int(health.accel.clipped_samples),
        "vibration_rad_s": _number(math.sqrt(gyro / (health.period_s or 1))),
        "vibration_mps2": _number(math.sqrt(accel / (health.period_s or 1))),
        "gyro_noise_rad_s_sqrt_hz": _number(gyro_noise),
        "accel_noise_mps2_sqrt_hz": _number(accel_noise),
    }


def _estimates(f: Filter) -> dict[str, Any]:
    estimates, sigmas = {}, np.sqrt(np.abs(f.P.diagonal()))
    for block in BLOCKS:
        place = span(f, block)
        if block.shown and place.start < f.states:
            label, factor = block.shown
            value, sigma = _numbers(f.x[place] * factor), _numbers(sigmas[place] * factor)
            estimates[label] = (
                {"value": value, "sigma": sigma} if len(value) > 1 else {"value": value[0], "sigma": sigma[0]}
            )
    return estimates


def _attitude_estimates(nav: Nav) -> dict[str, Any]:
    if not nav.ahrs.ready:
        return {}
    return {"gyro_bias_rad_s": {"value": _numbers(nav.ahrs.gyro_bias), "sigma": None}}


def _state(nav: Nav, aid: Aid) -> str:
    source, verdict = nav.sources[aid], nav.bank[0].aids[aid].verdict
    if not nav.tuning.aids[aid].enabled:
        return "off"
    if AIDS[aid].observe is None and verdict == Verdict.UNSEEN:
        return "absent"
    if aid in RAW_AIDS and not ranges_lead(nav):
        return "rejected" if nav.trust[aid].fault else "idle"
    if aid in FIX_AIDS and ranges_lead(nav):
        return "idle"
    if nav.tuning.aids[aid].from_sensor:
        if source.received == 0:
            return "absent"
        if nav.time_s - source.seen_s > SILENCE_S / 2:
            return "silent"
        if nav.time_s - source.latest["time_s"] > SILENCE_S:
            return "unusable"
    if nav.filters == 0:
        in_use = aid == Aid.MAGNETOMETER and nav.ahrs.ready
        return "idle" if not in_use else "rejected" if nav.ahrs.mag_disturbed else "fused"
    names = {
        Verdict.FUSED: "fused",
        Verdict.RESET: "fused",
        Verdict.REJECTED: "rejected",
        Verdict.FROZEN: "frozen",
    }
    name = names.get(Verdict(verdict), "idle")
    return "rejected" if nav.trust[aid].fault and name == "fused" else name


def _aid(nav: Nav, aid: Aid) -> dict[str, Any]:
    name = _state(nav, aid)
    if name in ("off", "absent"):
        return {"state": name}
    source, status = nav.sources[aid], nav.bank[0].aids[aid]
    is_withheld = aid in FIX_AIDS and ranges_lead(nav)
    known = bool(nav.filters) and math.isfinite(status.tested_s) and not is_withheld
    trust = nav.trust[aid]
    reasons = {
        "rejected": "the field is disturbed" if aid == Aid.MAGNETOMETER else "it disagrees with the solution",
        "frozen": "it repeats one value while the vehicle moves",
        "idle": "the raw measurements that it is made from are fused instead" if is_withheld else None,
        "silent": "nothing has arrived lately",
        "unusable": "its values are impossible, or its time stamps too far off",
    }
    return {
        "state": name,
        "reason": describe_fault(trust.fault, aid, trust.amount)["cause"]
        if trust.fault and name == "rejected"
        else reasons.get(name),
        **{counter: int(getattr(status, counter)) for counter in ("fused", "rejected", "resets")},
        **{counter: int(getattr(source, counter)) for counter in ("invalid", "stale", "frozen")},
        "age_s": _number(nav.time_s - status.tested_s) if known else None,
        "innovation": _numbers(status.innovation) if known else None,
        "sigma": _numbers(status.sigma) if known else None,
        "unit": AIDS[aid].unit,
        "noise_factor": _number(math.sqrt(status.noise_scale)) if known else None,
    }
