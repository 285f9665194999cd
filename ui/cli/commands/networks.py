"""`memrig reservoir` and `memrig crossbar`."""

from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ....data.util.files import check_writable, csv_text, json_text, write_files, written_together
from ....data.util.quantities import format_quantity
from ....data.util.text import percent
from ..common.console import print_table, progress_bar
from ..common.options import AsJson, Force, ModelArgument, option

if TYPE_CHECKING:
    from ....modeling.networks.crossbar import Crossbar
    from ....modeling.networks.reservoir import Reservoir

Format = Annotated[Literal["png", "svg", "pdf"], typer.Option(help="The figures' format.")]
Seed = Annotated[int, option("N", "Draws the model's variability.")]

_BASELINES = {
    "device": "This device",
    "no_memory": "The same, left to forget each input",
    "linear_delay_line": "No device: the last 20 inputs",
    "cubic_delay_line": "No device: the last 10, squared and cubed too",
}


def _targets(out: Path | None, names: list[str], force: bool) -> list[Path]:
    paths = [out / name for name in names] if out else []
    for path in paths:
        check_writable(path, force)
    return paths


def reservoir(
    model: ModelArgument,
    pulse_voltage: Annotated[str, option("VOLTS", "The pulse for a 1, and the highest for a time series.")],
    read_voltage: Annotated[str, option("VOLTS", "Where the current is read.")],
    pulse_time: Annotated[
        str | None, option("TIME", "The length of a pulse. [default: a twentieth of the memory time]")
    ] = None,
    compliance: Annotated[str | None, option("CURRENT", "A limit for the pulses.")] = None,
    noise: Annotated[str | None, option("SHARE", "The read noise, as in 1%. [default: the model's]")] = None,
    passes: Annotated[int, option("N", "How often a time series is played, each at another period.")] = 32,
    seed: Seed = 0,
    run: Annotated[Path | None, option("RUN.csv", "Score this measurement of the waveform.")] = None,
    out: Annotated[Path | None, option("DIR", "Save the waveform for the bench, and the figure.")] = None,
    format: Format = "png",
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Find the pulse period at which a volatile device computes best, and score it as a reservoir."""
    from .... import data, modeling, reporting
    from ....reporting.tables.readings import duration_text

    paths = _targets(out, ["waveform.csv", "reservoir.json", f"reservoir.{format}"], force)
    measured = data.read_run(run) if run else None
    with progress_bar("Simulating") as progress:
        found = modeling.reservoir(
            model,
            pulse_voltage,
            read_voltage,
            pulse_time=pulse_time,
            compliance=compliance,
            noise=noise,
            passes=passes,
            seed=seed,
            progress=progress,
        )
    record = found.to_dict() | (
        {} if measured is None else {"measured_accuracy": found.accuracy_of(measured)}
    )
    if paths:
        with written_together():
            write_files({paths[0]: found.waveform_csv(), paths[1]: json_text(record)}, force=force)
            reporting.save_figure(reporting.plot_reservoir(found, measured), paths[2], force=force)
    if as_json:
        print(json_text(record), end="")
        return
    _print_reservoir(found)
    if measured is not None:
        print(
            f"\nThe predicted levels class {percent(record['measured_accuracy'], 3)} of the run's patterns."
        )
    if paths:
        length, peak = duration_text(found.bench_time), format_quantity(found.peak_current, "A")
        print(
            f"\nWrote {', '.join(map(str, paths))}\nTo check it, play the waveform with "
            f"`memrig measure custom-waveform` under a compliance above {peak}, "
            f"which takes {length}, and give the run as --run."
        )


def _print_reservoir(found: "Reservoir") -> None:
    period, memory, pulse = (
        format_quantity(each, "s")
        for each in (found.period, found.timing.memory_time, found.timing.pulse_time)
    )
    print(f"The model's grade: {found.grade}. It forgets a pulse of {pulse} in {memory} (to 1/e).")
    print(f"Best period: {period}. With {percent(found.noise)} noise and the model's variability,", end=" ")
    print(f"{percent(found.accuracy, 3)} of the patterns of four bits are classed rightly.\n")
    print_table(
        [f"Time series, in {found.passes} passes", "NARMA2 error", "NARMA10 error", "Memory capacity"],
        (
            [_BASELINES[name], f"{it.narma2:.2g}", f"{it.narma10:.2g}", f"{it.memory_capacity:.1f}"]
            for name, it in found.time_series.items()
        ),
    )


def crossbar(
    model: ModelArgument,
    size: Annotated[int, option("N", "The number of rows, and of columns.")],
    line_resistance: Annotated[str, option("OHMS", "The resistance of a line from one cell to the next.")],
    write_voltage: Annotated[
        str | None, option("VOLTS", "The SET pulse. [default: the one that gives the best contrast]")
    ] = None,
    write_time: Annotated[
        str | None, option("TIME", "Its length. [default: ten rows of the fitted data, or 0.1s]")
    ] = None,
    read_voltage: Annotated[
        str | None, option("VOLTS", "Where cells are read. [default: 0.2V or less]")
    ] = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None, option("DIR", "Save the figure, the maps and, up to size 100, the netlist.")
    ] = None,
    format: Format = "png",
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Write and read an array of a model's devices with line resistance, and give its errors against size."""
    from .... import modeling, reporting
    from ....modeling.networks.crossbar import LARGEST_NETLIST

    names = [f"crossbar.{format}", "crossbar.json", "conductance.csv", "read-share.csv"]
    names += ["crossbar.cir"] * (size <= LARGEST_NETLIST)
    paths = _targets(out, names, force)
    with progress_bar("Simulating") as progress:
        found = modeling.crossbar(
            model,
            size,
            line_resistance,
            write_voltage=write_voltage,
            write_time=write_time,
            read_voltage=read_voltage,
            seed=seed,
            progress=progress,
        )
    if paths:
        maps = (csv_text(each.tolist()) for each in (found.conductance, found.read_share))
        texts = [json_text(found.to_dict()), *maps, *([found.netlist()] if size <= LARGEST_NETLIST else [])]
        with written_together():
            reporting.save_figure(reporting.plot_crossbar(found), paths[0], force=force)
            write_files(dict(zip(paths[1:], texts, strict=True)), force=force)
    if as_json:
        print(json_text(found.to_dict()), end="")
        return
    _print_crossbar(found)
    if paths:
        print(f"\nWrote {', '.join(map(str, paths))}")


def _print_crossbar(found: "Crossbar") -> None:
    scheme = found.scheme
    write, read = (format_quantity(each, "V") for each in (scheme.write_voltage, scheme.read_voltage))
    time = format_quantity(scheme.write_time, "s")
    print(f"The model's grade: {found.grade}.")
    print(f"A checkerboard is written with {write} for {time}, and read at {read}.\n")
    print_table(
        ["Size", "Error of a product", "From the lines", "Read margin", "Disturb", "Write voltage left"],
        (
            [str(size), *(percent(round(it, 6), 3) for it in shares)]
            for size, *shares in map(astuple, found.by_size)
        ),
    )
