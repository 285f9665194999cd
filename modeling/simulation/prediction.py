"""A model's prediction, with the band of its rivals and every reason to doubt it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import overload

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.util.text import percent
from ...data.util.types import Bools, Floats, PathLike
from ..core.grade import Grade
from ..core.model import Model
from ..core.model_file import load_model, model_from_dict
from ..core.validity import basis_of, chaining_for, extrapolations, place_in_fit, range_of, unlike_the_fitted
from .consecutive import consecutive_groups
from .simulating import simulate_runs

log = logging.getLogger(__name__)

_DISAGREE = 0.05
"""A good model is within 10 %, and on a new stimulus its rivals span about half of its error."""
_START_FACTOR = 3.0
"""A cell that begins this far from the model's resistance begins in another state."""
_START_ROWS = 5
_READABLE = 0.02
"""Of the highest voltage. Below it, offsets decide a resistance."""


def response(run: Run) -> Floats:
    """What the device decides: its current, or its voltage where the current is sourced."""
    return run.voltage if run.info.source == "current" else run.net_current


def _unit(run: Run) -> str:
    return "V" if run.info.source == "current" else "A"


@dataclass(frozen=True, eq=False)
class Band:
    """For each row, the lowest and highest response of a model and the rivals that fitted about as well."""

    low: Floats
    high: Floats
    disagreement: float
    """The rms distance of the furthest rival from the model, over the model's rms response."""
    unit: str

    def __str__(self) -> str:
        row = int(np.argmax(self.high - self.low))
        low, high = (format_quantity(each[row] + 0.0, self.unit) for each in (self.low, self.high))
        return (
            f"Models that fitted about as well differ from this one by {percent(self.disagreement)} (rms), "
            f"and most at row {row + 1}, where they give {low} to {high}."
        )


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's answer to each of some runs."""

    runs: list[Run]
    bands: list[Band | None]
    """None where the fit kept no rival."""
    doubts: list[str]
    """Reasons to doubt it, other than the model's grade."""

    def band_rows(self) -> Iterator[Sequence[object]]:
        """Headings, then each row's response with the band. With no rival, the band is empty."""
        yield "Run", "Time (s)", "Unit", "Model", "Lowest", "Highest"
        for number, (run, band) in enumerate(zip(self.runs, self.bands, strict=True), 1):
            ends = (band.low, band.high) if band else np.full((2, len(run)), np.nan)
            for time, *values in np.column_stack([run.time, response(run), *ends]).tolist():
                yield number, time, _unit(run), *values


@overload
def simulate(
    model: Model | PathLike, like: Run, *, seed: int | None = None, consecutive: bool | None = None
) -> Run: ...
@overload
def simulate(
    model: Model | PathLike, like: Sequence[Run], *, seed: int | None = None, consecutive: bool | None = None
) -> list[Run]: ...
def simulate(
    model: Model | PathLike,
    like: Run | Sequence[Run],
    *,
    seed: int | None = None,
    consecutive: bool | None = None,
) -> Run | list[Run]:
    """Play the stimulus of a run on a model, giving one row for each of its rows. A list gives a list.

    Set levels are played under their limit where the run has them, and measured ones elsewhere. A warning is
    logged if the model's grade is not good, the stimulus lies beyond its data, or its rivals disagree.

    Args:
        model: A model, a model file or a preset.
        like: The run or runs whose stimulus to play.
        seed: Draws the model's variability. Without it, the result is free of noise.
        consecutive: Whether the state carries from each run to the next. By default as in the fit if these
            are its runs, and else by their headers.
    """
    runs = warned_prediction(
        load_model(model), [like] if isinstance(like, Run) else like, consecutive, seed
    ).runs
    return runs[0] if isinstance(like, Run) else runs


def warned_prediction(
    model: Model, like: Sequence[Run], consecutive: bool | None = None, seed: int | None = None
) -> Prediction:
    """`predict`, with its doubts and a grade that is not good logged as warnings."""
    prediction = predict(model, like, consecutive, seed)
    grade = Grade.of(model)
    if grade.word not in (None, "good"):
        log.warning("The model's grade is %s.%s", grade, "".join(f" {each}" for each in grade.reasons[:1]))
    for sentence in prediction.doubts:
        log.warning("%s", sentence)
    return prediction


def predict(
    model: Model, like: Sequence[Run], consecutive: bool | None = None, seed: int | None = None
) -> Prediction:
    consecutive = chaining_for(model, like, consecutive)
    exact = simulate_runs(model, like, consecutive=consecutive)
    rivals = list(_rival_predictions(model, like, consecutive))
    bands = [_band(run, [each[place] for each in rivals]) for place, run in enumerate(exact)]
    new = [place for place, run in enumerate(like) if basis_of(model, run) != "fitted"]
    # Where a model overshoots the data that it was fitted to, that is its error and no extrapolation.
    used = [exact[place] if place in new else run for place, run in enumerate(like)]
    doubts = [
        *(list(extrapolations(model, range_of(used))) or unlike_the_fitted(model, like)),
        *_about_rivals([(like[place].name, band) for place in new if (band := bands[place])]),
        *_about_starts(model, like, exact, consecutive),
    ]
    drawn = exact if seed is None else simulate_runs(model, like, consecutive=consecutive, seed=seed)
    return Prediction(drawn, bands, doubts)


def _rival_predictions(model: Model, like: Sequence[Run], consecutive: bool | None) -> Iterator[list[Run]]:
    for content in model.fit.get("rivals", []):
        # A rival may be a plug-in that this machine lacks, or overflow on this stimulus.
        with suppress(MemrigError):
            yield simulate_runs(model_from_dict(content), like, consecutive=consecutive)


def _band(own: Run, rivals: Sequence[Run]) -> Band | None:
    if not rivals:
        return None
    curves = np.array([response(each) for each in (own, *rivals)])
    # Where all are held at the limit, their agreement says nothing.
    free = ~np.all([each.compliance for each in (own, *rivals)], axis=0)
    distances = np.linalg.norm((curves - curves[0])[:, free], axis=1)
    size = float(np.linalg.norm(curves[0, free]))
    return Band(
        curves.min(axis=0), curves.max(axis=0), float(distances.max()) / size if size else 0.0, _unit(own)
    )


def _about_rivals(bands: Sequence[tuple[str, Band]]) -> Iterator[str]:
    if wide := [each for each in bands if each[1].disagreement > _DISAGREE]:
        name, band = max(wide, key=lambda each: each[1].disagreement)
        others = f" and {len(wide) - 1} more" * (len(wide) > 1)
        yield f"The fitted data do not decide the answer to {name}{others}. {band} Measure it, and fit again."


def _about_starts(
    model: Model, like: Sequence[Run], exact: Sequence[Run], consecutive: bool | None
) -> Iterator[str]:
    """The readings of `like` change no prediction, but they show whether it starts from the right state."""
    # The fit's own first run set the model's initial state, so a miss there is the fit's.
    firsts = [it[0] for it in consecutive_groups(like, consecutive) if place_in_fit(model, it[0]) != 0]
    for run, played in zip(like, exact, strict=True):
        rows = _first_readable(run)
        if run in firsts and rows.sum() == _START_ROWS:
            measured, modelled = (
                float(
                    np.abs(each.device_voltage[rows]).sum() / (np.abs(each.net_current[rows]).sum() or 1e-30)
                )
                for each in (run, played)
            )
            if not measured / _START_FACTOR < modelled < measured * _START_FACTOR:
                yield (
                    f"{run.name} begins at {format_quantity(measured, 'ohm')}, and the model at "
                    f"{format_quantity(modelled, 'ohm')}. If an earlier run left the cell in that state, "
                    f"give that run first, with {option('consecutive', True)}."
                )
                return


def _first_readable(run: Run) -> Bools:
    """The first rows of a run, if they all show a resistance: noise would give some the wrong sign."""
    volts = np.abs(np.nan_to_num(run.device_voltage))
    away = volts > _READABLE * volts.max(initial=0)
    first = away & (np.cumsum(away) <= _START_ROWS)
    rows: Bools = first & (run.device_voltage * run.net_current > 0) & ~run.compliance
    return rows
