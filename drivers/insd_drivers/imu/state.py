"""What the compiled decoder remembers."""

import numpy as np

from insd_drivers.imu.packets import PACKET
from insd_drivers.table import spoken_by

# A set of protocols is the sum of their bits.
BITS = {row.name: 1 << index for index, row in enumerate(spoken_by("imu"))}

MAX_FRAME_BYTES = 4096
# A frame that is waiting for its end always leaves room for more bytes.
BUFFER_BYTES = 2 * MAX_FRAME_BYTES

SENSOR = np.dtype(
    [
        ("offered", "i8"),  # a bit for each form that the current packet holds
        ("values", "f8", (3, 3)),  # by form
        ("form", "i8"),  # the form in use
        ("misses", "i8"),  # packets in a row that held only a lesser form
        ("stamp_s", "f8"),  # of the latest reading
        ("total", "f8", 3),  # of the readings that wait for the other sensor
        ("count", "i8"),
        ("previous_count", "i8"),
        ("usual_count", "i8"),
    ]
)

# What the current packet holds besides.
READING = np.dtype(
    [
        ("arrival_s", "f8"),
        ("clock_s", "f8"),
        ("wraps_s", "f8", 2),  # where the protocol's clocks go back to zero
        ("axes", "i8", 3),  # by form: COMPENSATED or END_AXES, if either describes the force
        ("gps_s", "f8"),
        ("interval_s", "f8"),
        ("mag_ut", "f8", 3),
        ("pressure_pa", "f8"),
        ("has_field", "i8"),
        ("has_fix", "i8"),
    ]
)

PERIOD = np.dtype(
    [
        ("period_s", "f8"),
        ("averaged", "i8"),
        ("stamp_s", "f8"),  # of the previous sample
        ("step_s", "f8"),  # from the stamp before that
        ("force_mps2", "f8"),  # the size of that sample
        ("odd_step_s", "f8"),  # a step that does not fit the period
        ("odd_steps", "i8"),  # how many like it came in a row
        ("first_arrival_s", "f8"),  # of a run of samples that have no device time
        ("last_arrival_s", "f8"),
        ("arrivals", "i8"),
    ]
)

STATE = np.dtype(
    [
        ("accepted", "i8"),  # a set of protocols
        ("protocol", "i8"),  # of the latest data packet
        ("junk", "i8"),  # bytes skipped since the latest good frame
        ("frames", "i8"),
        ("bad_frames", "i8"),
        ("skipped_bytes", "i8"),
        ("samples", "i8"),
        ("untimed", "i8"),
        ("rows", "i8"),  # written in this call
        ("aside", "i8"),  # bytes of frames set aside in this call
        ("reading", READING),
        ("gyro", SENSOR),
        ("accel", SENSOR),
        ("accel_closes", "i8"),  # which sensor's packet completes a sample that is split in two
        ("paired", "i8"),
        ("clipped", "i8"),
        ("temperature_c", "f8"),
        ("clock_s", "f8"),
        ("wraps_s", "f8"),
        ("starting", "i8"),  # the next sample covers only part of an interval
        ("period", PERIOD),
        ("held", PACKET),  # increments that wait to learn their period
        ("held_forms", "i8", 2),
        *((row.name, row.driver.memory) for row in spoken_by("imu") if row.driver.memory is not None),
        ("waiting", "i8"),
        ("buffer", "u1", BUFFER_BYTES),
    ]
)


def new_state(accepted: int) -> np.ndarray:
    state = np.zeros(1, STATE)
    state["accepted"] = accepted
    state["temperature_c"] = state["clock_s"] = np.nan
    for name in ("period_s", "stamp_s", "last_arrival_s"):
        state["period"][name] = np.nan
    return state
