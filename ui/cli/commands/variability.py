"""`memrig variability`."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....data.util.errors import MemrigError
from ....data.util.files import check_writable, json_text, written_together
from ....data.util.quantities import format_quantity
from ....data.util.text import percent
from ..common.console import print_table, progress_bar
from ..common.options import AsJson, Consecutive, Files, Force, ModelArgument, check_out
from ..common.reading import DrivingReader, reads_files
from .circuits import check_figure

if TYPE_CHECKING:
    from ....modeling.core.model import Model

logger = logging.getLogger(__name__)


@reads_files
def variability(
    model: ModelArgument,
    files: Files,
    out: Annotated[
        Path | None, typer.Option(metavar="MODEL.json", help="The model file to write, if any.")
    ] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A parameter that scatters. May be repeated. [default: those that need to]"
        ),
    ] = None,
    one_device: Annotated[
        bool,
        typer.Option("--one-device", help="All the files are of one device, whatever their headers say."),
    ] = False,
    cycle_voltage: Annotated[
        str | None,
        typer.Option(metavar="VOLTS", help="A cycle begins when the voltage passes this. [default: chosen]"),
    ] = None,
    consecutive: Consecutive = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The figure of drawn and measured cycles. [default: STEM_cycles.png]"
        ),
    ] = None,
    as_json: AsJson = False,
    force: Force = False,
    *,
    reader: DrivingReader,
) -> None:
    """Estimate a fitted model's noise, its jumps, and its spread from cycle to cycle and device to device."""
    from ....modeling.core.model_file import load_model
    from ....modeling.variability.comparison import Comparison
    from ....modeling.variability.estimating import estimate_variability

    check_out(out, files, force)
    if plot:
        check_figure(plot, [Path(model), *files], force)
    elif out:
        plot = _beside(out, force)
    loaded, runs = load_model(model), reader.read_all(files)
    with progress_bar("Fitting each cycle") as progress:
        typical = estimate_variability(
            loaded,
            runs,
            parameters=parameter or (),
            one_device=one_device,
            consecutive=consecutive,
            cycle_voltage=cycle_voltage,
            progress=progress,
        )
    with written_together():
        if out:
            typical.save(out, force=force)
        if plot:
            from ....reporting.figures.style import save_figure
            from ....reporting.figures.variability import plot_variability

            save_figure(plot_variability(typical, runs, consecutive=consecutive), plot, force=force)
    if as_json:
        print(json_text(typical.to_dict()), end="")
        return
    record = typical.fit["spreads"]
    print(
        f"{'Simulated data. ' if typical.fit['simulated'] else ''}Devices: {record['devices']}. Cycles: "
        f"{record['cycles']}, each from where the voltage passes "
        f"{format_quantity(typical.variability.cycle_voltage, 'V')}."
    )
    if record["devices"] == record["cycles"]:
        print("Each run counts as a device of its own. If they are cycles of one, add --one-device.")
    print()
    print_table(["Scatter", "Of", "Spread", "95 % interval"], _rows(typical))
    if comparison := Comparison.of(typical):
        print()
        print_table(*comparison.table())
        verdict = "DIFFER from" if comparison.differences else "agree with"
        print(f"\nIn these figures, the drawn cycles {verdict} the measured ones.")
    for path in filter(None, [out, plot]):
        print(f"Wrote {path}")
    if not out:
        print("Add --out MODEL.json to keep the model, with a figure of the two.")


def _beside(out: Path, force: bool) -> Path | None:
    """A figure that was not asked for must not stop the model from being written."""
    plot = out.with_name(f"{out.stem}_cycles.png")
    try:
        for path in plot, plot.with_suffix(".data.csv"):
            check_writable(path, force)
    except MemrigError as error:
        logger.warning("No figure is written. %s", error)
        return None
    return plot


def _rows(model: "Model") -> Iterator[list[str]]:
    found, record = model.variability, model.fit["spreads"]
    yield ["reading to reading", "conductance", percent(found.noise), ""]
    for level, intervals in record["intervals"].items():
        label = level.replace("_", " ")
        for name, spread in getattr(found, level).items():
            yield [label, name, percent(spread), " to ".join(map(percent, intervals[name]))]
        if not intervals:
            yield [label, "", "none beyond the model's misfit", ""]
    if record["jumps"] and found.jump_rate:
        every = format_quantity(1 / found.jump_rate, "s", 2)
        yield [f"a jump every {every} ({record['jumps']} seen)", "state", percent(found.jump_size), ""]
