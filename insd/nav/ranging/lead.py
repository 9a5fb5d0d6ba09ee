"""Whether the receiver's fixes or its raw measurements lead, as far as the navigator's loop has to know.

A fix is made from the ranges of its epoch, so only one of the two may be fused. While ranges lead, the
receiver's fixes are withheld. A single point solution takes their place in the cross-checks, as a witness.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from insd.nav.aids.receiver import is_fixed
from insd.nav.math.vectors import load, store
from insd.nav.records import Aid, Measurement, Quality
from insd_jit import kernel
from insd_jit.structs import Array3, Struct

if TYPE_CHECKING:
    from insd.nav.layout import Nav

# The `quality` of a witness, which may start the filter but is never fused.
WITNESS = -1000
# A fix and raw measurements this close in time may be of one epoch.
SAME_EPOCH_S = 0.045


class Lead(Struct):
    has_rows: bool  # the loop has stopped at raw rows
    is_due: bool  # or because the IMU has reached `due_s`
    due_s: float = math.inf  # the time of the oldest raw epoch that waits
    until_s: float = -math.inf  # fixes from before this time are withheld
    ranged_s: float = -math.inf  # the times of the latest raw epoch and the latest fix that were let through
    passed_s: float = -math.inf
    aided_s: float = -math.inf  # when ranges last held the position
    doubt_m: float  # how far an undetected reflection may have misled them
    # The receiver's latest fix.
    fix_s: float = -math.inf
    fix: Array3  # latitude, longitude and height
    fix_sigma: float  # on the worse horizontal axis, or NaN
    has_rtk: bool


@kernel
def meets_raw(nav: Nav, m: Measurement) -> bool:
    nav.lead.has_rows = m.aid == Aid.PSEUDORANGE.value and nav.tuning.aids[Aid.PSEUDORANGE.value].enabled
    return nav.lead.has_rows


@kernel
def has_reached_epoch(nav: Nav) -> bool:
    f = nav.bank[0]
    return nav.time_s + (f.x[f.at.gnss_lag] if nav.filters > 0 else 0.0) >= nav.lead.due_s


@kernel
def withholds(nav: Nav, m: Measurement) -> bool:
    """For each measurement that is due. A fix with RTK takes the lead back at once."""
    lead = nav.lead
    if m.aid > Aid.GNSS_POSITION.value or m.quality == WITNESS:
        return False
    if m.aid == Aid.GNSS_POSITION.value:
        _note_fix(lead, m)
    if nav.filters == 0 or m.time_s >= lead.until_s:
        lead.passed_s, lead.doubt_m = m.time_s, 0.0
        return False
    if m.aid == Aid.GNSS_POSITION.value and math.isfinite(m.geoid_m):
        nav.output.geoid_m = m.geoid_m
    return True


@kernel
def _note_fix(lead: Lead, m: Measurement) -> None:
    lead.fix_s, lead.fix_sigma = m.time_s, max(m.sigma[0], m.sigma[1])
    store(lead.fix, load(m.value))
    lead.has_rtk = is_fixed(m) or m.quality == Quality.RTK_FLOAT.value
    if lead.has_rtk:
        lead.until_s = min(lead.until_s, lead.ranged_s + SAME_EPOCH_S)
