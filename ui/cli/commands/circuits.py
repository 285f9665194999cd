"""`memrig export` and `memrig validate`."""

import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from ....data.util.errors import MemrigError, unknown_name
from ....data.util.files import json_text, written_together
from ....data.util.quantities import parse_quantity
from ..common.console import print_table, progress_bar
from ..common.options import (
    AsJson,
    Consecutive,
    Files,
    Force,
    ModelArgument,
    check_out,
    expand_patterns,
    option,
)
from ..common.reading import DrivingReader, Reader, reads_files

if TYPE_CHECKING:
    from ....modeling.circuits.validation import Validation
    from ....modeling.exporters.exporter import Option

_GIVEN = "memrig.format_options"


class ExportCommand(TyperCommand):
    """Adds each format's own options when they are asked for, so that other commands import no exporter."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._declared = vars(self).pop("params")

    @cached_property
    def params(self) -> list[Any]:  # type: ignore[override]
        from ....modeling.exporters.exporting import EXPORTERS

        found = {each.name: _flag(name, each) for name, it in EXPORTERS.all().items() for each in it.options}
        for declared in self._declared:
            if same := found.get(declared.name):  # Both get the flag's value, and the help lists it once.
                declared.help, same.hidden = f"{declared.help} {same.help}", True
        return [*self._declared, *found.values()]


def _flag(format: str, own: "Option") -> Any:
    def keep(context: typer.Context, value: str | None) -> None:
        if value is not None:
            context.meta.setdefault(_GIVEN, {})[own.name] = value

    declared = typer.Option(
        None,
        "--" + own.name.replace("_", "-"),
        metavar=own.unit.upper() or "NUMBER",
        help=f"For --format {format}. {own.meaning}",
        expose_value=False,
        callback=keep,
    )
    single = typer.Typer(add_completion=False, rich_markup_mode=None)
    single.command("flag")(lambda value=declared: None)
    (flag,) = typer.main.get_command(single).params
    flag.name = own.name
    return flag


@reads_files
def export(
    context: typer.Context,
    model: ModelArgument,
    reader: Reader,
    out: Annotated[Path | None, option("FILE", "The file to write. Without it the text is printed.")] = None,
    format: Annotated[
        str, option("NAME", "ngspice, ltspice, pspice, xyce, verilog-a or aihwkit.")
    ] = "ngspice",
    name: Annotated[str | None, option("SUBCKT", "The subcircuit's name; the model's if left out.")] = None,
    comment: Annotated[str, option("TEXT", "A remark for the file's header.")] = "",
    testbench: Annotated[
        Path | None, option("FILE", "Also write a testbench that replays this measurement file.")
    ] = None,
    monte_carlo: Annotated[int, option("N", "Add N devices drawn from the model's variability.")] = 0,
    cycles: Annotated[
        int | None, option("N", "Each of those goes through N drawn cycles in a transient.")
    ] = None,
    seed: Annotated[int, option("N", "Seeds those devices.")] = 0,
    data_sheet: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            callback=expand_patterns,
            help="Also write a data sheet and a 1T1R testbench, from this measurement file. Repeatable.",
        ),
    ] = None,
    consecutive: Consecutive = None,
    force: Force = False,
) -> None:
    """Write a model as a SPICE subcircuit or a Verilog-A module, with the pins TE and BE."""
    from ....modeling.exporters import exporting

    format = format.lower()
    options: dict[str, Any] = {"name": name, "comment": comment, "monte_carlo": monte_carlo, "seed": seed}
    options["cycles"] = cycles
    options |= context.meta.get(_GIVEN, {})
    is_run = Path(model).is_file() and Path(model).suffix.lower() != ".json"
    subject = reader.read_one(Path(model)) if is_run and exporting.EXPORTERS.find(format).of_run else model
    if out is None:
        if testbench or data_sheet:
            raise MemrigError("A testbench or data sheet is written beside the export. Name that with --out.")
        print(exporting.export(subject, format, **options), end="")
        return
    check_out(out, [Path(model), *([testbench] if testbench else []), *(data_sheet or [])], force)
    run = reader.read_one(testbench) if testbench else None
    with written_together():
        paths = exporting.save_export(subject, out, format, testbench=run, force=force, **options)
        if data_sheet:
            from ....procedures.workflows.data_sheet import save_data_sheet

            paths += save_data_sheet(
                model, reader.read_all(data_sheet), out, consecutive=consecutive, force=force
            )
    for path in paths:
        print(f"Wrote {path}")


def _print_checks(validation: "Validation") -> None:
    spice = validation.simulator
    headings = "Run", "Current error", "Voltage error", "Python to data", f"{spice} to data", "Export"
    rows = []
    for check in validation.checks:
        figures = check.current_error, check.voltage_error, check.python_nrmse, check.spice_nrmse
        name = check.measured.name + (" (simulated)" if check.measured.info.simulated else "")
        cells = ("-" if math.isnan(figure) else f"{figure:.3g}" for figure in figures)
        rows.append([name, *cells, "agrees" if check.passed else "FAILED"])
    print_table(headings, rows)
    print(f"Errors are of {spice} against Python, over the peak. Distances to the data are nrmse.")
    if validation.passed:
        print(validation.summary)
    print(f"The model's grade: {validation.grade}. For its grade on these runs, use memrig score.")


def check_figure(path: Path, inputs: list[Path], force: bool) -> None:
    from ....reporting.figures.style import FORMATS

    if (format := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise unknown_name("figure format", format, FORMATS)
    check_out(path, inputs, force)
    # The figure's data go beside it. An earlier format of the same figure may have left them there.
    check_out(path.with_suffix(".data.csv"), inputs, force=True)


@reads_files
def validate(
    model: ModelArgument,
    files: Files,
    reader: DrivingReader,
    simulator: Annotated[
        str | None, option("ngspice|vacask", "ngspice runs the subcircuit, and vacask the Verilog-A.")
    ] = None,
    exported: Annotated[
        Path | None, typer.Option("--export", metavar="FILE", help="Check this export, not a fresh one.")
    ] = None,
    consecutive: Consecutive = None,
    time_limit: Annotated[
        str, option("TIME", "How long the simulator may take for 250 rows, in all.")
    ] = "60s",
    plot: Annotated[Path | None, option("FILE", "Save the overlay as PNG, SVG or PDF.")] = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Play measured runs on a model's export in a circuit simulator. Fails if it disagrees with Python."""
    from ....modeling.circuits import validation

    if plot:
        check_figure(plot, [Path(model), *files, *([exported] if exported else [])], force)
    seconds = parse_quantity(time_limit, "s", "--time-limit")
    runs = reader.read_all(files)
    with progress_bar("Simulating") as progress:
        result = validation.validate(
            model,
            runs,
            simulator=simulator,
            file=exported,
            consecutive=consecutive,
            time_limit=seconds,
            progress=progress,
        )
    if as_json:
        print(json_text(result.to_dict()), end="")
    else:
        _print_checks(result)
    if plot:
        from ....reporting.figures.spice import plot_validation
        from ....reporting.figures.style import save_figure

        save_figure(plot_validation(result), plot, force=force)
    if not result.passed:
        raise MemrigError(f"{result.summary} Do not rely on this export for these runs.")
