"""The questions that a report opens with, and what a reader must keep in mind about the answers."""

import math
from collections.abc import Iterator, Sequence

from ...data.run import Run
from ...data.util.quantities import format_quantity
from ...data.util.text import listed, percent
from ...modeling.assessment.core.catalogue import METRICS
from ...modeling.assessment.core.result import Assessment
from ...modeling.circuits.validation import Validation
from ...modeling.fitting.result import FitResult
from ...modeling.fitting.scores import response_nrmse
from .page import Answer, Tone
from .provenance import Provenance, some_of

_CLOSE, _ROUGH = 0.1, 0.25
_KEY_METRICS = ("on_off", "r_on", "r_off", "set_voltage", "reset_voltage", "tau")
_BEHAVIOURS = {
    "nonlinear": "a nonlinear resistor",
    "drift": "a drifting resistor",
    "open": "an open circuit",
    "short": "a short circuit",
}


def response_error(predictions: Sequence[Run], runs: Sequence[Run]) -> float:
    """The nrmse of what the device decides: its current, or its voltage where the current was sourced.

    Of runs of both kinds, it is the worse of the two.
    """
    errors = []
    for source in "voltage", "current":
        if own := [place for place, run in enumerate(runs) if run.info.source == source]:
            errors.append(response_nrmse([predictions[k] for k in own], [runs[k] for k in own]))
    return max(errors)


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
    names = [name for name in _KEY_METRICS if name in found.values]
    figures = ", ".join(f"{METRICS[name].label.partition(' (')[0]} {found.text(name)}" for name in names)
    if found.devices:
        return Answer(question, found.reasons[0], figures and f"Their medians: {figures}.", "good")
    volatility = found.traits.get("volatility")
    headline = f"Yes, and it is {volatility}" if volatility in ("volatile", "non-volatile") else "Yes"
    return Answer(question, headline, f"{figures}." if figures else reasons, "good")


def about_model(fit: FitResult | None, provenance: Provenance) -> list[Answer]:
    if fit is None:
        advice = "Make one with memrig fit, and give it to memrig report beside the runs."
        return [Answer("Which model?", "None was fitted", advice)]
    ranked = f" It was the best of {len(fit.ranking)} candidates." if fit.ranking else ""
    which = Answer("Which model?", fit.model.name, f"{fit.model.definition.summary}.{ranked}")
    return [which, _quality(fit, provenance), _undetermined(fit)]


def _recorded_error(fit: FitResult) -> float:
    recorded = fit.model.fit.get("voltage_nrmse", fit.model.fit.get("nrmse"))
    return math.nan if recorded is None else float(recorded)


def _quality(fit: FitResult, provenance: Provenance) -> Answer:
    question, recorded = "How good is it?", _recorded_error(fit)
    if fit.runs:
        error = response_error(fit.predictions, fit.runs)
        quantities = sorted({"current" if run.info.source == "voltage" else "voltage" for run in fit.runs})
        detail = f"In the {' or the '.join(quantities)}, over all {sum(map(len, fit.runs))} rows"
        if provenance.are_fit_inputs(fit.runs):
            detail += " that it was fitted to."
        else:
            detail += " here." + f" On its own files it was {percent(recorded)}." * math.isfinite(recorded)
        detail += _worst_run(fit) if error <= _CLOSE else ""
    elif math.isfinite(recorded):
        error, detail = recorded, "As its fit recorded it. Give the runs too, to see them beside the model."
    else:
        return Answer(
            question, "Unknown", "The model records no fit, and there is no run to compare it with."
        )
    tone: Tone = "good" if error <= _CLOSE else "doubt" if error <= _ROUGH else "bad"
    word = {"good": "Close", "doubt": "Rough", "bad": "Poor"}[tone]
    return Answer(question, f"{word}: {percent(error)} rms error", detail, tone)


def _worst_run(fit: FitResult) -> str:
    """A run of small currents counts for little in the total, so that it can be missed unnoticed."""
    pairs = zip(fit.predictions, fit.runs, strict=True)
    error, name = max((response_error([prediction], [run]), run.name) for prediction, run in pairs)
    return f" But it misses {name} by {percent(error)}." if error > _ROUGH else ""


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
        return Answer(
            question, "Yes", f"{validation.summary} That checks the export, and not the fit.", "good"
        )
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
            "If each is a device of its own, add --separate-devices."
        )
    if cut := [f"{run.name} ({run.info.status})" for run in runs if _ended_early(run)]:
        yield f"Not every run came to its end: {some_of(cut)}."
    for interval in sorted({run.info.assumed_interval for run in runs if run.info.assumed_interval}):
        yield (
            f"Rows with no usable time were taken as {format_quantity(interval, 's')} apart. "
            "Times, rates and energies rest on that."
        )
    for run in runs:
        warnings = run.info.details.get("warnings")
        yield from (f"{run.name}: {each}" for each in (warnings if isinstance(warnings, list) else []))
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
