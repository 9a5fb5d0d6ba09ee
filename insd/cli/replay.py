"""`insd replay`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from insd.cli._options import Config, Inputs, Rate, SolutionOutput, check_rate
from insd.errors import InputError


def command(
    inputs: Inputs,
    config: Config = None,
    output: SolutionOutput = None,
    rate: Rate = None,
    publish: Annotated[bool, typer.Option("--publish", help="Send the solutions to MQTT.")] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Publish at X times real time. The default is 1.")
    ] = None,
) -> None:
    """Run the navigator on a log, as the daemon would have."""
    _check_options(rate, publish, speed)
    from insd.cli._progress import show_progress
    from insd.logs.inputs import open_inputs
    from insd.logs.navigation import navigate, start_navigator, warn_of_faults
    from insd.logs.solutions import open_writer

    log = open_inputs(inputs, config)
    log.protect_from(output)
    with ExitStack() as stack:
        ros_fields = log.settings.output.ros_fields
        writer = stack.enter_context(open_writer(output, ros_fields)) if output or not publish else None
        progress = stack.enter_context(show_progress("Replaying"))
        navigator = start_navigator(log, rate)
        if publish:
            from insd.cli._publishing import Publishing

            publishing = stack.enter_context(
                Publishing(log, config, speed or 1.0, is_thinned=rate is not None)
            )
            batches = publishing.navigate(navigator, progress)
        else:
            batches = navigate(log, navigator, progress)
        for solutions in batches:
            if writer:
                writer.write(solutions)
    warn_of_faults(log, navigator)


def _check_options(rate: float | None, publish: bool, speed: float | None) -> None:
    check_rate(rate)
    if speed is not None and not speed > 0.0:
        raise InputError(
            f"--speed is {speed:g}. Give a multiple of real time above 0, or inf for no waiting."
        )
    if speed is not None and not publish:
        raise InputError("--speed paces what is sent to MQTT. Add --publish, or leave it out.")
