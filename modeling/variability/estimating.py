"""From runs to a model with variability."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.quantities import parse_quantity
from ...data.util.types import PathLike, Progress
from ..core.model import Model
from ..core.model_file import load_model
from ..core.validity import range_of
from ..fitting.fit_data import FitData
from ..fitting.record import inputs_of
from ..fitting.space import parameter_of, values_of
from ..simulation.consecutive import device_numbers
from .cycle_fit import Factors
from .cycles import applied_voltage, cycle_starts
from .hierarchy import CYCLE, DEVICE
from .mixed_effects import MixedEffectsFit

log = logging.getLogger(__name__)

FEWEST = 3
"""Devices, or cycles beyond each device's first, that it takes to estimate a spread."""


_FIRST_SPREAD = 0.2
_POOR_FIT = 0.15
_NO_FIT = 0.6


def estimate_variability(
    model: Model | PathLike,
    runs: Run | Sequence[Run],
    *,
    parameters: Sequence[str] = (),
    one_device: bool = False,
    consecutive: bool | None = None,
    cycle_voltage: float | str | None = None,
    progress: Progress | None = None,
) -> Model:
    """The typical device of these runs, with its noise, its jumps, and its spread over cycles and devices.

    Args:
        model: A fit to some or all of the runs.
        runs: Several cycles, of one device or of several. Runs are of one device if they name the same cell.
        parameters: Those that may scatter. By default any may, and those that do not need to are left out.
        one_device: Take all the runs to be of one device, whatever their headers say.
        consecutive: Whether the state carries from each run to the next. By default the headers decide.
        cycle_voltage: A cycle begins when the voltage passes this. By default it is chosen from the runs.
        progress: Called with the work done and the total.
    """
    model, runs = load_model(model), [runs] if isinstance(runs, Run) else list(runs)
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise MemrigError("A spread needs at least one Run. Read files with memrig.data.read_runs first.")
    named = [parameters] if isinstance(parameters, str) else list(parameters)
    names = _adjustable(model, named)
    readings = FitData.of(runs, consecutive)
    volts = _cycle_voltage(readings, model, cycle_voltage)
    devices = np.array([0] * len(runs) if one_device or consecutive else device_numbers(runs))
    study = MixedEffectsFit(Factors(model, names), readings, devices, volts)
    levels = {
        "cycle_to_cycle": study.cycle_count - study.device_count,
        "device_to_device": study.device_count,
    }
    if max(levels.values()) < FEWEST:
        raise MemrigError(
            f"There are too few cycles for a spread ({study.cycle_count}). Give at "
            f"least {FEWEST + 1} cycles of one device or {FEWEST} devices, or check --cycle-voltage."
        )
    # Two devices give no spread to report, but their difference must not pass for one between cycles.
    possible = np.outer(
        [levels["cycle_to_cycle"] >= FEWEST, study.device_count > 1],
        [not named or it in named for it in names],
    )
    with np.errstate(all="ignore"):
        estimate = study.run(_FIRST_SPREAD * possible, prune=not named, progress=progress)
        found: dict[str, Any] = {name: _rounded(value) for name, value in study.noise_and_jumps().items()}
    if study.noise > _NO_FIT:
        raise MemrigError(
            f"Even cycle by cycle, {model.name} is off by a factor of {math.exp(min(study.noise, 50)):.2g}, "
            "so its spreads would mean nothing. Find one that fits a cycle, with memrig fit --model auto."
        )
    if study.noise > _POOR_FIT:
        log.warning(
            "Even cycle by cycle the model is off by %.0f %%, so the spreads describe its misfit as well. "
            "Try another model, or let more parameters vary.",
            100 * study.noise,
        )

    found["cycle_voltage"] = volts
    intervals = {}
    for row, level in (CYCLE, "cycle_to_cycle"), (DEVICE, "device_to_device"):
        if levels[level] >= FEWEST:
            kept = np.flatnonzero(estimate.spreads[row]).tolist()
            found[level] = {names[k]: _rounded(estimate.spreads[row, k]) for k in kept}
            intervals[level] = {names[k]: [*map(_rounded, estimate.interval(row, k))] for k in kept}
    typical = dict(zip(values_of(model), study.factors.values(estimate.centre).tolist(), strict=False))
    counts = {"devices": study.device_count, "cycles": study.cycle_count, "jumps": len(study.jump_sizes())}
    record = {
        "simulated": any(run.info.simulated for run in runs),
        "inputs": inputs_of(runs),
        "range": range_of(runs),
        "spreads": {**counts, "intervals": intervals},
    }
    return replace(model.with_values(**typical), variability=replace(model.variability, **found), fit=record)


def _adjustable(model: Model, named: Sequence[str]) -> list[str]:
    """The parameters that the fit had free, if a factor can change them, and those that were named."""
    initial = {state.initial for state in model.definition.states}
    usable = [
        name
        for name, value in values_of(model).items()
        if 0 < abs(value) < math.inf
        and name not in initial
        and not parameter_of(model.definition, name).choices
    ]
    for name in named:
        if parameter_of(model.definition, name).name not in usable:
            raise MemrigError(
                f"{name} cannot scatter by a factor: it is discrete, an initial state, 0 or infinite. "
                f"Choose from: {', '.join(usable)}."
            )
    fitted = model.fit.get("intervals", ())
    if stuck := [name for name in fitted if values_of(model).get(name) == 0 and name not in initial]:
        log.warning(
            "The fit left %s at 0, where no factor moves it, so other parameters take up any scatter of it. "
            "A fit to both a sweep and pulses may settle it.",
            " and ".join(stuck),
        )
    return [name for name in usable if name in named or name in fitted or not fitted] or usable


def _cycle_voltage(readings: FitData, model: Model, given: float | str | None) -> float:
    """The model's own, unless that misses most of the cycles."""
    if given is not None:
        volts = parse_quantity(given, "V", "--cycle-voltage")
        return replace(model.variability, cycle_voltage=volts).cycle_voltage
    applied = applied_voltage(readings)
    halves = [
        float(f"{peak / 2:.2g}")
        for peak in (applied.max(), applied.min())
        if abs(peak) > 0.2 * abs(applied).max()
    ]
    counts = {it: cycle_starts(readings, it).sum() for it in (model.variability.cycle_voltage, *halves)}
    return next(volts for volts, count in counts.items() if count >= 0.6 * max(counts.values()))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
