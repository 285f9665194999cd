"""From runs to a model with variability."""

import logging
import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.quantities import parse_quantity
from ...data.util.text import percent
from ...data.util.types import Floats, Ints, PathLike, Progress
from ..core.model import Model
from ..core.model_file import load_model
from ..core.validity import range_of
from ..core.variability import Variability
from ..fitting.fit_data import FitData
from ..fitting.record import inputs_of
from ..scoring.scoring import score_fit
from ..simulation.consecutive import device_numbers
from ..simulation.draws import CycleCounter
from ..simulation.simulating import simulate_runs
from .comparison import Comparison
from .cycle_fit import Factors
from .cycles import applied_voltages, cycle_starts
from .features import CycleFeatures
from .hierarchy import CYCLE, SMALLEST, spread_interval
from .matching import match_features
from .mixed_effects import Misfit, MixedEffectsFit
from .samples import Effects, effects_of, samples_of

log = logging.getLogger(__name__)

FEWEST = 3
"""Devices, or cycles beyond each device's first, that it takes to estimate a spread."""

_LEVELS = {"cycle_to_cycle": "cycle_samples", "device_to_device": "device_samples"}
_STILL_TRUE = ("decay_shown", "holds_state", "rest_time", "rate_shown", "assumed_interval")
"""What a fit has found that no factor on its parameters changes."""

_FIRST_SPREAD = 0.2
# Rms relative errors of the fitted cycles: beyond the first, features serve better than curves; the second
# brings a warning; and the third makes the spreads worthless.
_ROUGH_FIT = 0.05
_POOR_FIT = 0.15
_NO_FIT = 0.6
# Fitted curves are kept if their draws miss by less than this share of the tolerance, or little more than
# those of matched features do, since they tell which parameters scatter and discount the noise.
_NEAR = 0.6
_CLEARLY_NEARER = 0.8
_FEWEST_TO_MATCH = 8
_LEAST_SMOOTHING = 0.25
# The share of the cycles that a voltage must find.
_MOST = 0.6
# Shares of the highest voltage, and of the cycle voltage.
_READS_BELOW = 0.2
_NEAR_ZERO = 0.002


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

    Cycles drawn from it are held against the measured ones, and a warning says where they differ. The numbers
    are in its `fit["spreads"]["comparison"]`, and `plot_variability` draws them.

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
    factors, data = Factors(model, _adjustable(model, named)), FitData.of(runs, consecutive)
    devices = np.array([0] * len(runs) if one_device or consecutive else device_numbers(runs))
    volts = _cycle_voltage(data, model, cycle_voltage)
    curves = MixedEffectsFit(factors, data, devices, volts)
    freedom = curves.cycle_count - curves.device_count, curves.device_count
    if max(freedom) < FEWEST:
        raise MemrigError(
            f"There are too few cycles for a spread ({curves.cycle_count}). Give at least {FEWEST + 1} "
            f"cycles of one device or {FEWEST} devices, or check {option('cycle_voltage')}."
        )
    # Two devices give no spread to report, but their difference must not pass for one between cycles.
    may_scatter = [not named or each.name in named for each in factors.parameters]
    possible = np.outer([freedom[CYCLE] >= FEWEST, curves.device_count > 1], may_scatter)
    features, estimate = CycleFeatures.of(runs), None
    can_match = features.of_sweeps and len(features.cycles) >= _FEWEST_TO_MATCH and not data.by_current.any()
    with np.errstate(all="ignore"):
        with suppress(Misfit):
            give_up = _ROUGH_FIT if can_match else math.inf
            estimate = curves.run(
                np.where(possible, _FIRST_SPREAD, 0.0), prune=not named, give_up=give_up, progress=progress
            )
        noise: dict[str, Any] = {name: _rounded(value) for name, value in curves.noise_and_jumps().items()}
    timing = replace(model.variability, cycle_voltage=volts, smoothing=1.0, **noise)
    timing = replace(timing, redraw_voltage=_redraw_voltage(data, features, timing, curves.cycle_count))
    job = _Job(model, timing, features, consecutive, [each >= FEWEST for each in freedom])

    best = None
    if estimate and curves.noise <= _NO_FIT:
        effects = effects_of(*curves.cycle_fits())._replace(centre=estimate.centre)
        best = job.result("curves", factors, effects, estimate.spreads, estimate.counts)
    if can_match and (best is None or best.comparison.miss > _NEAR):
        with np.errstate(all="ignore"):
            matched = _matched(job, Factors(model, named) if named else factors, data, devices, progress)
        if matched.comparison.miss < _CLEARLY_NEARER * (best.comparison.miss if best else math.inf):
            best = matched
    if best is None:
        raise MemrigError(
            f"Even cycle by cycle, {model.name} is off by a factor of {math.exp(min(curves.noise, 50)):.2g}, "
            f"so its spreads would mean nothing. Find one that fits a cycle, with {option('model', 'auto')}."
        )
    _warn(best, curves.noise)
    counts = {"devices": curves.device_count, "cycles": curves.cycle_count, "jumps": len(curves.jump_sizes())}
    spreads = {**counts, "intervals": best.intervals, "method": best.method}
    return _recorded(
        best.model, model, runs, consecutive, spreads | {"comparison": best.comparison.to_dict()}
    )


class _Result(NamedTuple):
    method: str
    model: Model
    intervals: dict[str, dict[str, list[float]]]
    comparison: Comparison


@dataclass(frozen=True)
class _Job:
    """What both methods share. `estimated` says whether there are enough cycles, and enough devices."""

    model: Model
    timing: Variability
    features: CycleFeatures
    consecutive: bool | None
    estimated: Sequence[bool]

    def result(
        self, method: str, factors: Factors, effects: Effects, spreads: Floats, freedom: Floats
    ) -> _Result:
        """`spreads` and `freedom` have a row for each level and a column for each factor."""
        names, intervals = [each.name for each in factors.parameters], {}
        found: dict[str, Any] = {}
        for row, (level, samples) in enumerate(_LEVELS.items()):
            if self.estimated[row]:
                kept = {names[k]: k for k in np.flatnonzero(spreads[row]).tolist()}
                found[level] = {name: _rounded(spreads[row, k]) for name, k in kept.items()}
                found[samples] = samples_of(effects[row], names, list(kept))
                ends = {name: spread_interval(spreads[row, k], freedom[row, k]) for name, k in kept.items()}
                intervals[level] = {name: [*map(_rounded, each)] for name, each in ends.items()}
        variability = replace(self.timing, **found)
        if not (self.estimated[CYCLE] and variability.cycle_to_cycle):
            variability = replace(variability, redraw_voltage=self.model.variability.redraw_voltage)
        typical = dict(
            zip(self.model.definition.all_names, factors.values(effects.centre).tolist(), strict=True)
        )
        model = replace(self.model.with_values(**typical), variability=variability)
        return _Result(method, model, intervals, Comparison.draw(model, self.features, self.consecutive))


def _matched(job: _Job, factors: Factors, data: FitData, devices: Ints, progress: Progress | None) -> _Result:
    timing = job.timing
    if len(job.features.cycles) <= len(data.groups):
        # Each run is one cycle, so that it has one draw, in whichever order it SETs and RESETs.
        timing = replace(timing, redraw_voltage=None, cycle_voltage=sys.float_info.max)
    matched = match_features(factors, job.features, data.groups, timing, progress)
    effects = effects_of(matched.logarithms, devices[matched.run_of])
    levels = effects.cycles, effects.devices
    spreads = np.array([np.sqrt(np.sum(each**2, axis=0) / max(len(each), 1)) for each in levels])
    freedom = np.outer(
        [len(matched.logarithms) - len(effects.devices), len(effects.devices) - 1], np.ones(factors.count)
    )
    best = job.result("features", factors, effects, np.where(spreads < SMALLEST, 0, spreads), freedom)
    # Where large changes of two parameters cancel in a feature, the noise on them does not.
    while best.comparison.miss > _NEAR and (smoothing := best.model.variability.smoothing) > _LEAST_SMOOTHING:
        model = replace(best.model, variability=replace(best.model.variability, smoothing=smoothing / 2))
        comparison = Comparison.draw(model, job.features, job.consecutive)
        if comparison.miss >= best.comparison.miss:
            break
        best = best._replace(model=model, comparison=comparison)
    return best


def _warn(result: _Result, misfit: float) -> None:
    if result.method == "curves" and misfit > _POOR_FIT:
        log.warning(
            "Even cycle by cycle the model is off by %s, so the spreads describe its misfit as well. "
            "Try another model, or let more parameters vary.",
            percent(misfit),
        )
    if differences := result.comparison.differences:
        log.warning(
            "The drawn cycles differ from the measured ones: %s. Do not rely on these figures of the model. "
            "Another model, from a fit with %s, may follow them.",
            "; ".join(differences),
            option("model", "auto"),
        )


def _recorded(
    typical: Model, first: Model, runs: Sequence[Run], consecutive: bool | None, spreads: dict[str, Any]
) -> Model:
    """The typical device with a record of its own. It has other values than the fit, so it is graded anew."""
    record = {key: first.fit[key] for key in _STILL_TRUE if key in first.fit}
    record |= {"simulated": any(run.info.simulated for run in runs), "inputs": inputs_of(runs)}
    record |= score_fit(typical, runs, simulate_runs(typical, runs, consecutive=consecutive)).record()
    return replace(typical, fit=record | {"range": range_of(runs), "spreads": spreads})


def _adjustable(model: Model, named: Sequence[str]) -> list[str]:
    """The parameters that the fit had free, if a factor can change them, and those that were named."""
    initial = {state.initial for state in model.definition.states}
    usable = [
        name
        for name, value in model.named_values.items()
        if 0 < abs(value) < math.inf and name not in initial and not model.definition.parameter(name).choices
    ]
    for name in named:
        if model.definition.parameter(name).name not in usable:
            raise MemrigError(
                f"{name} cannot scatter by a factor: it is discrete, an initial state, 0 or infinite. "
                f"Choose from: {', '.join(usable)}."
            )
    fitted = model.fit.get("intervals", ())
    unknown = set(model.fit.get("undetermined", ()))
    if stuck := [
        name for name in fitted if model.named_values.get(name) == 0 and name not in initial | unknown
    ]:
        log.warning(
            "The fit left %s at 0, where no factor moves it, so other parameters take up any scatter of it. "
            "A fit to both a sweep and pulses may settle it.",
            " and ".join(stuck),
        )
    return [name for name in usable if name in named or name in fitted or not fitted] or usable


def _cycle_voltage(data: FitData, model: Model, given: float | str | None) -> float:
    """The model's own, unless that misses most of the cycles."""
    if given is not None:
        volts = parse_quantity(given, "V", option("cycle_voltage"))
        return replace(model.variability, cycle_voltage=volts).cycle_voltage
    halves = [float(f"{peak / 2:.2g}") for peak in _peaks(data)]
    counts = {it: cycle_starts(data, it).sum() for it in (model.variability.cycle_voltage, *halves)}
    return next(volts for volts, count in counts.items() if count >= _MOST * max(counts.values()))


def _peaks(data: FitData) -> list[float]:
    """The highest and the lowest applied voltage, without a polarity that only reads."""
    applied = applied_voltages(data)
    ends = float(np.nanmax(applied)), float(np.nanmin(applied))
    return [peak for peak in ends if abs(peak) > _READS_BELOW * max(map(abs, ends))]


def _redraw_voltage(data: FitData, features: CycleFeatures, timing: Variability, cycles: int) -> float:
    """Where new values blend in unseen: as a RESET ends, or else at 0 V, or else on the way to a read."""
    onset, peaks = timing.cycle_voltage, _peaks(data)
    resets = -onset
    if "set_voltage" in features.names:
        resets = -float(np.nanmedian(features.measured[:, features.names.index("set_voltage")]))
        if len(peaks) == 1 and cycles <= len(data.groups):
            # Each run SETs once, so the RESETs were measured apart.
            return float(f"{resets / 4:.2g}")
    candidates = [peak / 4 for peak in peaks if peak * resets > 0 and len(peaks) > 1]
    for volts in *candidates, _NEAR_ZERO * onset:
        counter = CycleCounter(replace(timing, redraw_voltage=volts))
        if max(map(counter.advance, np.nan_to_num(applied_voltages(data)).tolist())) >= _MOST * (cycles - 1):
            return float(f"{volts:.2g}")
    return float(f"{max(peaks, key=lambda peak: peak * onset) / 4:.2g}")


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
