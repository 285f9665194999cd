"""The `fit` record of a model file: how good the fit is, what it determines, and what it was made from."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...data.run import Run, RunInfo
from ...data.util.files import sha256
from ...data.util.types import Floats
from ..core.fit_record import FitRecord
from ..core.model import Model
from ..core.validity import range_of
from ..simulation.simulating import simulate_runs
from . import findings
from .covariance import Spread, spread_of
from .intervals import combinations_of, estimates_of
from .ranking import NO_MEMORY, Rank
from .scores import conductance_noise, nmse, nrmse
from .search import Candidate
from .space import values_of


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method of fitting found."""

    reported: Candidate
    minimum: Candidate
    """The lowest point near it, about which the intervals are drawn."""
    rivals: Sequence[Candidate] = ()
    starts: int = 0
    agreeing: int = 0
    ranking: Sequence[Rank] = ()


def recorded(outcome: Outcome, runs: Sequence[Run], settings: Mapping[str, Any], profile_all: bool) -> Model:
    """The fitted model, with its noise and its record."""
    best, model = outcome.minimum, outcome.reported.model
    spread = spread_of(best.problem, best.point)
    covering = [outcome.reported.coordinates, *_equally_good(outcome, spread)]
    estimates = estimates_of(best, spread, covering=covering, profile_all=profile_all)
    estimates = [replace(it, value=values_of(model)[it.name]) for it in estimates]
    combinations = combinations_of(best, spread)
    scores = _scores(model, runs, settings["consecutive"])
    chained = len(best.problem.data.groups) < len(runs)
    error = scores.get("voltage_nrmse", scores["nrmse"])
    record = FitRecord(
        **scores,
        intervals={it.name: [it.low, it.high] for it in estimates},
        undetermined=[it.name for it in estimates if it.undetermined],
        inseparable=[asdict(it) for it in combinations],
        findings=[
            *findings.about_parameters(estimates, combinations),
            *findings.about_data(runs, chained, spread.correlation_length),
        ],
        warnings=[
            *findings.cautions(estimates, error, outcome.starts, outcome.agreeing, best.point.converged),
            *findings.about_ramp(runs),
            *findings.about_ranking([(it.model, it.score) for it in outcome.ranking], NO_MEMORY),
        ],
        simulated=any(run.info.simulated for run in runs),
        assumed_interval=next(filter(None, (run.info.assumed_interval for run in runs)), None),
        range=range_of(runs),
        inputs=inputs_of(runs),
        settings=dict(settings),
        starts={"tried": outcome.starts, "agreeing": outcome.agreeing},
        correlation_length=spread.correlation_length,
        ranking=[asdict(it) for it in outcome.ranking],
        profiles={it.name: [list(pair) for pair in it.profile] for it in estimates if it.profile},
    )
    noise = conductance_noise(outcome.reported.problem, outcome.reported.point.position)
    return replace(model, variability=replace(model.variability, noise=noise), fit=record.to_dict())


def _equally_good(outcome: Outcome, spread: Spread) -> list[Floats]:
    """The coordinates of other minima that the data cannot reject."""
    best = outcome.minimum
    allowed = best.cost + spread.quantile**2 * spread.correlation_length * best.cost / len(
        best.point.residuals
    )
    held = best.problem.space.held
    return [it.coordinates for it in outcome.rivals if it.cost <= allowed and it.problem.space.held == held]


def _scores(model: Model, runs: Sequence[Run], consecutive: bool | None) -> dict[str, Any]:
    predictions = simulate_runs(model, runs, consecutive=consecutive)
    error, left_out = nmse(predictions, runs)
    scores = {"nrmse": nrmse(predictions, runs), "nmse": error, "nmse_rows_left_out": left_out}
    if any(run.info.source == "current" for run in runs):
        scores["voltage_nrmse"] = nrmse(predictions, runs, "voltage")
    return scores


def inputs_of(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """What identifies each run in a model file."""
    return [
        {
            "name": run.name,
            "sha256": _hash_of(run.info),
            "simulated": run.info.simulated,
            "rows": len(run),
            "notes": list(run.info.notes),
        }
        for run in runs
    ]


def _hash_of(info: RunInfo) -> str | None:
    """A run that has just been measured may have a file, but was not read from it."""
    return info.sha256 or (sha256(info.path) if info.path and info.path.is_file() else None)
