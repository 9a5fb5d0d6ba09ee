"""Running the navigator over a log."""

import logging
from collections.abc import Iterator

import numpy as np

from insd.config.settings import Settings
from insd.engine.navigator import Navigator
from insd.errors import InputError
from insd.logs.inputs import Inputs, PathName, Progress, Rows, open_inputs

log = logging.getLogger("insd.logs")


def replay(
    *paths: PathName, config: PathName | Settings | None = None, rate_hz: float | None = None
) -> np.ndarray:
    """The solutions that `insd replay` would write, as a structured array. Bad input raises `InputError`."""
    inputs = open_inputs(paths, config)
    return np.concatenate(list(navigate(inputs, start_navigator(inputs, rate_hz))))


def read_log(*paths: PathName, config: PathName | Settings | None = None) -> Rows:
    """A whole log as the IMU rows and the measurement rows that `Navigator.process` takes."""
    imu, measurements = zip(*sampled_batches(open_inputs(paths, config)), strict=True)
    return np.concatenate(imu), np.concatenate(measurements)


def start_navigator(inputs: Inputs, rate_hz: float | None = None) -> Navigator:
    """With the live run's warm start, if the settings still fit it."""
    try:
        return Navigator(inputs.settings, rate_hz, inputs.learned)
    except ValueError as error:
        if inputs.learned is None:
            raise
        log.warning(f"{inputs.paths[0]}: its warm start is not used ({error}), so the replay starts cold.")
        return Navigator(inputs.settings, rate_hz)


def navigate(inputs: Inputs, navigator: Navigator, progress: Progress | None = None) -> Iterator[np.ndarray]:
    """The solutions, batch by batch."""
    return (navigator.process(*rows) for rows in sampled_batches(inputs, progress))


def warn_of_faults(inputs: Inputs, navigator: Navigator) -> None:
    """Those that the log ends with. A file of solutions does not show their cause."""
    for fault in navigator.status()["faults"]:
        log.warning(f"{inputs.paths[0]}: at its end, {fault['cause']}. {fault['remedy']}")


def sampled_batches(inputs: Inputs, progress: Progress | None = None) -> Iterator[Rows]:
    """The batches of a log that must hold IMU samples."""
    samples = 0
    for imu, measurements in inputs.batches(progress):
        samples += len(imu)
        yield imu, measurements
    if not samples:
        raise InputError(
            f"{inputs.paths[0]} holds no gyro and accelerometer samples, so there is nothing to navigate by. "
            "Add the IMU's data. `insd decode` shows what a file holds."
        )
