"""A GNSS fix as the navigator's measurements."""

import math

import numpy as np

from insd.nav.records import MEASUREMENT, Aid, Quality
from insd_drivers.fix import NAN, UNKNOWN, Fix
from insd_drivers.geoid import geoid_heights_m

_QUALITIES = {
    "3d": Quality.STANDALONE,
    "dgnss": Quality.DIFFERENTIAL,
    "float": Quality.RTK_FLOAT,
    "fixed": Quality.RTK_FIXED,
}
_GNSS_POSITION, _POSITION = int(Aid.GNSS_POSITION), int(Aid.POSITION)


def fix_rows(fix: Fix, time_s: float) -> np.ndarray:
    """The velocity, position and heading of a usable fix, as far as it has them."""
    contents = [
        (Aid.GNSS_VELOCITY, fix.velocity_mps, (fix.sigma_velocity_mps,) * 3),
        (Aid.GNSS_POSITION, (fix.lat_deg, fix.lon_deg, fix.height_m), fix.expected_sigma_m()),
        (Aid.GNSS_HEADING, (fix.heading_deg, *UNKNOWN[1:]), (fix.sigma_heading_deg, *UNKNOWN[1:])),
    ]
    notes = (_QUALITIES[fix.kind], fix.geoid_m, NAN if fix.old_date else fix.utc_s)
    known = [content for content in contents if not math.isnan(content[1][0])]
    return np.array([(time_s, fix.arrival_s, *content, *notes) for content in known], MEASUREMENT)


def with_geoid(measurements: np.ndarray) -> np.ndarray:
    """The rows, with EGM96's geoid for each position whose source gave none."""
    aids = measurements["aid"]
    positions = np.flatnonzero((aids == _GNSS_POSITION) | (aids == _POSITION))
    lacking = positions[np.isnan(measurements["geoid_m"][positions])] if len(positions) else positions
    if len(lacking):
        # Copying bytes is several times faster than copying structured rows.
        measurements = np.frombuffer(
            bytearray(np.ascontiguousarray(measurements).view(np.uint8)), MEASUREMENT
        )
        measurements["geoid_m"][lacking] = geoid_heights_m(*measurements["value"][lacking, :2].T)
    return measurements
