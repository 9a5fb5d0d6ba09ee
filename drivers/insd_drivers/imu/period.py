"""How long an increment lasted. The step between two stamps will not do: it also covers any lost packet."""

import math

from insd_drivers.imu.packets import STANDARD_GRAVITY_MPS2
from insd_jit import Record, kernel

MAX_PERIOD_S = 1.1
# After a pause like this the device may have been set to another rate.
PAUSE_S = 0.2
USUAL_RATES_HZ = (10, 20, 25, 40, 50, 80, 100, 125, 200, 250, 400, 500, 800, 1000, 2000)
ARRIVAL_WINDOW_S = 0.5
# Steps that differ by less than this share do so by the rounding of their stamps.
ROUNDING = 1e-6


@kernel
def forget(period: Record) -> None:
    period.period_s = period.stamp_s = period.last_arrival_s = math.nan


@kernel
def interval_by_clock(period: Record, stamp_s: float, delta_v_mps: float) -> float:
    """The interval that ends at `stamp_s`, or NaN. `delta_v_mps` is an increment's size, else NaN."""
    step_s = stamp_s - period.stamp_s
    # Equal increments must give equal rates, or a frozen or clipped sensor would go unnoticed.
    step_s = period.step_s if abs(step_s - period.step_s) < ROUNDING * step_s else step_s
    period.stamp_s, period.step_s = stamp_s, step_s
    if abs(step_s) > PAUSE_S + 3 * period.period_s:
        period.period_s = math.nan
        return math.nan
    interval_s = _first(period, step_s, delta_v_mps) if math.isnan(period.period_s) else _next(period, step_s)
    # If the increment grew with the step, the device integrated for longer and no packet was lost.
    if step_s > interval_s and abs(delta_v_mps / (period.force_mps2 * step_s) - 1) < 0.1:
        interval_s = step_s
    period.force_mps2 = delta_v_mps / interval_s
    return interval_s


@kernel
def _first(period: Record, step_s: float, delta_v_mps: float) -> float:
    if not 0 < step_s <= MAX_PERIOD_S:
        return math.nan
    period.period_s, period.averaged, period.odd_steps, period.force_mps2 = step_s, 1, 0, math.nan
    # With no earlier step to compare with, Δv against gravity shows whether packets were lost.
    for packets in (2, 3):
        if abs(delta_v_mps * packets / (STANDARD_GRAVITY_MPS2 * step_s) - 1) < 0.1:
            period.period_s = step_s / packets
    return period.period_s


@kernel
def _next(period: Record, step_s: float) -> float:
    if 0.55 * period.period_s < step_s < 1.5 * period.period_s:
        period.odd_steps = 0
        period.averaged = min(period.averaged + 1, 64)
        period.period_s += (step_s - period.period_s) / period.averaged
        return step_s
    period.odd_steps = period.odd_steps + 1 if abs(step_s - period.odd_step_s) < 0.1 * step_s else 1
    period.odd_step_s = step_s
    # Losses only lengthen steps, so a shorter period is accepted sooner.
    if step_s > 0 and period.odd_steps >= (2 if step_s < period.period_s else 8):
        period.period_s, period.averaged = step_s, 1
    return period.period_s


@kernel
def interval_by_arrival(period: Record, arrival_s: float) -> float:
    """For a device that sends no time: the mean spacing of arrivals, at the nearest usual rate, or NaN."""
    if not arrival_s - period.last_arrival_s < PAUSE_S:
        period.first_arrival_s, period.arrivals = arrival_s, -1
    period.last_arrival_s = arrival_s
    period.arrivals += 1
    elapsed_s = arrival_s - period.first_arrival_s
    if elapsed_s >= ARRIVAL_WINDOW_S:
        period.period_s = elapsed_s / period.arrivals
        for rate_hz in USUAL_RATES_HZ:
            if abs(period.period_s * rate_hz - 1) < 0.08:
                period.period_s = 1 / rate_hz
    return period.period_s
