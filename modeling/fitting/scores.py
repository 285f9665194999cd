"""How closely predictions follow runs."""

from collections.abc import Sequence

import numpy as np

from ...data.run import Run
from ...data.util.statistics import white_noise
from ...data.util.types import Floats
from ..scoring.errors import nrmse, relative_rms
from .costs import NEAR_ZERO
from .problem import Problem

_LEAST_NOISE = 1e-4


def response_nrmse(predictions: Sequence[Run], runs: Sequence[Run]) -> float:
    """The nrmse of the current, or of the voltage if every run sourced current."""
    by_current = all(run.info.source == "current" for run in runs)
    return nrmse(predictions, runs, "voltage" if by_current else "net_current")


def nmse(predictions: Sequence[Run], runs: Sequence[Run]) -> tuple[float, int]:
    """The paper's error of the conductance I/V, and the number of rows near 0 V that it leaves out."""
    predicted, measured, left_out = [], [], 0
    for prediction, run in zip(predictions, runs, strict=True):
        size = np.abs(np.nan_to_num(run.device_voltage))
        kept = (size > NEAR_ZERO * size.max()) & (prediction.device_voltage != 0)
        left_out += int(np.count_nonzero(~kept & np.isfinite(run.device_voltage)))
        predicted.append(prediction.net_current[kept] / prediction.device_voltage[kept])
        measured.append(run.net_current[kept] / run.device_voltage[kept])
    return relative_rms(np.concatenate(predicted), np.concatenate(measured)) ** 2, left_out


def conductance_noise(problem: Problem, position: Floats) -> float:
    """The relative scatter from reading to reading, among those well above the instrument's noise."""
    data = problem.data
    predicted = problem.predict(position)
    size = np.abs(predicted)
    clear = (size >= np.quantile(size, 0.6)) & (predicted * data.response > 0) & ~data.censored
    # A series resistor takes a share of the voltage, and hides that share of the device's noise.
    share = np.abs(data.column("device_voltage")[clear] / data.voltage[clear])
    relative = np.log(data.response[clear] / predicted[clear]) / np.clip(np.nan_to_num(share, nan=1), 0.1, 1)
    noise = white_noise(relative)
    return float(f"{min(noise, 1):.3g}") if noise > _LEAST_NOISE else 0.0
