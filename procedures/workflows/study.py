"""From files, folders and campaigns to a study: its tables, its figures and its report."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...data.io.labels import LabelTable, Pattern
from ...data.io.reading.reader import read_runs
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.files import check_writable, write_file, written_together
from ...data.util.options import option
from ...data.util.quantities import parse_quantity
from ...data.util.text import counted
from ...data.util.types import PathLike, Progress
from ...modeling.studies.conduction import Branch
from ...modeling.studies.curves import Detail
from ...modeling.studies.study import Study, analyse, condition_key
from ...reporting.figures.style import FORMATS, save_figure
from ...reporting.pages.page import picture
from ...reporting.pages.study.page import study_answers, study_figures, study_html
from ...reporting.tables.frames import frame_csv
from ...reporting.tables.study import study_tables
from .study_collector import Collector, Reader
from .study_sources import find_sources

if TYPE_CHECKING:
    import pandas

log = logging.getLogger(__name__)

Names = str | Sequence[str]

_FILES = ("report.html", "cycles.csv", "devices.csv", "groups.csv", "comparisons.csv", "laws.csv")
_SWEEPS_KEPT = 600
"""In all files together. More would only blacken a figure."""
_POINTS_KEPT = 2_000_000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StudyResult:
    """What a study found. Its tables are those of its CSV files."""

    findings: Sequence[str]
    """The sentences that its report opens with."""
    cautions: Sequence[str]
    simulated: bool
    tables: Mapping[str, "pandas.DataFrame"]
    """By name: cycles, devices, groups, comparisons, laws, and conduction if a branch was chosen."""

    def __repr__(self) -> str:
        return "\n".join([f"<Study{' (simulated)' * self.simulated}>", *self.findings, *self.cautions])


def study(
    sources: PathLike | Sequence[PathLike],
    by: Names = "sample",
    out: PathLike | None = None,
    *,
    pattern: Names = (),
    conditions: PathLike | None = None,
    ignore: Names = (),
    separate_devices: bool = False,
    read_voltage: float | str | None = None,
    voltage: str = "applied",
    branch: str | None = None,
    branch_range: str | Sequence[float] | None = None,
    title: str = "",
    format: str = "png",
    read: Reader = read_runs,
    force: bool = False,
    progress: Progress | None = None,
) -> StudyResult:
    """Compare groups of devices at equal conditions, and fit the laws that their conditions allow.

    Args:
        sources: Measurement files, folders of them, and campaigns' folders.
        by: What makes a group: "sample", "device", "file", "sheet", "folder" or any condition, or several.
        out: The folder for the tables, the figures and the report. Without it, nothing is written.
        pattern: Conditions in the names of sheets or files, as in "{sample}_{device}_{temperature:C}".
        conditions: A table with a column file, sheet, device or sample, and one for each condition.
        ignore: Conditions that need not be equal.
        separate_devices: Take each run or sheet that names no cell for a device of its own.
        read_voltage: Where a sweep's resistances are read. By default, one voltage is chosen for all.
        voltage: What sweeps are drawn against: "applied", or "measured" across the device.
        branch: The state, "off" or "on", whose conduction is analysed.
        branch_range: The voltages between which it is, as in "0.1V,0.8V". Their sign chooses the polarity.
        title: The report's heading.
        format: The figures' format: "png", "svg" or "pdf".
        read: Turns a file into runs. Give a `functools.partial` of `read_runs` for files that need options.
        force: Whether to replace files that exist.
        progress: Called with the number of files that are read, and of all.
    """
    paths = [Path(each) for each in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    keys, ignored = _keys(by) or ["sample"], _keys(ignore)
    folder = None if out is None else Path(out)
    for kind, value, choices in ("format", format, FORMATS), ("voltage", voltage, ("applied", "measured")):
        if value not in choices:
            raise unknown_name(kind, value, choices)
    chosen = _branch(branch, branch_range)
    inputs = [*paths, *([Path(conditions)] if conditions else [])]
    for name in _FILES if folder else ():
        check_writable(Path(out or "", name), force, inputs=inputs)

    files, campaigns = find_sources(paths, skip=[*inputs[len(paths) :], *([folder] if folder else [])])
    count = len(files) + sum(len(device.runs) for campaign in campaigns for device in campaign.devices)
    collector = Collector(
        read=read,
        labellers=[*map(Pattern, _listed(pattern)), *([LabelTable(conditions)] if conditions else [])],
        by=keys,
        separate_devices=separate_devices,
        read_voltage=None
        if read_voltage is None
        else parse_quantity(read_voltage, "V", option("read_voltage")),
        detail=Detail(
            cycles=_SWEEPS_KEPT // max(count, 1),
            sweep_points=500,
            response_points=max(_POINTS_KEPT // max(count, 40), 200),
            applied=voltage == "applied",
            branch=chosen,
        ),
    )
    found = analyse(collector.devices(files, campaigns, progress), keys, ignored)
    cautions = [*collector.cautions, *found.cautions]
    if chosen and not found.conduction:
        cautions.append(
            f"No sweep has six readings of the {chosen.state.upper()} state clear of noise and compliance."
        )
    tables = study_tables(found)
    if folder:
        with written_together():
            for name, table in tables.items():
                write_file(folder / f"{name}.csv", frame_csv(table), force=force)
            pictures = {}
            for name, caption, figure in study_figures(found):
                save_figure(figure, folder / "figures" / f"{name}.{format}", force=force)
                figure.set_layout_engine("none")  # It is laid out already, which takes most of the time.
                pictures[name] = picture(figure, f"{caption} ({name}.{format})")
            page = study_html(
                found, pictures, title or _title(paths), cautions, collector.notes.most_common()
            )
            write_file(folder / "report.html", page, force=force)
        figures = counted(len(pictures), "figure")
        log.info("Wrote %s, %d tables and %s.", folder / "report.html", len(tables), figures)
    return StudyResult(findings=_findings(found), cautions=cautions, simulated=found.simulated, tables=tables)


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _keys(names: Names) -> list[str]:
    return list(
        dict.fromkeys(condition_key(it) for each in _listed(names) for it in each.split(",") if it.strip())
    )


def _branch(state: str | None, voltages: str | Sequence[float] | None) -> Branch | None:
    if state is None and voltages is None:
        return None
    if (state := (state or "off").lower()) not in ("on", "off"):
        raise unknown_name("branch", state, ("off", "on"))
    if voltages is None:
        return Branch("on" if state == "on" else "off")
    texts = re.split("[,;]", voltages) if isinstance(voltages, str) else voltages
    ends = [parse_quantity(each, "V", option("branch_range")) for each in texts]
    if len(ends) != 2 or ends[0] * ends[1] < 0 or ends[0] == ends[1]:
        raise MemrigError(f"Give two voltages of one sign, as in {option('branch_range', '0.1V,0.8V')}.")
    return Branch("on" if state == "on" else "off", (ends[0], ends[1]))


def _title(paths: Sequence[Path]) -> str:
    first = paths[0].absolute()
    return first.name if len(paths) == 1 else f"{first.name} and {len(paths) - 1} more"


def _findings(found: Study) -> list[str]:
    lines = []
    for answer in study_answers(found):
        lead = answer.question + ":" * (not answer.question.endswith("?")) if answer.question else "-"
        lines.append(f"{lead} {answer.headline}. {answer.detail}".strip())
    return lines
