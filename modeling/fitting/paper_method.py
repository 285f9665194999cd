"""The recipe of Endres et al., for comparison: clean the data, then scan one parameter at a time."""

from collections.abc import Callable

import numpy as np

from ...data.cleaning import drop_compliance, low_pass
from ...data.run import Run
from .descent import evaluate
from .problem import Problem
from .search import Candidate
from .workers import parallel_map

# The paper gives no values for these.
_CUTOFF_PER_SAMPLE_RATE = 0.1
_SCAN = np.array([-1, -0.6, -0.3, -0.1, 0.1, 0.3, 0.6, 1])
_CYCLES = 200
_TOLERANCE = 1e-4
_TRIALS = 16
_TRIAL_CYCLES = 6


def cleaned(run: Run) -> Run:
    """The run without its readings in compliance, and low-pass filtered."""
    steps = np.diff(run.time)
    run = drop_compliance(run, keep_drive=True)
    if not (steps > 0).any():
        return run
    return low_pass(run, _CUTOFF_PER_SAMPLE_RATE / float(np.median(steps[steps > 0])))


def chosen_start(problem: Problem, seed: int) -> Candidate:
    """In place of a start chosen by eye, the best of several after a few cycles on a subsample."""
    subsample = problem.on(problem.data.subsample(detail=1), tolerance=1e-3)
    random = np.random.default_rng(seed)
    positions = [problem.space.start, *problem.space.draw(random, _TRIALS - 1)]
    trials = parallel_map(
        lambda it: coordinate_descent(Candidate(subsample, evaluate(subsample, it)), _TRIAL_CYCLES), positions
    )
    return min(trials, key=lambda it: it.cost).moved_to(problem)


def coordinate_descent(
    start: Candidate, cycles: int = _CYCLES, report: Callable[[float], None] = lambda share: None
) -> Candidate:
    """Scan each parameter in turn and keep its best value, until a full cycle gains less than a tolerance."""
    problem = start.problem
    point = start.point
    spans = np.ones(len(point.position))
    for cycle in range(cycles):
        before = point.cost
        for index, axis in enumerate(np.eye(len(spans))):
            scanned = [evaluate(problem, point.position + shift * axis) for shift in spans[index] * _SCAN]
            best = min(point, *scanned, key=lambda it: it.cost)
            spans[index] = np.clip(3 * abs(best.position[index] - point.position[index]), spans[index] / 3, 1)
            point = best
        report((cycle + 1) / cycles)
        if not before - point.cost > _TOLERANCE * point.cost and spans.max() < 0.1:
            break
    return Candidate(problem, point)
