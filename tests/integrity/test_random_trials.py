"""The first of the random trials, and proof that their judge can fail."""

import numpy as np
import pytest

from benchmarks import trials
from benchmarks.tabulated import Tabulated
from insd import Mode
from insd.nav.records import SOLUTION, blank
from insd.sim import scenarios
from tests.support.honesty import FLOORS, Comparison


# The later ones: a stuck gyro, a frozen IMU, a miswired velocity and a gyro's step, and then three
# cars that set off before their heading is sought, a compass that agreed with the opposite heading, and two
# IMUs with gyros at half scale. Each was once misjudged.
@pytest.mark.parametrize("seed", [*range(42), 59, 120, 50, 223, 240, 324, 504, 463, 837, 1005])
def test_a_random_trial_is_honest_and_useful(seed):
    if line := trials.verdict(seed):
        pytest.fail(line, pytrace=False)


@pytest.mark.parametrize(
    ("error", "changes", "said"),
    [
        (0.1, {}, None),
        (8.0, {}, "confidently wrong"),
        (0.45, {}, "too narrow"),
        (0.1, {"sigma_n_m": 50.0}, "too wide"),
        (0.1, {"heading_valid": 0}, "a heading for only 0%"),
        (8.0, {"mode": Mode.ALIGNING}, "a position for only 0%"),
    ],
)
def test_the_judge_fails_an_output_that_is_wrong_or_useless(error, changes, said):
    solutions = blank(SOLUTION, 995)
    fields = {name: 0.1 for name in SOLUTION.names if name.startswith("sigma")}
    fields |= {"monotonic_s": np.arange(995) / 5, "mode": Mode.NAVIGATING, "heading_valid": 1}
    for name, value in (fields | changes).items():
        solutions[name] = value
    trial = trials.draw(0)
    trial.fault = trials.NO_FAULT
    trial.compare = lambda: Comparison(solutions, dict.fromkeys(FLOORS, np.full(995, error)))
    failures = "; ".join(trial.failures())
    assert said in failures if said else not failures


def test_the_tabulated_motion_is_the_exact_one_even_for_a_walker():
    exact = scenarios.walk(20, rest_s=1, step_s=0.02)
    tabulated, t, arm_m = Tabulated(**vars(exact)), np.linspace(0, 20, 333), (0.2, 0.1, -0.2)
    found, true = tabulated.truth(t, arm_m), exact.truth(t, arm_m)
    assert np.abs(found.position_m - true.position_m).max() < 1e-4
    assert np.abs(found.velocity_n - true.velocity_n).max() < 3e-3
    assert np.abs(found.mat_nb - true.mat_nb).max() < 1e-4
    for means in zip(tabulated.imu_means(3, 1900, 100), exact.imu_means(3, 1900, 100), strict=True):
        assert np.abs(np.cumsum(np.subtract(*means), axis=0) / 100).max() < 1e-3
