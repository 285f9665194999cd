"""The `fit` record of a model file: how good the fit is, what it determines, and what it was made from."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, cast

import numpy as np

from ...data.run import Run, RunInfo
from ...data.util.files import sha256
from ...data.util.statistics import white_noise
from ...data.util.types import Floats
from ..core.fit_record import FitRecord, Input, Inseparable, Settings
from ..core.model import Model
from ..core.validity import fingerprint, range_of
from ..scoring.errors import nmse, nrmse
from ..scoring.scoring import score_fit
from ..simulation.simulating import simulate_runs
from . import findings
from .covariance import Spread, spread_of
from .intervals import Estimate, combinations_of, estimates_of
from .ranking import NO_MEMORY, Rank
from .retention import rest_time
from .rivals import rivals_of
from .search import Candidate

_LEAST_NOISE = 1e-4
"""Less scatter than this is the solver's, and not the device's."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method of fitting found."""

    reported: Candidate
    minimum: Candidate
    """The lowest point near it, about which the intervals are drawn."""
    others: Sequence[Candidate] = ()
    """Other minima and other models that came close, on the same readings."""
    starts: int = 0
    agreeing: int = 0
    ranking: Sequence[Rank] = ()
    decay_shown: bool = False
    holds_state: bool = False
    switched_off: Sequence[str] = ()
    """The decay times that were set to infinity, since the data show none."""


def recorded(outcome: Outcome, runs: Sequence[Run], settings: Settings, profile_all: bool) -> Model:
    """The fitted model, with its noise and its record."""
    best, model = outcome.minimum, outcome.reported.model
    data = best.problem.data
    spread = spread_of(best.problem, best.point)
    estimates = _estimates(outcome, spread, profile_all)
    combinations = combinations_of(best, spread)
    rivals = rivals_of(best, [edge for each in estimates for edge in each.edges], outcome.others)
    scores = _scores(model, runs, settings["consecutive"])
    error = scores.get("voltage_nrmse", scores["nrmse"])
    # No other minimum can be much lower than one that leaves only noise.
    alone = outcome.agreeing < 2 and not outcome.ranking and not best.reaches_the_noise()
    assumed_interval = next(filter(None, (run.info.assumed_interval for run in runs)), None)
    rest, rate_shown = None if assumed_interval else rest_time(data), findings.shows_rate(runs)
    record = FitRecord(
        **scores,
        intervals={it.name: [it.low, it.high] for it in estimates},
        undetermined=[it.name for it in estimates if it.undetermined],
        inseparable=[cast(Inseparable, asdict(it)) for it in combinations],
        profiles={it.name: [list(pair) for pair in it.profile] for it in estimates if it.profile},
        correlation_length=spread.correlation_length,
        rivals=[each.to_dict() for each in rivals],
        decay_shown=outcome.decay_shown,
        holds_state=outcome.holds_state,
        rest_time=rest,
        rate_shown=rate_shown,
        findings=[
            *findings.about_polarity(model),
            *findings.about_parameters(estimates, combinations),
            *findings.about_dynamics(outcome.decay_shown, outcome.holds_state, rest, rate_shown),
            *findings.about_data(runs, len(data.groups) < len(runs), spread),
        ],
        warnings=[
            *findings.cautions(estimates, error, outcome.starts * alone, best.point.converged),
            *findings.about_ramp(runs),
            *findings.about_ranking([(it.model, it.score) for it in outcome.ranking], NO_MEMORY),
            *findings.about_grade(scores["grade"], settings["model"] == "auto"),
        ],
        simulated=any(run.info.simulated for run in runs),
        assumed_interval=assumed_interval,
        range=range_of(runs),
        inputs=inputs_of(runs),
        settings=settings,
        starts={"tried": outcome.starts, "agreeing": outcome.agreeing},
        ranking=[asdict(it) for it in outcome.ranking],
    )
    noise = _conductance_noise(outcome.reported)
    return replace(model, variability=replace(model.variability, noise=noise), fit=record.to_dict())


def _estimates(outcome: Outcome, spread: Spread, profile_all: bool) -> list[Estimate]:
    model = outcome.reported.model
    covering = [outcome.reported.coordinates, *_equally_good(outcome, spread)]
    found = estimates_of(outcome.minimum, spread, covering=covering, profile_all=profile_all)
    return [
        *(replace(it, value=model.named_values[it.name]) for it in found),
        *(Estimate(model.definition.parameter(it), math.inf, 0, math.inf) for it in outcome.switched_off),
    ]


def _equally_good(outcome: Outcome, spread: Spread) -> list[Floats]:
    """The coordinates of other minima that the data cannot reject."""
    best = outcome.minimum
    independent = len(best.residuals) / spread.correlation_length / spread.repeats
    allowed = best.cost * (1 + spread.quantile**2 / independent)
    return [
        best.space.position(it.model)
        for it in outcome.others
        if it.cost <= allowed
        and it.space.definition is best.space.definition
        and it.space.held == best.space.held
    ]


def _scores(model: Model, runs: Sequence[Run], consecutive: bool | None) -> dict[str, Any]:
    predictions = simulate_runs(model, runs, consecutive=consecutive)
    error, left_out = nmse(predictions, runs)
    scores: dict[str, Any] = {
        "nrmse": nrmse(predictions, runs),
        "nmse": error,
        "nmse_rows_left_out": left_out,
    }
    if any(run.info.source == "current" for run in runs):
        scores["voltage_nrmse"] = nrmse(predictions, runs, "voltage")
    return scores | score_fit(model, runs, predictions).record()


def _conductance_noise(fit: Candidate) -> float:
    """The relative scatter from reading to reading, among those well above the instrument's noise."""
    data = fit.problem.data
    predicted = fit.problem.predict(fit.point.position)
    size = np.abs(predicted)
    clear = (size >= np.quantile(size, 0.6)) & (predicted * data.response > 0) & ~data.censored
    # A series resistor takes a share of the voltage, and hides that share of the device's noise.
    share = np.abs(data.column("device_voltage")[clear] / data.voltage[clear])
    relative = np.log(data.response[clear] / predicted[clear]) / np.clip(np.nan_to_num(share, nan=1), 0.1, 1)
    noise = white_noise(relative)
    return float(f"{min(noise, 1):.3g}") if noise > _LEAST_NOISE else 0.0


def inputs_of(runs: Sequence[Run]) -> list[Input]:
    """What identifies each run in a model file."""
    return [
        {
            "name": run.name,
            "sha256": _hash_of(run.info),
            "fingerprint": fingerprint(run),
            "simulated": run.info.simulated,
            "rows": len(run),
            "notes": list(run.info.notes),
        }
        for run in runs
    ]


def _hash_of(info: RunInfo) -> str | None:
    """A run that has just been measured may have a file, but was not read from it."""
    return info.sha256 or (sha256(info.path) if info.path and info.path.is_file() else None)
