"""The navigator's loop over a batch of samples."""

import math

import numpy as np

from insd.nav import events
from insd.nav.alignment import ahrs_mode
from insd.nav.alignment.level_track import integrate_track
from insd.nav.alignment.start import fall_back_to_ahrs
from insd.nav.alignment.typed_start import use_typed_start
from insd.nav.ekf import covariance, process_noise, tape, update
from insd.nav.ekf.parked import propagate_parked
from insd.nav.ekf.propagation import propagate
from insd.nav.events import Cause, Kind, announce
from insd.nav.fusion import dispatch, validation
from insd.nav.imu import gaps, history
from insd.nav.imu.calibration import calibrate_imu, remove_size_effect
from insd.nav.imu.health import FROZEN, NOT_FINITE, inspect, lost_time
from insd.nav.imu.stationarity import TICK_S, watch
from insd.nav.imu.strapdown import in_turning_axes, integrate
from insd.nav.integrity import jumps, quality, supervisor, wiring_check
from insd.nav.integrity.motion_state import is_parked
from insd.nav.integrity.trust import forgive_all
from insd.nav.integrity.turn_check import follow_gyros
from insd.nav.layout import Nav
from insd.nav.math.vectors import UNKNOWN, ZERO, Vector, apply, load, load_matrix, scale, store
from insd.nav.output import solution, tracking
from insd.nav.platforms.state import place, running_filters
from insd.nav.ranging import lead
from insd.nav.records import COMPENSATED, SYNCHRONISED, Aid, Sample
from insd_jit import entry_point, kernel, unit
from insd_jit.prefetching import prefetch

# A gap is crossed in steps of half a tick. After the longest, nothing of the attitude is left.
GAP_STEP_S, MAX_GAP_S = 0.5 * TICK_S, 30.0
# A PPS pulse is far better than this, but a sample's own instant is not.
SYNCHRONISED_SIGMA_S = 1e-4
PREFETCHED_ROWS, FINISHED_ROWS = 4, 8


@entry_point()
def run(
    memory: np.ndarray, imu: np.ndarray, measurements: np.ndarray, solutions: np.ndarray
) -> tuple[int, int, int]:
    """How many IMU rows and measurements were taken, and how many solutions written.

    It returns early to have its events or its tape collected, for the magnetic field of a new place, and for
    raw GNSS and the platforms' master, whose kernels are compiled apart.
    """
    samples, taken, written = _advance(memory[0], imu, measurements, solutions)
    solution.finish(solutions, written - written % FINISHED_ROWS, written)
    return samples, taken, written


@kernel
def _advance(
    nav: Nav, imu: np.ndarray, measurements: np.ndarray, solutions: np.ndarray
) -> tuple[int, int, int]:
    taken, written = 0, 0
    for index in range(len(imu) + 1):
        if (
            nav.events.used > events.CAPACITY // 2
            or nav.magnetic.wanted
            or nav.lead.is_due
            or nav.time_s > nav.platforms.due_s
            or nav.bank[0].tape.used > tape.CAPACITY // 4
        ):
            return index, taken, written
        if index < len(imu) and _is_unconfirmed_leap(nav, imu[index]):
            continue
        while taken < len(measurements) and (
            index == len(imu) or not measurements[taken].arrival_s > imu[index].arrival_s
        ):
            if lead.meets_raw(nav, measurements[taken]):
                return index, taken, written
            prefetch(measurements, taken + PREFETCHED_ROWS)
            validation.receive(nav, measurements[taken])
            taken += 1
        prefetch(imu, index + PREFETCHED_ROWS)
        if index < len(imu) and _take_sample(nav, imu[index]) and _output_is_due(nav):
            solution.write(nav, load(nav.gyro_b), load(nav.accel_b), solutions[written])
            written += 1
            prefetch(solutions, written + 1)
            if written % FINISHED_ROWS == 0:
                solution.finish(solutions, written - FINISHED_ROWS, written)
    return len(imu), taken, written


@kernel
def _is_unconfirmed_leap(nav: Nav, sample: Sample) -> bool:
    """One wrong stamp far ahead would put all later ones out of order, so a leap waits for the next."""
    health = nav.health
    is_leap = MAX_GAP_S < sample.time_s - nav.time_s < math.inf
    if not is_leap or health.has_vetted_stamps or 0.0 < sample.time_s - health.leap_s < MAX_GAP_S:
        return False
    health.leap_s = sample.time_s
    health.out_of_order += 1
    return True


@kernel
def _output_is_due(nav: Nav) -> bool:
    interval = nav.output.interval_s
    # Half a sample early is nearer than a whole one late.
    if nav.time_s + 0.5 * min(nav.health.period_s, interval) < nav.output.next_output_s:
        return False
    overdue = nav.time_s - nav.output.next_output_s > interval
    nav.output.next_output_s = (nav.time_s if overdue else nav.output.next_output_s) + interval
    return True


@kernel
def _take_sample(nav: Nav, sample: Sample) -> bool:
    health = nav.health
    if not nav.time_s < sample.time_s < math.inf:
        health.out_of_order += 1
        return False
    health.samples += 1
    dt = sample.dt_s if 0.0 < sample.dt_s < math.inf else sample.time_s - nav.time_s
    if sample.time_s > health.leap_s > nav.time_s:
        dt, health.out_of_order = health.leap_s - nav.time_s, health.out_of_order - 1
    if nav.time_s == -math.inf:  # nothing came before it to integrate from
        dt = 1e-6
    lost = lost_time(health, dt)
    faults = inspect(
        health, load(sample.gyro_rad_s), load(sample.accel_mps2), sample.flags, sample.time_s, dt - lost
    )
    if lost > MAX_GAP_S and nav.filters > 0:
        fall_back_to_ahrs(nav, False)
        forgive_all(nav)
        wiring_check.forget_wiring(nav.wiring_check)
        nav.supervisor.failures = 0.0
        events.announce_jump(nav, Cause.ATTITUDE_LOST.value, -1, UNKNOWN, UNKNOWN, UNKNOWN)
    _note_synchronisation(nav, sample.flags & SYNCHRONISED != 0)

    # A gap is crossed in short steps, so that fixes inside it are still fused at their own time.
    steps, step_s = 0, 0.0
    if lost > 0.0:
        steps = math.ceil(min(lost, MAX_GAP_S) / GAP_STEP_S)
        step_s = lost / steps
    for left in range(steps, -1, -1):
        behind = dt - lost + (left - 1) * step_s if left else 0.0
        nav.time_s, nav.label_s = sample.time_s - behind, sample.label_s - behind
        in_gap = left > 0 or faults & (FROZEN | NOT_FINITE) != 0
        _step(nav, sample, step_s if left else dt - lost, in_gap)

    if lost > 0.0:
        announce(nav, Kind.IMU_GAP.value, 0, -1, lost)
    if faults & ~health.faults and nav.time_s - nav.events.fault_announced_s > 1.0:
        nav.events.fault_announced_s = nav.time_s
        announce(nav, Kind.IMU_FAULT.value, faults, -1, 0.0)
    health.faults = faults
    tracking.track_solution(nav)
    mode = quality.mode(nav)
    if mode != nav.mode:
        nav.mode = mode
        announce(nav, Kind.MODE.value, mode, -1, 0.0)
    return True


@kernel
def _note_synchronisation(nav: Nav, synchronised: bool) -> None:
    """With true GPS time on the IMU there is no lag. Without it, the lag has to be learned afresh."""
    if synchronised == nav.synchronised:
        return
    nav.synchronised, tuning, index = synchronised, nav.tuning, nav.bank[0].at.gnss_lag
    tuning.prior[index], tuning.prior_sigma[index] = (
        0.0,
        SYNCHRONISED_SIGMA_S if synchronised else tuning.free_lag_sigma,
    )
    tuning.walk[index] = 0.0 if synchronised else tuning.free_lag_walk
    nav.output.published_lag_s = 0.0
    for k in range(nav.filters):
        nav.bank[k].x[index] = 0.0
        covariance.gauss_markov_step(nav.bank[k], index, 0.0, tuning.prior_sigma[index] ** 2)


@kernel
def _step(nav: Nav, sample: Sample, dt: float, in_gap: bool) -> None:
    nav.health.gap_s = nav.health.gap_s + dt if in_gap else 0.0
    compensated = in_gap or sample.flags & COMPENSATED != 0
    gyro, accel = gaps.guessed_rates(nav, dt) if in_gap else _body_rates(nav, sample, dt)
    store(nav.gyro_b, gyro)
    store(nav.accel_b, accel)
    history.remember(nav.history, gyro, accel, dt)
    tick = in_gap or watch(nav.stationarity, gyro, accel, dt)
    if nav.filters == 0:
        ahrs_mode.keep_attitude(nav, gyro, accel, dt)
    for k in range(running_filters(nav)):
        f = nav.bank[place(nav, k)]
        integrate(f, gyro, accel, dt, compensated)
        if in_gap:
            gaps.add_noise(nav, f, dt)

    is_due = dispatch.next_due(nav, nav.filters > 0) >= 0
    nav.lead.is_due = lead.has_reached_epoch(nav)
    if nav.filters > 0 and (tick or is_due or nav.lead.is_due):
        _propagate_bank(nav)
        if tick:
            dispatch.post_constraints(nav)
    if is_due or (tick and (nav.filters > 0 or nav.typed_start.is_pending)):
        _correct(nav, tick)
    if nav.ahrs.yaw_jump != 0.0:
        turn_n, nav.ahrs.yaw_jump = (0.0, 0.0, nav.ahrs.yaw_jump), 0.0
        events.announce_jump(nav, Cause.HEADING_FOUND.value, Aid.MAGNETOMETER.value, UNKNOWN, UNKNOWN, turn_n)
    tracking.track_turn(nav, dt)
    if nav.filters > 0:
        solution.follow_lag(nav, dt)
        if nav.bank[0].interval.dt == 0.0:
            quality.assess_quality(nav)
            if nav.bank[0].tape.on:
                tape.note_epoch(nav.bank[0], nav.time_s)


@kernel
def _body_rates(nav: Nav, sample: Sample, dt: float) -> tuple[Vector, Vector]:
    gyro, accel = load(sample.gyro_rad_s), load(sample.accel_mps2)
    if sample.flags & COMPENSATED:
        accel = in_turning_axes(scale(gyro, dt), accel)
    gyro, accel = calibrate_imu(nav.calibration, gyro, accel, sample.temperature_c)
    accel = remove_size_effect(nav.calibration, gyro, accel, dt)
    c_bs = load_matrix(nav.tuning.c_bs)
    return apply(c_bs, gyro), apply(c_bs, accel)


@unit
def _propagate_bank(nav: Nav) -> None:
    integrate_track(nav.yaw_estimator.track, nav.bank[0], nav.alignment.is_confirmed)
    follow_gyros(nav)
    for k in range(running_filters(nav)):
        f = nav.bank[place(nav, k)]
        process_noise.add_sensor_noise(nav, f)
        if nav.health.gap_s > 0.0:  # a guessed force says nothing about the tilt
            store(f.interval.dvel_e, ZERO)
        elif nav.motion.at_rest:  # in Φ, the gyros' noise would seem to show their scales
            store(f.interval.dtheta_b, ZERO)
        if nav.motion.at_rest and is_parked(nav) and nav.health.gap_s == 0.0:
            propagate_parked(nav, f)
        else:
            propagate(f, nav.tuning.walk)


@kernel
def _correct(nav: Nav, tick: bool) -> None:
    before = jumps.motion(nav)
    nav.events.jump_cause, nav.events.jump_aid = Cause.CORRECTION.value, -1
    if tick and nav.filters > 0:
        supervisor.supervise(nav)
    elif tick and nav.typed_start.is_pending:
        use_typed_start(nav)
    while dispatch.next_due(nav, False) >= 0:
        dispatch.fuse_next(nav, dispatch.next_due(nav, False))
    if nav.filters > 0 and nav.bank[0].tape.on:  # a constraint may have come with a fix that was not fused
        update.feed_back(nav.bank[0])
    jumps.report_jump(nav, before)
