"""A model's score on runs, fitted or not."""

import html
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.text import html_table, percent
from ...data.util.types import PathLike
from ..core.grade import Basis, Grade, Word
from ..core.model import Model
from ..core.model_file import load_model
from ..core.validity import basis_of
from ..simulation.prediction import Band, predict
from . import grading
from .errors import Comparison, Errors, errors_of, is_systematic, nrmse, without_memory
from .features import Feature, features_of, pooled_features
from .grading import Finding

log = logging.getLogger(__name__)

Table = tuple[list[str], list[list[str]]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Score:
    """How well a model predicts runs. The errors are NaN where no row is out of compliance."""

    name: str
    """The model's name, or in `runs` the run's."""
    grade: Word
    """One of "good", "fair" and "poor"."""
    reasons: tuple[str, ...]
    basis: Basis
    """Whether the runs were "fitted", "left out" or "mixed"; "unknown" if the model names no data."""
    nrmse: float
    """rms(I_model - I) / rms(I) over all rows. Rows in compliance flatter it."""
    error: float
    """The same out of compliance, and of the voltage where the current was sourced."""
    decades: float
    """The rms of log10(model / measured), out of compliance."""
    no_memory: Errors
    """`error` and `decades` of a curve with no memory that is fitted to these very runs."""
    systematic: bool
    """Whether the model misses some run by more than its noise."""
    features: Mapping[str, Feature]
    """The device's metrics, each with `measured` and `model`. Of several runs, their medians."""
    runs: tuple["Score", ...] = ()
    """The score on each run by itself."""
    measured: tuple[Run, ...] = ()
    predictions: tuple[Run, ...] = ()
    """The model's answer to each of `measured`."""
    bands: tuple[Band | None, ...] = ()
    """For each run, the range of the models that fitted about as well, if the fit kept any."""
    warnings: tuple[str, ...] = ()
    """Reasons to doubt the prediction: an extrapolation, rivals that disagree, or another starting state."""

    @property
    def summary(self) -> str:
        """The grade and what it rests on, as in "good, on data left out of its fit"."""
        return str(Grade(self.grade, self.basis))

    def to_dict(self) -> dict[str, Any]:
        """The form that `memrig score --json` prints."""
        content = {
            "name": self.name,
            "grade": self.grade,
            "reasons": list(self.reasons),
            "basis": self.basis,
            "nrmse": self.nrmse,
            "error": self.error,
            "decades": self.decades,
            "no_memory": self.no_memory._asdict(),
            "features": {name: each.to_dict() for name, each in self.features.items()},
        }
        if self.runs:
            content |= {"warnings": list(self.warnings), "runs": [each.to_dict() for each in self.runs]}
        elif self.bands and self.bands[0]:
            content["disagreement"] = self.bands[0].disagreement
        return content

    def record(self) -> dict[str, Any]:
        """The entries that a model file's `fit` gains."""
        content = self.to_dict()
        kept = {key: content[key] for key in ("grade", "error", "decades", "no_memory", "features")}
        return kept | {
            "grade_reasons": content["reasons"],
            "grade_basis": self.basis,
            "systematic": self.systematic,
        }

    def graded(self, model: Model) -> Model:
        """The model with this grade in place of its own, for exports and reports to show."""
        return replace(model, fit={**model.fit, **self.record()})

    def error_table(self) -> Table:
        """Headings and rows of text: each run's errors, beside those of a curve with no memory."""
        scores = [*self.runs, replace(self, name="All")] if len(self.runs) > 1 else self.runs or [self]
        rows = [
            [it.name, it.grade, it.basis, *_error_texts(it.error, it.decades), *_error_texts(*it.no_memory)]
            for it in scores
        ]
        return ["Run", "Grade", "Data", "Error", "Decades", "No memory: error", "decades"], rows

    def feature_table(self) -> Table:
        """Headings and rows of text: each feature as measured and as modelled."""
        heading = "Feature (median of the runs)" if len(self.runs) > 1 else "Feature"
        return [heading, "Measured", "Model"], [list(each.texts()) for each in self.features.values()]

    def __repr__(self) -> str:
        return f"<Score of {self.name}: {self.summary}>"

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{html.escape(line)}</p>" for line in (repr(self)[1:-1], *self.reasons))
        return text + "".join(html_table(*it) for it in (self.error_table(), self.feature_table()) if it[1])


def score(model: Model | PathLike, runs: Run | Sequence[Run], *, consecutive: bool | None = None) -> Score:
    """Play the runs' stimulus on a model, compare its answer with their readings, and grade it.

    Args:
        model: A model, a model file or a preset.
        runs: Measurements of the device, best some that the model was not fitted to.
        consecutive: Whether the state carries from each run to the next. By default as in the fit if these
            are its runs, and else by their headers.
    """
    model = load_model(model)
    runs = [runs] if isinstance(runs, Run) else list(runs)
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise MemrigError("A score needs at least one Run. Read files with memrig.data.read_runs first.")
    for run in runs:
        if not np.isfinite(run.voltage if run.info.source == "current" else run.current).any():
            raise MemrigError(
                f"{run.name} has no readings to compare the model with. If the file has them, name its "
                f"columns with {option('columns')}."
            )
    prediction = predict(model, runs, consecutive)
    for sentence in prediction.doubts:
        log.warning("%s", sentence)
    found = _score(model.name, runs, prediction.runs, [basis_of(model, run) for run in runs])
    parts = tuple(
        replace(each, bands=(band,)) for each, band in zip(found.runs, prediction.bands, strict=True)
    )
    return replace(found, runs=parts, bands=tuple(prediction.bands), warnings=tuple(prediction.doubts))


def score_fit(model: Model, runs: Sequence[Run], predictions: Sequence[Run]) -> Score:
    """The score of a model on the runs that it has just been fitted to."""
    return _score(model.name, runs, predictions, ["fitted"] * len(runs))


def _score(name: str, runs: Sequence[Run], predictions: Sequence[Run], bases: Sequence[Basis]) -> Score:
    comparisons = [Comparison.of(*pair) for pair in zip(runs, predictions, strict=True)]
    excesses = [each.beyond_scatter() for each in comparisons]
    parts, findings = [], []
    for run, prediction, basis, own, excess in zip(
        runs, predictions, bases, comparisons, excesses, strict=True
    ):
        part, found = _graded(run.name, [prediction], [own], [excess], features_of(run, prediction), basis)
        parts.append(part)
        findings.append(found)
    if len(parts) == 1:
        return replace(parts[0], name=name, runs=tuple(parts))
    features = pooled_features(runs, [part.features for part in parts])
    by_run = list(grading.over_runs([run.name for run in runs], findings))
    basis = bases[0] if len(set(bases)) == 1 else "mixed"
    return replace(
        _graded(name, predictions, comparisons, excesses, features, basis, by_run)[0], runs=tuple(parts)
    )


def _graded(
    name: str,
    predictions: Sequence[Run],
    comparisons: Sequence[Comparison],
    excesses: Sequence[Comparison],
    features: Mapping[str, Feature],
    basis: Basis,
    by_run: Sequence[Finding] = (),
) -> tuple[Score, list[Finding]]:
    runs = [each.run for each in comparisons]
    errors, excess = errors_of(comparisons), errors_of(excesses)
    no_memory = errors_of(without_memory(comparisons))
    quantity = " or ".join(sorted({"voltage" if run.info.source == "current" else "current" for run in runs}))
    findings = [
        *grading.about_features(features, excess),
        *grading.about_errors(errors, excess, quantity),
        *(grading.about_rows(excesses[0].far_off(), runs[0].info.source) if len(runs) == 1 else ()),
        *grading.about_memory(errors, excess, no_memory),
        *grading.about_compliance(runs, predictions, errors),
        *by_run,
    ]
    findings.sort(key=lambda each: each.word != "poor")
    reasons = [each.reason for each in findings] or grading.praise(errors, features, no_memory, quantity)
    found = Score(
        name=name,
        grade=grading.worst(findings),
        reasons=tuple(reasons),
        basis=basis,
        nrmse=nrmse(predictions, runs),
        error=errors.error,
        decades=errors.decades,
        no_memory=no_memory,
        systematic=any(map(is_systematic, comparisons)),
        features=features,
        measured=tuple(runs),
        predictions=tuple(predictions),
    )
    return found, findings


def _error_texts(error: float, decades: float) -> list[str]:
    return [percent(error), f"{decades:.2g}" if math.isfinite(decades) else "unknown"]
