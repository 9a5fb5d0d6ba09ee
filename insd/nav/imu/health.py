"""Whether an IMU sample can be believed: gaps, numbers that are none, freezing and clipping."""

import math

import numpy as np

from insd.nav.math.vectors import Vector, cross, dot, load, norm, store, sub
from insd.nav.records import ACCEL_CLIPPED, GYRO_CLIPPED
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

# Faults, beside the two clipping flags.
FROZEN = 16
NOT_FINITE = 32
NO_GRAVITY = 64
GYRO_STUCK = 128

# A logger that is faster than its IMU repeats a sample less often than this.
FROZEN_AFTER_S, FROZEN_AFTER_SAMPLES = 0.2, 8
# Beyond any IMU's range.
MAX_RATE, MAX_FORCE = 200.0, 5000.0
# The log-odds against chance at which a repeating axis counts as clipped or stuck, and their fading.
HELD_LOG_ODDS, MAX_REPEAT_LOG_ODDS, HELD_MEMORY_S = 12.0, 5.0, 2.0
# No vehicle turns beyond its gyro's range for longer.
STUCK_AFTER_S = 2.0
# Repeats count as this many times likelier than they seem. Their usual rate is a mean over these samples.
REPEAT_COUNTS, REPEAT_SAMPLES = 3.0, 300.0
# The sensor's own filter spreads a clipped peak over about this time.
CLIPPING_HOLD_S = 0.3
MIN_NOISE = 3e-4  # m/s²: less than this is a file's rounding
# Up to two lost samples, or a bus's jitter, are no gap.
GAP_PERIODS, MIN_GAP_S = 3.5, 0.025
# m/s²: the mean specific force of any vehicle, a plane in a steep turn too.
MIN_GRAVITY, MAX_GRAVITY = 6.0, 25.0
# Calibration leaves a clipped reading a little short of the range.
FULL_SHARE = 0.995
# White noise zigzags in 73 % of its samples, and computed motion in none.
MIN_ZIGZAG = 0.25


class Triad(Struct):
    """Three gyros, or three accelerometers."""

    previous: Array3
    range: float = math.inf  # as declared
    step: Array3  # the recent size of each axis's steps
    quantum: float = math.inf  # the smallest step so far
    repeat_rate: Array3 = np.full(3, 0.1)  # how often each axis repeats itself as a rule
    peak: Array3  # the largest size so far
    held: Array3  # the value that each axis last repeated
    log_odds: Array3
    held_s: Array3  # for how long it has not changed
    unknown_s: Array3 = np.full(3, -math.inf)  # when each axis was last clipped or stuck
    clipped_s: float = -math.inf
    clipped_samples: int


class Health(Struct):
    gyro: Triad
    accel: Triad
    samples: int
    out_of_order: int
    not_finite: int
    gaps: int
    lost_s: float
    period_s: float
    long_steps: int
    long_step_s: float
    leap_s: float = math.nan  # a stamp far ahead, which the next one has yet to bear out
    has_vetted_stamps: bool  # the caller has looked ahead, and dropped the wrong ones
    change: Array3  # the first and second differences of the accelerometer's readings
    bend: Array3
    jitter: float  # how often the readings zigzag, which noise makes them do most of the time
    repeats: int
    repeated_s: float
    gap_s: float  # how long there has been no usable sample
    gravity_mps2: float
    gravity_seen: bool
    faults: int


@kernel
def lost_time(health: Health, dt: float) -> float:
    """The part of this step that no sample covers."""
    usual = health.period_s
    is_long = health.samples > 2 and dt > max(GAP_PERIODS * usual, MIN_GAP_S)
    # Several of one length in a row are a new rate.
    is_alike = is_long and abs(dt - health.long_step_s) < 0.3 * dt
    health.long_steps, health.long_step_s = health.long_steps + 1 if is_alike else 0, dt
    is_gap = is_long and health.long_steps < 3
    if not is_gap:
        health.period_s = dt if dt > GAP_PERIODS * usual else usual + 0.05 * (dt - usual)
        return 0.0
    health.gaps += 1
    health.lost_s += dt - usual
    return dt - usual


@kernel
def inspect(health: Health, gyro: Vector, accel: Vector, flags: int, now: float, dt: float) -> int:
    """The faults of one raw sample."""
    if not (dot(gyro, gyro) < MAX_RATE**2 and dot(accel, accel) < MAX_FORCE**2):
        health.not_finite += 1
        return NOT_FINITE
    if gyro == load(health.gyro.previous) and accel == load(health.accel.previous):
        health.repeats += 1
        health.repeated_s += dt
    else:
        change = sub(accel, load(health.accel.previous))
        bend = sub(change, load(health.change))
        # Only across the force, since uneven stamps make the rates of equal increments zigzag along it.
        across = dot(cross(bend, accel), cross(load(health.bend), accel))
        zigzag = 1.0 if across < -(MIN_NOISE**2) * dot(accel, accel) else 0.0
        health.jitter += 0.02 * (zigzag - health.jitter)
        store(health.bend, bend)
        store(health.change, change)
        health.repeats, health.repeated_s = 0, 0.0
    # Computed data, which has no noise, may well repeat itself or hold its peak.
    is_real = health.jitter > MIN_ZIGZAG
    fresh = is_real and health.repeats == 0
    faults = 0
    if is_real and health.repeats >= FROZEN_AFTER_SAMPLES and health.repeated_s >= FROZEN_AFTER_S:
        faults |= FROZEN
    if _clips(health.gyro, gyro, fresh, flags & GYRO_CLIPPED != 0, now, dt):
        held_s = health.gyro.held_s
        faults |= GYRO_STUCK if max(held_s[0], held_s[1], held_s[2]) > STUCK_AFTER_S else GYRO_CLIPPED
    if _clips(health.accel, accel, fresh, flags & ACCEL_CLIPPED != 0, now, dt):
        faults |= ACCEL_CLIPPED
    return faults | _gravity_fault(health, accel, dt)


@kernel
def _clips(triad: Triad, reading: Vector, fresh: bool, flagged: bool, now: float, dt: float) -> bool:
    x, y, z = sub(reading, load(triad.previous))
    steps, sizes = (abs(x), abs(y), abs(z)), (abs(reading[0]), abs(reading[1]), abs(reading[2]))
    store(triad.previous, reading)
    is_new = fresh and max(steps) > 0.0
    if is_new:
        _follow_steps(triad, steps, dt)
        _weigh_repeats(triad, steps, sizes)
    if flagged or max(sizes) >= FULL_SHARE * triad.range or max(load(triad.log_odds)) > HELD_LOG_ODDS:
        for axis in range(3):
            size = sizes[axis]
            stays = size == triad.held[axis] if is_new else triad.held_s[axis] > 0.0
            is_held = stays and triad.log_odds[axis] > HELD_LOG_ODDS
            if is_held or size >= FULL_SHARE * triad.range or (flagged and size > 0.9 * max(sizes)):
                triad.unknown_s[axis] = triad.clipped_s = now
        triad.clipped_samples += triad.clipped_s == now
    return now - triad.clipped_s < CLIPPING_HOLD_S


@kernel
def _follow_steps(triad: Triad, steps: Vector, dt: float) -> None:
    """Without branches, which a quantised sensor's repeats would defeat."""
    kept = 1.0 - min(dt / HELD_MEMORY_S, 1.0)
    for axis in range(3):
        step, moved = steps[axis], 1.0 if steps[axis] > 0.0 else 0.0
        triad.log_odds[axis] *= kept
        gain = 1.0 / REPEAT_SAMPLES if triad.log_odds[axis] < HELD_LOG_ODDS else 0.0
        triad.repeat_rate[axis] += (1.0 - moved - triad.repeat_rate[axis]) * gain
        triad.quantum = min(triad.quantum, step if step > 0.0 else math.inf)
        triad.step[axis] += 0.1 * moved * (step - triad.step[axis])
        triad.held_s[axis] = (triad.held_s[axis] + dt) * (1.0 - moved)


@kernel
def _weigh_repeats(triad: Triad, steps: Vector, sizes: Vector) -> None:
    """The odds that an axis repeats one value more often than chance allows, as when it is clipped or stuck.

    The chance of a repeat is about one count in the size of a usual step. A quiet sensor often repeats.
    """
    for axis in range(3):
        size, peak = sizes[axis], triad.peak[axis]
        triad.peak[axis] = max(peak, size)
        # Vibration comes back to the end of the range again and again, without staying there.
        if steps[axis] == 0.0 or size == peak:
            if size != triad.held[axis]:
                triad.held[axis], triad.log_odds[axis] = size, 0.0
            usual = min(triad.step[axis], max(steps))
            odds = min(usual / triad.quantum, 1.0 / (triad.repeat_rate[axis] + 1e-9)) / REPEAT_COUNTS
            evidence = min(math.log(odds), MAX_REPEAT_LOG_ODDS) if odds > 1.0 else 0.0
            triad.log_odds[axis] = min(triad.log_odds[axis] + evidence, 10.0 * HELD_LOG_ODDS)


@kernel
def _gravity_fault(health: Health, accel: Vector, dt: float) -> int:
    """Until it has once read about 1 g, the accelerometer may be in other units or have gravity removed."""
    if health.gravity_seen:
        return 0
    health.gravity_mps2 += max(min(dt, 1.0), 1.0 / health.samples) * (norm(accel) - health.gravity_mps2)
    plausible = MIN_GRAVITY < health.gravity_mps2 < MAX_GRAVITY
    health.gravity_seen = plausible and health.samples * health.period_s > 3.0
    return 0 if plausible else NO_GRAVITY
