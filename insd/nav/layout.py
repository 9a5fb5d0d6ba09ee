"""The navigator's whole state, put together from the records that its parts own.

Kernels import these two classes for their annotations only, so that imports at run time point one way.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from insd.nav.ahrs import Ahrs
from insd.nav.aids import BLOCKS
from insd.nav.aids.air import Turbulence
from insd.nav.aids.barometer import Barometer
from insd.nav.aids.external import Solved
from insd.nav.aids.gnss_position import FixError
from insd.nav.aids.magnetometer import MagneticModel
from insd.nav.alignment.typed_start import TypedStart
from insd.nav.alignment.yaw_bank import Alignment
from insd.nav.alignment.yaw_estimator import YawEstimator
from insd.nav.ekf.bank import BANK_SIZE, Hypothesis
from insd.nav.ekf.bias_drift import BiasDrift
from insd.nav.ekf.blocks import Block
from insd.nav.ekf.parked import Parked
from insd.nav.ekf.process_noise import Adaptation
from insd.nav.ekf.start_errors import StartErrors
from insd.nav.ekf.state import MOTION, STRIDE, Interval, Observation, States
from insd.nav.ekf.tape import Tape
from insd.nav.ekf.update import Downdate, Schmidt
from insd.nav.events import Events
from insd.nav.fusion.gate import AidStatus
from insd.nav.fusion.inbox import Inbox
from insd.nav.fusion.validation import Source
from insd.nav.imu.calibration import CALIBRATION
from insd.nav.imu.health import Health
from insd.nav.imu.history import History
from insd.nav.imu.stationarity import Stationarity
from insd.nav.integrity.challengers import Separation
from insd.nav.integrity.field_check import FieldCheck
from insd.nav.integrity.fix_check import FixCheck
from insd.nav.integrity.height_check import HeightCheck
from insd.nav.integrity.motion_state import MotionState
from insd.nav.integrity.quality import Uncertainty
from insd.nav.integrity.supervisor import Supervisor
from insd.nav.integrity.trust import SUBJECTS, Trust
from insd.nav.integrity.turn_check import TurnCheck
from insd.nav.integrity.velocity_fit import VelocityFit
from insd.nav.output.solution import Output
from insd.nav.platforms.state import Platforms
from insd.nav.ranging.lead import Lead
from insd.nav.records import Aid
from insd.nav.tuning import Tuning
from insd_jit import record_type
from insd_jit.structs import Array3, Array3x3, Array4, Struct

# Where each block of states starts. Those that the settings do not call for lie past `Filter.states`, where
# they are constants, so an aid never has to ask which ones exist.
OFFSETS = record_type(**{block.name: "i8" for block in BLOCKS})
if sum(block.size for block in BLOCKS) + MOTION > STRIDE:
    raise ValueError("the aids' states do not fit: raise STRIDE in insd.nav.ekf.state")


class Filter(Struct):
    """One error-state EKF, with the strapdown solution that it corrects."""

    P: Annotated[np.ndarray, (STRIDE, STRIDE)]
    x: States  # every state but attitude, velocity and position
    error: States  # estimated, and not yet fed back
    downdate: Downdate
    states: int
    transition_order: int  # of the series for Φ, or 0 for the midpoint rule
    max_scale_error: Annotated[np.ndarray, 2]  # of the gyros and of the accelerometers
    at: Annotated[Any, OFFSETS]
    q_eb: Array4
    velocity_e: Array3
    position_e: Array3
    gravity_e: Array3
    c_ne: Array3x3  # rows north, east and down; refreshed with the covariance
    gyro_b: Array3  # the latest sample, corrected
    accel_b: Array3
    interval: Interval
    observation: Observation
    aids: Annotated[Sequence[AidStatus], len(Aid)]
    adaptation: Adaptation
    bias_drift: BiasDrift
    schmidt: Schmidt
    parked: Parked
    start_errors: StartErrors
    fix_error: FixError
    barometer: Barometer
    turbulence: Turbulence
    hypothesis: Hypothesis
    tape: Tape


class Nav(Struct):
    bank: Annotated[Sequence[Filter], BANK_SIZE]  # the first is the leader, whose solution is published
    filters: int  # none before the first fix; several while the heading is in doubt
    time_s: float = -math.inf
    label_s: float
    synchronised: bool  # the IMU carries GPS time
    mode: int
    gyro_b: Array3  # the latest sample, calibrated but with its bias
    accel_b: Array3
    tuning: Tuning
    calibration: Annotated[Any, CALIBRATION]
    health: Health
    stationarity: Stationarity
    history: History
    ahrs: Ahrs
    inbox: Inbox
    sources: Annotated[Sequence[Source], len(Aid)]
    magnetic: MagneticModel
    typed_start: TypedStart
    alignment: Alignment
    motion: MotionState
    yaw_estimator: YawEstimator
    fix_check: FixCheck
    wiring_check: VelocityFit
    turn_check: TurnCheck
    field_check: FieldCheck
    height_check: HeightCheck
    trust: Annotated[Sequence[Trust], SUBJECTS]
    separation: Separation
    supervisor: Supervisor
    custom: Solved
    lead: Lead
    platforms: Platforms
    quality: Uncertainty
    events: Events
    output: Output


def span(f: Filter, block: Block) -> slice:
    """Where a block's states lie in a filter."""
    start = int(f.at[block.name])
    return slice(start, start + block.size)
