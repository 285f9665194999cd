"""The report on a device: its runs, its model and the check of its export, in one HTML file."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.text import counted, listed, percent
from ...data.util.types import PathLike
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.result import Assessment
from ...modeling.circuits.validation import Validation
from ...modeling.core.fit_record import FitRecord
from ...modeling.fitting.result import FitResult, Table
from ...modeling.scoring.scoring import Score, score
from ..tables.assessment import series_tables
from . import pictures
from .answers import about_device, about_model, about_spice, cautions_about
from .methods import analysis_paragraph, methods_paragraph
from .page import Answer, render
from .provenance import Provenance


def report_html(
    runs: Run | Sequence[Run],
    *,
    assessment: Assessment | None = None,
    fit: FitResult | None = None,
    validation: Validation | None = None,
    title: str = "",
    why_unchecked: str = "",
    model_file: PathLike | None = None,
    answers: Sequence[Answer] = (),
    cautions: Sequence[str] = (),
) -> str:
    """The text of a report: one HTML page that needs no other file. It fits nothing and runs no simulator.

    Args:
        runs: The measurements. With a `fit` there may be none.
        assessment: That of the runs. It is made if it is not given.
        fit: What `fit` returned, or `FitResult(load_model(path), runs)`.
        validation: What `validate` returned.
        title: The heading; by default the name of the device.
        why_unchecked: A sentence that says why there is no `validation`.
        model_file: The file that holds the fitted model, to name and hash in the provenance.
        answers: More lines for the opening.
        cautions: More sentences for the reader to keep in mind.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    if not (runs or fit):
        raise MemrigError("There is nothing to report on. Give runs, a model, or both.")
    assessment = assessment or (assess(runs) if runs else None)
    model = fit.model if fit else None
    provenance = Provenance(runs, model)
    simulated = [run.info.simulated for run in runs] or [
        bool(it.get("simulated")) for it in provenance.inputs
    ]
    paragraphs = methods_paragraph(runs), analysis_paragraph(assessment, model, validation)
    graded = _score_of(fit) if fit and fit.runs else None
    opening = [about_device(assessment), *about_model(fit, graded)]
    if fit:
        opening.append(about_spice(validation, why_unchecked or "Check the export with memrig validate."))
    return render(
        "report.html",
        title=title or (_title(runs, assessment) if assessment else model.name if model else ""),
        subtitle=_subtitle(runs),
        simulated=any(simulated),
        all_simulated=all(simulated),
        answers=[*opening, *answers],
        cautions=list(
            dict.fromkeys(
                [
                    *cautions,
                    *cautions_about(provenance, assessment, fit),
                    *(graded.warnings if graded else ()),
                ]
            )
        ),
        assessment=assessment,
        fit=fit,
        validation=validation,
        **(_about_runs(runs, assessment) if assessment else {}),
        **(_about_fit(fit, graded, provenance) if fit else {}),
        **(_about_validation(validation) if validation else {}),
        methods=list(filter(None, paragraphs)),
        origins=provenance.origins(fit.runs if fit else [], validation),
        sources=provenance.sources(None if model_file is None else Path(model_file)),
    )


def _file_names(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(run.info.path.name for run in runs if run.info.path))


def _title(runs: Sequence[Run], assessment: Assessment) -> str:
    named = any(run.info.sample or run.info.cell for run in runs)
    files = _file_names(runs)
    return listed(files) if 0 < len(files) <= 2 and not named else assessment.name


def _subtitle(runs: Sequence[Run]) -> str:
    days = sorted({run.info.started.date().isoformat() for run in runs if run.info.started})
    size = f"{counted(len(runs), 'run')}, {sum(map(len, runs))} rows" if runs else ""
    return " · ".join(filter(None, [size, " to ".join(dict.fromkeys(days[:1] + days[-1:]))]))


def _about_runs(runs: Sequence[Run], assessment: Assessment) -> dict[str, Any]:
    parts = assessment.devices or assessment.runs
    verdicts = [(part.name, f"{part.verdict.capitalize()}. {' '.join(part.reasons)}") for part in parts]
    told = tuple(reason for part in parts for reason in part.reasons) if len(parts) > 1 else ()
    rows, traits = assessment.rows(), len(assessment.traits)
    return {
        "run_pictures": pictures.of_runs(runs, assessment),
        "reasons": [reason for reason in assessment.reasons if not reason.endswith(told)],
        "verdicts": verdicts if told else [],
        "traits": [f"{label}: {word}" for label, word, _ in rows[:traits]],
        "series": series_tables(assessment) if len(assessment.pools) > 1 else [],
        "metrics": rows[traits:],
    }


def _score_of(fit: FitResult) -> Score:
    return score(fit.model, fit.runs, consecutive=FitRecord.of(fit.model.fit).settings.get("consecutive"))


def _about_fit(fit: FitResult, graded: Score | None, provenance: Provenance) -> dict[str, Any]:
    on_its_inputs = provenance.are_fit_inputs(fit.runs)
    return {
        "fit_pictures": pictures.of_fit(fit, graded, on_its_inputs=on_its_inputs) if graded else [],
        "score_tables": [graded.feature_table(), graded.error_table()] if graded else [],
        "parameter_table": _parameter_table(fit),
        "findings": [sentence for sentence in fit.findings if sentence not in fit.warnings],
        "equations": inspect.cleandoc(fit.model.definition.equations),
    }


def _yes(truth: bool) -> str:
    return "yes" if truth else "no"


def _parameter_table(fit: FitResult) -> Table:
    meanings = {each.name: each.meaning for each in fit.model.definition.all_parameters}
    rows = [
        [name, f"{value} {unit}", ", ".join(filter(None, [interval, remark])), meanings.get(name, "")]
        for name, value, unit, interval, remark in fit.parameter_table()[1]
    ]
    return ["Name", "Value", "95 % interval", "Meaning"], rows


def _about_validation(validation: Validation) -> dict[str, Any]:
    spice = validation.simulator
    rows = [
        [
            check.measured.name,
            "no result" if check.failure else f"{check.error:.2g}",
            percent(check.spice_nrmse),
            _yes(check.passed),
        ]
        for check in validation.checks
    ]
    headings = ["Run", f"{spice} to Python, of the peak", f"{spice} to the data (nrmse)", "Passed"]
    return {"spice_pictures": pictures.of_validation(validation), "spice_table": (headings, rows)}
