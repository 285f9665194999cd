"""`memrig assess`."""

import functools
import logging
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ....data.util.errors import MemrigError
from ....data.util.files import check_writable, json_text, write_file, written_together
from ..common.console import print_table
from ..common.options import AsJson, Files, Force
from ..common.reading import CleaningReader, reads_files

if TYPE_CHECKING:
    from ....data.run import Run
    from ....modeling.assessment.core.result import Assessment

logger = logging.getLogger(__name__)

_TABLES = ("metrics.csv", "cycles.csv")


@reads_files
def assess(
    files: Files,
    reader: CleaningReader,
    as_json: AsJson = False,
    read_voltage: Annotated[
        str | None,
        typer.Option(
            metavar="VOLTS",
            help="Where to read a sweep's resistances. [default: chosen from the sweep]",
        ),
    ] = None,
    separate_devices: Annotated[
        bool, typer.Option("--separate-devices", help="Take each run or sheet for a device of its own.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the figures, their data and the metrics here.")
    ] = None,
    format: Annotated[Literal["png", "svg", "pdf"], typer.Option(help="The figures' format.")] = "png",
    force: Force = False,
) -> None:
    """Say whether each file shows a memristor, and measure it.

    Runs of one sample and cell are one device, so that cycle-to-cycle and device-to-device spread stay apart.
    """
    from ....modeling.assessment.assessing import assess as assess_runs

    if out:
        _check_folder(out, force)
    assessed = functools.partial(assess_runs, read_voltage=read_voltage, separate_devices=separate_devices)
    by_file = [reader.read(path) for path in files]
    results = [assessed(runs) for runs in by_file]
    runs = [run for each in by_file for run in each]
    overall = assessed(runs) if len(files) > 1 else results[0]
    if out:
        _save(runs, overall, out, format, force)

    if as_json:
        listed = [{"file": path, **each.to_dict()} for path, each in zip(files, results, strict=True)]
        sys.stdout.write(json_text(listed))
        return
    sections = [(str(path), each) for path, each in zip(files, results, strict=True)]
    # Files that name no sample or cell may be of any device, so they are not pooled unasked.
    if len(files) > 1 and (separate_devices or all(run.info.sample or run.info.cell for run in runs)):
        sections.append((f"All files ({overall.name})", overall))
    for number, (title, each) in enumerate(sections):
        print("\n" * bool(number), end="")
        _show(title, each)


def _check_folder(folder: Path, force: bool) -> None:
    if folder.is_file():
        raise MemrigError(f"{folder} is a file. Give --out the name of a folder.")
    for name in _TABLES:
        check_writable(folder / name, force)


def _save(runs: "list[Run]", overall: "Assessment", folder: Path, format: str, force: bool) -> None:
    from ....reporting.figures.assessment import figures_for
    from ....reporting.figures.style import save_figures
    from ....reporting.tables.assessment import cycles_csv, metrics_csv

    figures = figures_for(runs, overall)
    pooled = [each for each in (*overall.devices, overall) if len(each.runs) > 1]
    with written_together():
        save_figures(figures, folder, format=format, force=force)
        write_file(folder / "metrics.csv", metrics_csv([*overall.runs, *pooled]), force=force)
        write_file(folder / "cycles.csv", cycles_csv(overall), force=force)
    logger.info("Saved %d figures with their data, %s and %s in %s.", len(figures), *_TABLES, folder)


def _show(title: str, found: "Assessment") -> None:
    from ....reporting.tables.assessment import series_tables

    kind = "" if found.kind in ("memristor", "unknown") else f" ({found.kind})"
    print(f"{title}{' (simulated)' * found.simulated}: {found.verdict}{kind}")
    for reason in found.reasons:
        print(textwrap.fill(reason, 100, initial_indent="  - ", subsequent_indent="    "))
    traits, rows = found.rows()[: len(found.traits)], found.rows()[len(found.traits) :]
    if traits:
        print("", *(f"{label}: {text}" for label, text, _ in traits), sep="\n")
    for headings, steps in series_tables(found):
        print()
        print_table(headings, steps)
    if rows:
        print()
        if any(len(each.pools) > 1 for each in found.devices or (found,)) and found.conditions_text():
            print(textwrap.fill(f"Conditions: {found.conditions_text()}", 100, subsequent_indent="    "))
        if any(spread for _, _, spread in rows):
            print_table(["Metric", "Median", "Device to device" if found.devices else "Cycle to cycle"], rows)
        else:
            print_table(["Metric", "Value"], [row[:2] for row in rows])
