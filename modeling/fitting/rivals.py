"""The models and parameter sets that fit about as well as the best, and differ from it most elsewhere."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.drive import Drive
from ...data.util.types import Floats
from ..core.data_summary import DataSummary
from ..core.model import Model
from ..solver.solution import Solver
from .evidence import rival_limit
from .search import Candidate

_MOST = 6
_DISTINCT = 0.02
"""A rival that is within this rms share of one already kept, on every trial, adds nothing."""
_SCREENING_MARGIN = 10.0
"""Two fits whose costs are within a limit differ by a sum of squares of at most 4 times that limit. The rest
allows for the error of a subsample."""
_TRIALS = ((1.0, 1.0), (1.3, 1.0), (0.6, 1.0), (1.0, 0.03), (1.0, 30.0))
"""Factors on the voltage and on the time of the sweep and pulses on which rivals are compared."""
_SWEEP = np.interp(np.arange(1, 25), [0, 6, 18, 24], [0, 1, -1, 0])
_PULSES = np.array([1, 1, 0.1, 0.1, 0.1, -1, -1, 0.1, 0.1])
_PULSE_TIMES = np.array([0.3, 3, 1, 10, 100, 0.3, 3, 1, 100])


def rivals_of(best: Candidate, positions: Sequence[Floats], others: Sequence[Candidate]) -> list[Model]:
    """A few that span the predictions of all that qualify.

    Args:
        best: The fit to all the readings.
        positions: Other positions in its space, such as the ends of its intervals.
        others: Fits of other models, or in other minima, to the same readings.
    """
    limit, space = rival_limit(best), best.space
    models = [best.model, *(each.model for each in others if each.misfit <= limit)]
    responses = [_trial_responses(it, it.values[None], space.summary) for it in models]
    tried = np.vstack([*positions, _screened(best, _alone_at_the_ends(best), limit)])
    close = best.problem.coordinates(tried[np.sum(best.problem.residuals(tried) ** 2, axis=1) <= limit])
    if len(close):
        responses.append(_trial_responses(best.model, space.values(close), space.summary))
    chosen = _farthest(np.concatenate(responses))
    return [models[k] if k < len(models) else space.model(close[k - len(models)]) for k in chosen]


def _alone_at_the_ends(best: Candidate) -> Floats:
    """Each parameter by itself at the ends of its plausible range, which the data may not tell apart."""
    position = best.point.position
    alone = np.eye(len(best.coordinates), len(position), dtype=bool)
    return np.concatenate(
        [np.where(alone, best.problem.padded(end), position) for end in best.space.plausible]
    )


def _screened(best: Candidate, positions: Floats, limit: float) -> Floats:
    """Without the positions that a subsample already shows to be far beyond `limit`, as most are."""
    rough = best.problem.outline()
    differences = rough.residuals(positions) - rough.residuals(best.point.position)
    return np.delete(positions, np.sum(differences**2, axis=1) > _SCREENING_MARGIN * limit, axis=0)


def _trial_responses(model: Model, values: Floats, summary: DataSummary) -> Floats:
    """Currents by parameter set, trial and row."""
    shape = np.concatenate([_SWEEP, _PULSES])
    level = shape * np.where(shape > 0, summary.v_pos, summary.v_neg)
    end = np.cumsum(np.append(np.ones(len(_SWEEP)), _PULSE_TIMES)) * summary.stress_time / 6
    drive = Drive(0.0, end, level, np.full(len(end), 30 * summary.i_peak), np.ones(len(end), dtype=bool))
    solver = Solver(model.definition)
    drives = [replace(drive, level=volts * level, end=time * end, continuous=True) for volts, time in _TRIALS]
    currents = [solver.play_many(values, each, tolerance=1e-2, effort=100).current for each in drives]
    return np.stack(currents, axis=1)


def _farthest(responses: Floats) -> list[int]:
    """Each time, the set that is farthest from the first and from all chosen before."""
    solved = np.isfinite(responses).all(axis=(1, 2))
    responses = np.nan_to_num(responses)
    # Relative to the best fit's current, but not to one that is lost among the others of its trial.
    scale = np.abs(responses[0]) + 0.05 * np.sqrt(np.mean(responses[0] ** 2, axis=1, keepdims=True))
    shaped = np.arcsinh(responses / (scale + 1e-300))
    chosen, nearest = [0], np.where(solved, np.inf, 0.0)
    while len(chosen) <= _MOST:
        distances = np.sqrt(np.mean((shaped - shaped[chosen[-1]]) ** 2, axis=2)).max(axis=1)
        nearest = np.minimum(nearest, distances)
        if not nearest.max() > _DISTINCT:
            break
        chosen.append(int(nearest.argmax()))
    return chosen[1:]
