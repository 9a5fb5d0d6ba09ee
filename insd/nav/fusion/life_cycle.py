"""The life cycle that all aids share.

1. Its `observe` kernel says when it applies.
2. A measurement that passes the gate is fused. One that does not changes nothing.
3. An aid that stays rejected for its `timeout_s` has the states that it names reset.
4. If those are its own, such as a scale, it was outvoted and is distrusted. It then only calibrates them,
   until it has agreed for long enough while there were fixes to judge it by.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.aids.receiver import REFLECTION_S
from insd.nav.ekf.bank import Story
from insd.nav.ekf.state import CORE
from insd.nav.fusion import gate
from insd.nav.fusion.gate import AidStatus, Verdict
from insd.nav.integrity.fix_check import DOPPLER_DRIFT_MPS
from insd.nav.integrity.motion_state import goes_nose_first
from insd.nav.integrity.trust import is_trusted
from insd.nav.math.vectors import load, scale
from insd.nav.records import Aid
from insd.nav.tuning import FRESH_S
from insd_jit import kernel, unit

if TYPE_CHECKING:
    from insd.nav.layout import Filter, Nav

# An aid is silent once it has paused for this long, and has missed two of its own periods.
SILENCE_S, SILENT_PERIODS = 5.0, 2.5
# Two rejections in a row at 1 Hz.
MIN_TIMEOUT_S = FRESH_S
# A reset makes its states this many times as uncertain as the residual is large, so they take it all.
RESET_FACTOR = 30.0


@unit
def offer(nav: Nav, f: Filter, aid: int) -> int:
    """Decide on the rows in `f.observation`, and return the `Verdict`."""
    status, tuning, now = f.aids[aid], nav.tuning.aids[aid].tuning, nav.time_s
    elapsed = min(now - status.tested_s, 1.0)
    _allow_for_pause(nav, status, aid)
    status.tested_s, status.yaw_error = now, f.observation.yaw_error
    has_passed = gate.passes(f, status, tuning) and not _shares_dispute(nav, f, aid)
    has_passed &= not abs(status.yaw_error) > 0.5 * math.pi  # a wide gate would take in the opposite heading
    if status.normalised == math.inf:
        status.rejected += 1
        return Verdict.REJECTED.value
    if is_trusted(nav, aid):
        weigh(nav, f, aid, elapsed)
    gate.learn_noise(f, status, tuning, elapsed, has_passed)
    if not has_passed:
        if status.rejected_since_s > now:
            status.rejected_since_s, status.first_yaw_error = now, status.yaw_error
        if now - status.rejected_since_s < timeout(nav, f, aid) or f.observation.reset_count == 0:
            status.rejected += 1
            return Verdict.REJECTED.value
        _reset(f, status)
    if _may_steer(nav, f, aid, has_passed):
        if tuning.yields and not is_in_dispute(nav, f, Aid.GNSS_VELOCITY.value):
            gate.give_way_to_bias(f, status, elapsed)
        gate.fuse(f, status, has_passed)
        if not has_passed or now - status.fused_s > SILENCE_S:
            status.trusted_since_s = now
        status.fused, status.fused_s = status.fused + 1, now
    elif f.observation.reset_start >= CORE:
        gate.calibrate(f, status)
    status.rejected_since_s = math.inf
    return Verdict.FUSED.value if has_passed else Verdict.RESET.value


@kernel
def _allow_for_pause(nav: Nav, status: AidStatus, aid: int) -> None:
    """A pause ends a dispute. One over the position only waits, or fixes in snatches could never win it."""
    silent_s = nav.time_s - status.tested_s - silence(nav, aid)
    if silent_s > 0.0:
        waits = aid == Aid.GNSS_POSITION.value and gate.is_rejected_again(status)
        status.rejected_since_s = status.rejected_since_s + silent_s if waits else math.inf


@kernel
def _shares_dispute(nav: Nav, f: Filter, aid: int) -> bool:
    """Positions that bear out a rejected velocity have its error, which only takes longer to show in them."""
    span = nav.fix_check.span
    is_leader = nav.alignment.heading_known and f.hypothesis.story == Story.LEADER.value
    is_alike = aid == Aid.GNSS_POSITION.value and span.is_doppler and span.is_consistent
    north, east, down = load(f.aids[Aid.GNSS_VELOCITY.value].innovation)
    is_level = not abs(down) > math.hypot(north, east)  # the two are compared on the level only
    is_disputed = is_in_dispute(nav, f, Aid.GNSS_VELOCITY.value)
    return is_leader and is_alike and is_level and is_disputed and odds_against_velocity(nav, f) < 0.0


@kernel
def odds_against_velocity(nav: Nav, f: Filter) -> float:
    """The log-odds that the positions part from a disputed velocity as the filter does, and not at all."""
    velocity = f.aids[Aid.GNSS_VELOCITY.value]
    summed_s = REFLECTION_S * (1.0 - math.exp((velocity.rejected_since_s - nav.time_s) / REFLECTION_S))
    north, east, _ = scale(load(velocity.innovation), summed_s)
    parted_n, parted_e, _ = load(nav.fix_check.recent_n)
    variance = 2.0 * f.aids[Aid.GNSS_POSITION.value].noise ** 2 + (DOPPLER_DRIFT_MPS * REFLECTION_S) ** 2
    return -(north * (parted_n + 0.5 * north) + east * (parted_e + 0.5 * east)) / variance


@kernel
def silence(nav: Nav, aid: int) -> float:
    return max(SILENCE_S, SILENT_PERIODS * nav.sources[aid].spacing_s)


@kernel
def weigh(nav: Nav, f: Filter, aid: int, elapsed: float) -> None:
    """Errors last longer than one measurement, so only `weight` of them count in a second, and none twice."""
    tuning = nav.tuning.aids[aid].tuning
    # With no fix, only the Earth's spin shows north.
    if nav.typed_start.is_unchecked and not tuning.needs_rest:
        return
    if nav.alignment.heading_known and (is_undecidable(nav) or not tuning.yields):  # fixes alone judge copies
        return
    if (
        nav.motion.is_excited
        or nav.alignment.heading_known
        or not tuning.needs_motion
        or (goes_nose_first(nav) and not nav.motion.is_steady)
    ):
        f.hypothesis.log_weight += min(tuning.weight * elapsed, 1.0) * f.aids[aid].log_likelihood
    f.hypothesis.log_weight += f.observation.log_prior * elapsed


@kernel
def is_undecidable(nav: Nav) -> bool:
    """A wrong heading fits a rest as well as the right one. A wrong tilt does not."""
    return nav.motion.at_rest and nav.bank[0].aids[Aid.REST.value].verdict == Verdict.FUSED.value


@kernel
def _may_steer(nav: Nav, f: Filter, aid: int, has_passed: bool) -> bool:
    return is_trusted(nav, aid) and (has_passed or f.observation.reset_start < CORE)


@kernel
def timeout(nav: Nav, f: Filter, aid: int) -> float:
    status, tuning, story = f.aids[aid], nav.tuning.aids[aid].tuning, f.hypothesis.story
    if not is_trusted(nav, aid) and f.observation.reset_start < CORE:
        return math.inf
    if not tuning.yields:
        return tuning.timeout_s if status.fused_s > -math.inf or not is_trusted(nav, aid) else MIN_TIMEOUT_S
    if story == Story.FORMER.value:
        return math.inf
    if story != Story.LEADER.value:
        return MIN_TIMEOUT_S
    # Once the heading is known, the leader stands for a sound IMU. It gives way only to a step in position.
    velocity = f.aids[Aid.GNSS_VELOCITY.value]
    if (
        nav.alignment.heading_known
        and aid != Aid.POSITION.value
        and (
            aid == Aid.GNSS_VELOCITY.value
            or not (uses_velocity(nav, f) and velocity.verdict == Verdict.FUSED.value)
        )
    ):
        return math.inf
    # A state that was confirmed only briefly may itself rest on an outlier, and is given up sooner.
    confirmed_s = status.fused_s - status.trusted_since_s if status.fused_s > -math.inf else 0.0
    return min(max(confirmed_s, MIN_TIMEOUT_S), tuning.timeout_s)


@kernel
def _reset(f: Filter, status: AidStatus) -> None:
    for k in range(f.observation.count):
        row = f.observation.rows[k]
        gate.inflate_for(f, row, RESET_FACTOR * row.residual)
        status.innovation_bias[k] = 0.0
    status.resets += 1


@kernel
def is_in_dispute(nav: Nav, f: Filter, aid: int) -> bool:
    status = f.aids[aid]
    is_recent = nav.time_s - status.tested_s < silence(nav, aid)
    return is_recent and gate.is_rejected_again(status) and is_trusted(nav, aid)


@kernel
def has_fresh_fix(nav: Nav, f: Filter) -> bool:
    position = Aid.GNSS_POSITION.value
    return nav.time_s - f.aids[position].tested_s < max(1.5 * nav.sources[position].period_s, 1.0)


@kernel
def uses_velocity(nav: Nav, f: Filter) -> bool:
    """Whether the latest fixes came with a velocity that counts."""
    velocity = Aid.GNSS_VELOCITY.value
    return (
        is_trusted(nav, velocity)
        and f.aids[Aid.GNSS_POSITION.value].tested_s < f.aids[velocity].tested_s + FRESH_S
    )
