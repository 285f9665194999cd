"""The questions that a report opens with, and what a reader must keep in mind about the answers."""

import math
from collections.abc import Iterator

from ...data.run import Run
from ...data.run_details import RunDetails
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.util.text import listed, percent
from ...modeling.assessment.core.result import KEY_METRICS, Assessment, short_label
from ...modeling.circuits.validation import Validation
from ...modeling.core.grade import Grade, Word
from ...modeling.core.model import Model
from ...modeling.fitting.result import FitResult
from ...modeling.scoring.scoring import Score
from .page import Answer, Tone
from .provenance import Provenance, some_of

_TONES: dict[Word, Tone] = {"good": "good", "fair": "doubt", "poor": "bad"}
_BEHAVIOURS = {
    "nonlinear": "a nonlinear resistor",
    "drift": "a drifting resistor",
    "open": "an open circuit",
    "short": "a short circuit",
}


def about_device(found: Assessment | None) -> Answer:
    question = "Is it a memristor?"
    if found is None:
        return Answer(question, "Not assessed", "No measurement was given.")
    reasons = " ".join(found.reasons[:2])
    if found.verdict == "inconclusive":
        return Answer(question, "These data cannot tell", reasons, "doubt")
    if found.verdict == "not-memristive":
        kind = "" if found.kind == "unknown" else f", {_BEHAVIOURS.get(found.kind, f'a {found.kind}')}"
        return Answer(question, f"No{kind}", reasons, "bad")
    names = [name for name in KEY_METRICS if name in found.values]
    figures = ", ".join(f"{short_label(name)} {found.text(name)}" for name in names)
    figures += f", at {found.conditions_text()}" if figures and len(found.pools) > 1 else ""
    if found.devices:
        return Answer(question, found.reasons[0], figures and f"Their medians: {figures}.", "good")
    volatility = found.traits.get("volatility")
    headline = f"Yes, and it is {volatility}" if volatility in ("volatile", "non-volatile") else "Yes"
    return Answer(question, headline, f"{figures}." if figures else reasons, "good")


def about_model(fit: FitResult | None, found: Score | None) -> list[Answer]:
    if fit is None:
        advice = "Make one with memrig fit and the model auto, and give it to memrig report beside the runs."
        return [Answer("Which model?", "None was fitted", advice)]
    ranked = f" It was the best of {len(fit.ranking)} candidates." if fit.ranking else ""
    which = Answer("Which model?", fit.model.name, f"{fit.model.definition.summary}.{ranked}")
    return [which, _quality(fit.model, found), _undetermined(fit)]


def _quality(model: Model, found: Score | None) -> Answer:
    question = "How good is it?"
    grade = Grade(found.grade, found.basis, found.reasons) if found else Grade.of(model)
    if grade.word is None:
        return Answer(question, "Not graded", "Give runs of the device too, to grade the model on them.")
    recorded = ["That is the grade in the model's file."] * (found is None)
    return Answer(
        question, str(grade).capitalize(), " ".join([*grade.reasons, *recorded]), _TONES[grade.word]
    )


def _undetermined(fit: FitResult) -> Answer:
    question, free = "What is undetermined?", len(fit.intervals)
    if not free:
        return Answer(question, "Unknown", "The model records no intervals.")
    pairs = [f"{first} from {second}" for first, second in fit.inseparable]
    tangled = f" They can hardly tell {some_of(pairs)}." if pairs else ""
    if not fit.undetermined:
        detail = f"The data determine all {free} free parameters.{tangled}"
        return Answer(question, "Nothing", detail, "good")
    determined = len(fit.intervals.keys() - set(fit.undetermined))
    detail = f"The data determine {determined} of the {free} free parameters.{tangled}"
    return Answer(question, listed(fit.undetermined), detail, "doubt")


def about_spice(validation: Validation | None, why_unchecked: str) -> Answer:
    question = "Did SPICE agree?"
    if validation is None:
        return Answer(question, "Not checked", why_unchecked, "doubt")
    if validation.passed:
        return Answer(question, "Yes", validation.summary, "good")
    headline = "No" if math.isfinite(validation.error) else f"Not checked: {validation.simulator} failed"
    return Answer(
        question, headline, f"{validation.summary} Do not rely on the export for these runs.", "bad"
    )


def cautions_about(provenance: Provenance, found: Assessment | None, fit: FitResult | None) -> Iterator[str]:
    runs = provenance.runs
    unnamed = [run for run in runs if not (run.info.sample or run.info.cell)]
    if len(unnamed) > 1 and found and not found.devices and not provenance.are_fit_inputs(unnamed):
        yield (
            f"The {len(unnamed)} runs name no sample or cell, and were taken as one device. "
            f"If each is a device of its own, add {option('separate_devices', True)}."
        )
    if cut := [f"{run.name} ({run.info.status})" for run in runs if _ended_early(run)]:
        yield f"Not every run came to its end: {some_of(cut)}."
    for interval in sorted({run.info.assumed_interval for run in runs if run.info.assumed_interval}):
        yield (
            f"Rows with no usable time were taken as {format_quantity(interval, 's')} apart. "
            "Times, rates and energies rest on that."
        )
    for run in runs:
        yield from (f"{run.name}: {each}" for each in RunDetails.of(run.info).warnings)
    if fit:
        yield from _about_inputs(provenance, fit)
        yield from fit.warnings


def _ended_early(run: Run) -> bool:
    return run.info.status not in ("complete", "stopped")


def _about_inputs(provenance: Provenance, fit: FitResult) -> Iterator[str]:
    if not fit.runs:
        return
    if any(each.get("simulated") for each in provenance.inputs) and not any(
        run.info.simulated for run in fit.runs
    ):
        yield "The model was fitted to simulated data."
    if not provenance.inputs:
        yield "The model names no files that it was fitted to, so it may not be this device's."
    elif not provenance.are_fit_inputs(fit.runs):
        fitted_to = some_of([each["name"] for each in provenance.inputs])
        others = [run.name for run in fit.runs if provenance.place_in_fit(run) is None]
        which = f" New to it, or changed since: {some_of(others)}." if others else ""
        yield f"The model was fitted on other files than these, namely {fitted_to}.{which}"
    elif not math.isclose(fit.nrmse, fit.model.fit.get("nrmse") or fit.nrmse, rel_tol=0.02, abs_tol=1e-5):
        yield (
            f"The fit recorded an error of {percent(fit.model.fit['nrmse'])} on these files, and it is "
            f"{percent(fit.nrmse)} here. The model was edited, or the files were read with other options."
        )
