"""The band in which a new reading should fall, given a fit."""

import numpy as np

from ...data.util.types import Floats
from .problem import Problem
from .result import FitResult

_MOST_BINS = 8
_ROWS_PER_BIN = 40


def prediction_band(result: FitResult) -> list[Floats]:
    """For each row of each run, half the width of the 95 % band about the predicted response.

    It joins the parameters' uncertainty with the scatter of the readings about the model. The response is the
    current, or the voltage where the current was sourced. A row with no reading gets NaN.
    """
    linear = result.linearization
    problem, data, spread = linear.candidate.problem, linear.data, linear.spread
    with np.errstate(all="ignore"):
        predicted = problem.predict(linear.candidate.point.position)
        slopes = spread.jacobian * _response_per_residual(problem, predicted)[:, None]
    from_parameters = (
        np.einsum("ij,ij->i", slopes @ spread.covariance, slopes).clip(min=0) * spread.quantile**2
    )
    widths = np.full(sum(map(len, result.runs)), np.nan)
    for own in data.by_current, ~data.by_current:
        if own.any():
            scatter = _scatter_by_size(predicted[own], data.response[own])
            widths[data.rows[own]] = np.sqrt(scatter**2 + from_parameters[own])
    return np.split(widths, np.cumsum([len(run) for run in result.runs])[:-1])


def _response_per_residual(problem: Problem, predicted: Floats) -> Floats:
    cost = problem.cost
    step = 1e-7 * (np.abs(predicted) + cost.scale)
    change = cost.residuals(predicted + step) - cost.residuals(predicted)
    return np.divide(step, change, out=np.zeros_like(step), where=change != 0)


def _scatter_by_size(predicted: Floats, measured: Floats) -> Floats:
    """The error that 95 % of the readings of about the same size stay within."""
    size, error = np.abs(predicted), np.abs(measured - predicted)
    bins = np.array_split(np.argsort(size), int(np.clip(len(size) // _ROWS_PER_BIN, 1, _MOST_BINS)))
    centres = [np.mean(size[rows]) for rows in bins]
    return np.asarray(np.interp(size, centres, [np.quantile(error[rows], 0.95) for rows in bins]))
