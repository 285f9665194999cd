"""The whole workflow on a simulated device: measure, fit, export, check, and measure the fitted model."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...data.io.reading.reader import read_run
from ...data.io.run_file import sidecar_path
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import check_writable, write_file
from ...data.util.options import option
from ...data.util.text import listed, percent
from ...data.util.types import PathLike, Progress
from ...modeling.circuits.validation import Validation
from ...modeling.core.model import Model
from ...modeling.core.model_file import load_model
from ...modeling.exporters.exporting import save_export
from ...modeling.fitting.fitter import fit
from ...modeling.fitting.result import FitResult
from ...modeling.scoring.errors import nrmse
from ...reporting.pages.answers import about_spice
from ...reporting.pages.device_report import report_html
from ...reporting.pages.page import Answer
from ..bench import simulated_bench
from ..bench.measuring import measure
from .report import check_export

log = logging.getLogger(__name__)

DEVICE = "tio2-volatile"

_PROTOCOLS = ("sweep", "pulses")
_MODEL, _SUBCIRCUIT, _REPORT, _AGAIN = "model.json", "model.cir", "report.html", "fitted-device"
_AGREEMENT = 1.5
"""The fitted device agrees if it is at most this many times as far from the data as a repeat is."""


@dataclass(frozen=True)
class Demo:
    """What `demo` made and found."""

    folder: Path
    report: Path
    fit: FitResult
    validation: Validation | None
    """None if ngspice is not installed."""
    remeasured_nrmse: float
    """How far the runs on the fitted model are from the first runs."""
    repeat_nrmse: float
    """How far a second measurement of the first device is from them, by noise alone."""
    summary: Sequence[str]
    """The findings, as lines of text."""


def demo(out: PathLike | None = None, *, force: bool = False, progress: Progress | None = None) -> Demo:
    """Take the paper's TiO2 cell on a simulated 2450 through the whole workflow, and report on it.

    The fit sees only the run files. Without ngspice, the export is written and is not checked.

    Args:
        out: The folder for the files: by default `memrig-demo`, or `memrig-demo-2` if that exists, and so on.
        force: Replace files in `out` that exist.
        progress: Called with the work done and the total.
    """
    folder = _unused_folder() if out is None else Path(out)
    _check_writable_files(folder, force)

    def stage(start: float, end: float, message: str) -> Progress:
        log.info("%s", message)
        report = progress or (lambda done, total: None)
        report(start, 1)
        return lambda done, total: report(start + (end - start) * done / total, 1)

    stage(0, 0.1, f"Measuring {DEVICE} on a simulated 2450: a sweep, then SET and READ pulses.")
    runs = [read_run(str(run.info.path)) for run in _measured(DEVICE, 0, folder, force)]
    fitted = fit(runs, progress=stage(0.1, 0.45, "Fitting a model to the two files, and to nothing else."))
    fitted.model.save(folder / _MODEL, force=force)

    checking = stage(0.45, 0.55, "Exporting the model, and replaying both runs on it in ngspice.")
    save_export(fitted.model, folder / _SUBCIRCUIT, force=force)
    validation, why_unchecked = check_export(fitted, checking, file=folder / _SUBCIRCUIT)

    stage(0.55, 0.6, "Measuring again, with the fitted model as the device.")
    remeasured = nrmse(_measured(load_model(folder / _MODEL), 1, folder / _AGAIN, force), runs)
    repeated = nrmse(_measured(DEVICE, 2), runs)
    answers = [_about_remeasuring(remeasured, repeated), _about_recovery(fitted, load_model(DEVICE))]

    stage(0.6, 1, "Writing the report.")
    page = report_html(
        runs,
        fit=fitted,
        validation=validation,
        title="A volatile TiO2 memristor",
        why_unchecked=why_unchecked,
        model_file=folder / _MODEL,
        answers=answers,
    )
    report = write_file(folder / _REPORT, page, force=force)
    told = [about_spice(validation, "The export was not checked, as ngspice was not found."), *answers]
    summary = [f"Fitted {fitted.summary}", *(f"{it.question} {it.headline}. {it.detail}" for it in told)]
    return Demo(folder, report, fitted, validation, remeasured, repeated, summary)


def _unused_folder() -> Path:
    names = itertools.chain(["memrig-demo"], (f"memrig-demo-{number}" for number in itertools.count(2)))
    return next(path for path in map(Path, names) if not path.exists())


def _check_writable_files(folder: Path, force: bool) -> None:
    if folder.is_file():
        raise MemrigError(f"{folder} is a file. Give {option('out')} the name of a folder.")
    runs = [place / f"{name}.csv" for place in (folder, folder / _AGAIN) for name in _PROTOCOLS]
    for path in *runs, *map(sidecar_path, runs), *(folder / it for it in (_MODEL, _SUBCIRCUIT, _REPORT)):
        check_writable(path, force)


def _measured(device: str | Model, seed: int, folder: Path | None = None, force: bool = False) -> list[Run]:
    """What `memrig measure sweep` and `memrig measure pulses` give: their defaults are the paper's."""
    runs = []
    for name in _PROTOCOLS:
        with simulated_bench(device, seed=seed) as bench:
            runs.append(measure(name, bench, out=folder and folder / f"{name}.csv", force=force))
    return runs


def _about_remeasuring(remeasured: float, repeated: float) -> Answer:
    question = "Does the model measure like the device?"
    detail = (
        f"With the fitted model as the device, the same protocols give currents {percent(remeasured)} (rms) "
        f"from the first runs. Measuring the device itself again gives {percent(repeated)}."
    )
    agrees = remeasured <= _AGREEMENT * repeated
    return Answer(question, "Yes" if agrees else "No", detail, "good" if agrees else "bad")


def _about_recovery(fitted: FitResult, truth: Model) -> Answer:
    true, found = truth.parameters, fitted.model.parameters
    missed = [name for name, (low, high) in fitted.intervals.items() if not low <= true[name] <= high]
    count = len(fitted.intervals)
    headline = f"{count - len(missed)} of {count} lie in their 95 % intervals"
    close = [name for name in fitted.intervals if abs(found[name] - true[name]) < 0.01 * abs(true[name])]
    outside = [f"{name} ({true[name]:g}, fitted as {found[name]:.4g})" for name in missed]
    detail = "The fit was not told the device's parameters."
    detail += f" Within 1 % of the truth: {listed(close)}." if close else ""
    detail += f" Outside the interval: {listed(outside)}." if outside else ""
    return Answer("Were the true values found?", headline, detail, "plain" if missed else "good")
