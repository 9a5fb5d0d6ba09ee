"""The fits that the navigator and the inspection share, as plain Python on made-up series."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from insd.nav.integrity import field_fit, velocity_fit
from insd.nav.integrity.trust import Fault

CIRCLE = 8 * np.exp(0.2j * np.arange(30))
NORTHWARDS = np.full(30, 2.5 + 0j)


def wiring(moved, stated, travels=True, named=Fault.NONE):
    (fit,), random = velocity_fit.VelocityFit.new(), np.random.default_rng(0)
    for u, v in zip(moved, stated, strict=True):
        velocity_fit.add_span(fit.level, u + complex(*random.normal(0, 0.05, 2)), v, 1.0)
    return velocity_fit.wiring_fault(fit, travels, named), velocity_fit.speed_ratio(fit.level)


@pytest.mark.parametrize(
    ("north", "east", "fault"),
    [
        (CIRCLE.real, CIRCLE.imag, Fault.NONE),
        (-CIRCLE.real, CIRCLE.imag, Fault.NORTH_REVERSED),
        (CIRCLE.real, -CIRCLE.imag, Fault.EAST_REVERSED),
        (-CIRCLE.real, -CIRCLE.imag, Fault.REVERSED),
        *((a * CIRCLE.imag, b * CIRCLE.real, Fault.SWAPPED) for a in (1, -1) for b in (1, -1)),
    ],
)
@pytest.mark.parametrize("travels", [True, False])
def test_each_way_to_mix_up_north_and_east_is_named(north, east, fault, travels):
    assert wiring(CIRCLE, north + 1j * east, travels)[0] == fault


@pytest.mark.parametrize("ratio", [0.5, 1.94, 3.6, 100])
def test_a_wrong_unit_is_measured(ratio):
    assert wiring(CIRCLE, ratio * CIRCLE) == (Fault.SCALE, pytest.approx(ratio, rel=0.01))


def test_positions_that_stand_or_slide_are_no_wiring_fault():
    assert wiring(0 * CIRCLE, CIRCLE)[0] == Fault.NONE
    north_east = NORTHWARDS * (1 + 1j)
    assert wiring(north_east - 5j, north_east)[0] == Fault.NONE  # just as if east were reversed


def test_a_name_is_kept_while_the_course_cannot_tell_it_from_another():
    moved = np.linspace(1, 4, 30) * NORTHWARDS
    assert wiring(moved, -moved)[0] == Fault.REVERSED
    assert wiring(moved, -moved, named=Fault.NORTH_REVERSED)[0] == Fault.NORTH_REVERSED


def explained(compass=None, gyro=1.0, axes=(1, 1, 1)):
    (fit,), table, random = field_fit.FieldFit.new(), np.empty((24, 3)), np.random.default_rng(0)
    field, compass = np.array([0.5, 0.0, 0.8]), np.eye(3) if compass is None else compass
    for dtheta in random.normal(0, 0.15, (20, 3)) * axes:
        before, field = field, Rotation.from_rotvec(dtheta).inv().apply(field)
        change = compass @ (field - before) + random.normal(0, 0.005, 3)
        field_fit.add_turn(fit, compass @ (before + field) / 2, change, gyro * dtheta, 1.0)
    field_fit.tabulate(fit, table)
    fault, rotation, gain = field_fit.explain(table, 3.0)
    return fault, gain * field_fit.ROTATIONS[rotation]


def test_every_mounting_of_a_compass_is_told_even_if_it_is_mirrored():
    assert len(np.unique(field_fit.ROTATIONS + 0.0, axis=0)) == 24
    for k, mounting in enumerate(field_fit.ROTATIONS):
        fault, found = explained(mounting * (-1) ** k)
        assert fault == (Fault.OTHER_AXES if k else Fault.NONE) and np.array_equal(found, mounting)


@pytest.mark.parametrize(
    ("gains", "fault"),
    [
        ((1, 1, -1), Fault.GYRO_REVERSED),
        ((-1, -1, -1), Fault.GYRO_REVERSED),
        ((57, -57, 57), Fault.GYRO_REVERSED),
        ((0.5, 0.5, 0.5), Fault.GYRO_SCALE),
    ],
)
def test_a_wrong_gyro_is_undone_by_the_explanation(gains, fault):
    named, found = explained(gyro=np.array(gains))
    assert named == fault and found @ np.diag(gains) == pytest.approx(np.eye(3), abs=0.05)


@pytest.mark.parametrize("gain", [-1.0, -1.3])
def test_turns_about_one_axis_cannot_blame_a_gyro(gain):
    assert explained(gyro=gain, axes=(0, 0, 1))[0] == Fault.OTHER_AXES
