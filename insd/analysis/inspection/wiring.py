"""How the receiver's velocity is wired, by the navigator's velocity fit over a whole log."""

import numpy as np

from insd.analysis.inspection.results import DopplerCheck
from insd.nav.integrity.trust import Fault
from insd.nav.integrity.velocity_fit import (
    MIN_SPEED_MPS,
    TRAVEL_MPS,
    VelocityFit,
    add_span,
    speed_ratio,
    wiring_fault,
)
from insd_jit import entry_point

# Short spans follow tight turns, and long ones rise above the noise of poor positions.
SPAN_STEPS = (1, 3, 10)
# A span whose ratio of speeds is this many times off the usual one is a glitch, whatever the wiring.
GLITCH_FACTOR = 1.5
# Over fewer, positions that are smoothed lag as if they had another scale.
TRAVEL_SPANS = 15


def check_wiring(steps_n: np.ndarray) -> DopplerCheck:
    """Each step has its mean velocity by the positions, and then by the receiver."""
    for count in SPAN_STEPS:
        spans_n = steps_n[: len(steps_n) // count * count].reshape(-1, count, 2, 3).mean(axis=1)
        if not len(spans_n):
            break
        level, down = spans_n[..., 0] + 1j * spans_n[..., 1], spans_n[..., 2] + 0j
        level, travels = _moving(level)
        # A climb rate has a wandering bias, which hides gentle climbs but not their changes.
        for climbs in (down, np.diff(down, axis=0)):
            _add_spans(fit := VelocityFit.new(), level, climbs)
            if fault := wiring_fault(fit[0], travels, Fault.NONE):
                return DopplerCheck(Fault(fault), ratio=float(speed_ratio(fit[0].level)))
    return DopplerCheck(Fault.NONE)


def _moving(level: np.ndarray) -> tuple[np.ndarray, bool]:
    """The spans that show the wiring, and whether they show a scale too."""
    moved, stated = np.percentile(np.abs(level), 90, axis=0)
    # The least speed is in the receiver's own unit, whatever that is.
    slowest = MIN_SPEED_MPS * (stated / moved if moved > TRAVEL_MPS else 1.0)
    level = _without_glitches(level[np.abs(level[:, 1]) > slowest])
    return level, max(moved, stated) > TRAVEL_MPS and len(level) >= TRAVEL_SPANS


def _without_glitches(level: np.ndarray) -> np.ndarray:
    """None of them if most are glitches, since a choice among those could be made to fit anything."""
    if not len(level):
        return level
    logs = np.log(np.abs(level[:, 0] / level[:, 1]) + 1e-9)
    is_usual = np.abs(logs - np.median(logs)) < np.log(GLITCH_FACTOR)
    return level[is_usual & (is_usual.mean() > 0.5)]


@entry_point()
def _add_spans(fit: np.ndarray, level: np.ndarray, down: np.ndarray) -> None:
    for k in range(len(level)):
        add_span(fit[0].level, level[k, 0], level[k, 1], 1.0)
    for k in range(len(down)):
        add_span(fit[0].vertical, down[k, 0], down[k, 1], 1.0)
