"""The least-squares descent, against SciPy and exact minima."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import approx_fprime, lsq_linear

from memrig.modeling.fitting.descent import descend, evaluate


@dataclass
class Plain:
    residuals: object
    lower: np.ndarray
    upper: np.ndarray

    def jacobian(self, position, residuals):
        return approx_fprime(position, self.residuals, 1e-8)


def minimum(residuals, start, bound=50.0, **options):
    objective = Plain(residuals, np.full(len(start), -bound), np.full(len(start), bound))
    return descend(objective, evaluate(objective, np.array(start, float)), 200, gain=1e-12, **options)


@pytest.mark.parametrize("seed", range(10))
def test_bounded_linear_problems_match_scipy(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(12, 6)), 3 * random.normal(size=12)
    found = minimum(lambda x: matrix @ x - target, np.zeros(6), bound=0.5)
    assert found.position == pytest.approx(lsq_linear(matrix, target, (-0.5, 0.5), "bvls").x, abs=1e-5)


def rosenbrock(x):
    return np.array([100 * (x[1] - x[0] ** 2), 1 - x[0]])


def test_follows_a_curved_valley():
    assert minimum(rosenbrock, [-1.2, 1]).position == pytest.approx([1, 1], abs=1e-5)


def test_one_steep_coordinate_does_not_hold_the_others_back():
    found = minimum(lambda x: np.array([1e9 * x[0], x[1] - 1, 0.1]), [0, 0])
    assert found.position[1] == pytest.approx(1, abs=1e-4)


def test_a_held_coordinate_stays():
    found = minimum(rosenbrock, [2, 0], held=np.array([True, False]))
    assert found.position == pytest.approx([2, 4], abs=1e-6)


def test_steps_back_from_where_nothing_can_be_solved():
    found = minimum(lambda x: np.array([np.nan if x[0] > 1.2 else np.exp(3 * x[0]) - np.exp(3), 1]), [0])
    assert found.position == pytest.approx([1], abs=1e-4)
