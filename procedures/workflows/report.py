"""From files and folders to a report."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...data.io.reading.reader import read_runs
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import check_writable, read_json, write_file
from ...data.util.options import option
from ...data.util.types import PathLike, Progress
from ...modeling.assessment.assessing import assess
from ...modeling.circuits.simulators import SimulatorMissing
from ...modeling.circuits.validation import Validation, validate
from ...modeling.core.fit_record import FitRecord
from ...modeling.core.model import Model
from ...modeling.core.model_file import load_model, preset_names
from ...modeling.fitting.result import FitResult
from ...reporting.pages.campaign.page import campaign_html
from ...reporting.pages.device_report import report_html
from ...reporting.pages.provenance import Provenance, some_of
from ..campaign.folder import load_campaign
from ..campaign.layout import RECORD

log = logging.getLogger(__name__)

Reader = Callable[[Path], list[Run]]

# What memrig and its users put beside measurements. Anything else in a folder may be one.
_NO_MEASUREMENTS = (
    *(".json", ".jsonl", ".toml", ".html", ".md", ".py", ".ipynb", ".log", ".ini", ".db", ".zip"),
    *(".png", ".jpg", ".svg", ".pdf", ".docx", ".pptx", ".cir", ".sub", ".lib", ".asy", ".va", ".sim"),
    *(".data.csv", "/metrics.csv", "/cycles.csv"),
)


@dataclass
class _Sources:
    """What the files hold. A file that is named must be read; one that a folder holds may be left out."""

    read: Reader
    runs: list[Run] = field(default_factory=list)
    named_models: list[PathLike] = field(default_factory=list)
    found_models: list[PathLike] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    seen: set[Path] = field(default_factory=set)

    def add(self, source: PathLike) -> None:
        path = Path(source)
        if path.is_dir():
            self._add_folder(path)
        elif path.name.lower().endswith(".run.json"):
            log.info("%s is read together with its run.", path.name)
        elif path.suffix.lower() == ".json":
            self.named_models.append(path)
        elif str(source) in preset_names() and not path.exists():
            self.named_models.append(str(source))
        else:
            self._add_runs(path)

    def model(self) -> PathLike | None:
        models = list(dict.fromkeys(self.named_models or self.found_models))
        if len(models) > 1:
            raise MemrigError(
                f"A report has one model, and there are {len(models)}: {some_of(list(map(str, models)))}. "
                "Name the one to use, beside the runs or their folder."
            )
        return models[0] if models else None

    def _add_runs(self, path: Path) -> None:
        if path.resolve() not in self.seen:
            self.runs += self.read(path)
            self.seen.add(path.resolve())

    def _add_folder(self, folder: Path) -> None:
        first = len(self.runs)
        for path in _files_in(folder):
            name = f"/{path.name.lower()}"
            try:
                if name.endswith(".json") and not name.endswith(".run.json") and _is_model(path):
                    load_model(path)
                    self.found_models.append(path)
                elif not name.endswith(_NO_MEASUREMENTS):
                    self._add_runs(path)
            except MemrigError as error:
                log.warning("Left out %s", error)
                self.left_out.append(path.name)
        self.runs[first:] = sorted(self.runs[first:], key=_started)


def _is_model(path: Path) -> bool:
    """Whether a JSON file means to be a model, and is not one of the results that lie beside them."""
    return {"format", "model"} <= read_json(path).keys()


def _started(run: Run) -> float:
    return run.info.started.timestamp() if run.info.started else 0.0


def _files_in(folder: Path) -> Iterator[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise MemrigError(f"Cannot list {folder}: {error.strerror}. Check its permissions.") from error
    # Excel keeps a file ~$NAME beside a workbook that is open.
    return (path for path in paths if path.is_file() and not path.name.startswith((".", "~$")))


def report(
    sources: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    title: str = "",
    spice: bool = True,
    read_voltage: float | str | None = None,
    separate_devices: bool = False,
    read: Reader = read_runs,
    force: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write one HTML file about measurement files, a model, both, or a campaign's folder.

    The runs are assessed, and the model is graded on them. Nothing is fitted.

    Args:
        sources: Files, a preset's name, or folders. A folder that is no campaign stands for the files in it.
        out: The HTML file to write.
        title: The heading; by default the name of the device.
        spice: Whether to check the model's export in ngspice.
        read_voltage: As in `assess`.
        separate_devices: As in `assess`.
        read: Turns a file into runs. Give a `functools.partial` of `read_runs` for files that need options.
        force: Replace `out` if it exists.
        progress: Follows the check in ngspice.
    """
    sources = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    _check_target(Path(out), force)
    if campaigns := [source for source in sources if (Path(source) / RECORD).is_file()]:
        if len(sources) > 1:
            raise MemrigError(f"{campaigns[0]} is a campaign, which has a report of its own. Give it alone.")
        page = campaign_html(load_campaign(campaigns[0]), Path(out).parent, title)
        return write_file(out, page, force=force)
    found = _Sources(read)
    for source in sources:
        found.add(source)
    named = found.model()
    if not (found.runs or named):
        raise MemrigError(
            f"There is no run and no model in {some_of(list(map(str, sources)))}. "
            "Name the files, or the folder that holds them: subfolders are not searched."
        )
    assessment, fit, validation, why_unchecked = None, None, None, ""
    if found.runs:
        assessment = assess(found.runs, read_voltage=read_voltage, separate_devices=separate_devices)
    if named:
        model = load_model(named)
        fit = FitResult(model, _to_compare(model, found.runs))
        validation, why_unchecked = check_export(fit, progress) if spice else (None, "It was switched off.")
    page = report_html(
        found.runs,
        assessment=assessment,
        fit=fit,
        validation=validation,
        title=title,
        why_unchecked=why_unchecked,
        model_file=named if isinstance(named, Path) else None,
        cautions=[f"Left out, as memrig cannot read it: {name}." for name in found.left_out],
    )
    return write_file(out, page, force=force)


def _check_target(out: Path, force: bool) -> None:
    # Even --force must not turn a measurement into a report.
    if out.suffix.lower() not in (".html", ".htm"):
        raise MemrigError(
            f"{out} is no name for a web page. Give {option('out')} a name such as report.html."
        )
    check_writable(out, force)


def _to_compare(model: Model, runs: Sequence[Run]) -> list[Run]:
    """The runs that a model can play, in its fit's order. If its own device is among several, only that."""
    playable = [run for run in runs if (np.isfinite(run.voltage) & np.isfinite(run.current)).any()]
    provenance = Provenance(playable, model)
    places = {run: place for run in playable if (place := provenance.place_in_fit(run)) is not None}
    devices = {(run.info.sample, run.info.cell) for run in places or playable}
    own = [run for run in playable if (run.info.sample, run.info.cell) in devices]
    return sorted(own, key=lambda run: places.get(run, len(provenance.inputs)))


def check_export(
    fit: FitResult, progress: Progress | None = None, *, file: PathLike | None = None
) -> tuple[Validation | None, str]:
    """The check of the model's export, fresh or in `file`, under the fit's runs; or why there is none."""
    if not fit.runs:
        return None, "There is no run to play on the export."
    consecutive = FitRecord.of(fit.model.fit).settings.get("consecutive")
    try:
        validation = validate(fit.model, fit.runs, file=file, consecutive=consecutive, progress=progress)
    except SimulatorMissing as error:
        log.warning("The export was not checked. %s", error)
        return None, str(error)
    if not validation.passed:
        log.warning("%s", validation.summary)
    return validation, ""
