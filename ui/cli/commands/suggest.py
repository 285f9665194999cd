"""`memrig suggest`."""

from typing import Annotated, Any

import typer

from ....data.util.files import json_text
from ....data.util.quantities import format_quantity
from ....data.util.text import percent
from ..common.console import print_table, progress_bar
from ..common.options import AsJson, Consecutive, Files, ModelArgument
from ..common.reading import DrivingReader, reads_files


def _limit(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} [default: as in the files]")


@reads_files
def suggest(
    model: ModelArgument,
    files: Files,
    duration: Annotated[str | None, _limit("TIME", "The time to spend measuring.")] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A parameter to tighten. May be repeated. [default: the weakest]"),
    ] = None,
    rivals: Annotated[
        bool, typer.Option("--rivals", help="Aim at telling the model from those that fitted about as well.")
    ] = False,
    max_voltage: Annotated[str | None, _limit("VOLTS", "The highest voltage to allow.")] = None,
    min_voltage: Annotated[str | None, _limit("VOLTS", "The lowest voltage to allow, 0 or below.")] = None,
    max_compliance: Annotated[str | None, _limit("AMPS", "The current limit to allow.")] = None,
    consecutive: Consecutive = None,
    as_json: AsJson = False,
    *,
    reader: DrivingReader,
) -> None:
    """Propose the measurement that would most tighten a fitted model's weakest parameters."""
    from dataclasses import asdict

    from ....modeling.core.model_file import load_model
    from ....procedures.design import suggesting

    loaded, runs = load_model(model), reader.read_all(files)
    with progress_bar("Comparing measurements") as progress:
        found = suggesting.suggest(
            loaded,
            runs,
            duration=duration,
            parameters=parameter or (),
            rivals=rivals,
            max_voltage=max_voltage,
            min_voltage=min_voltage,
            max_compliance=max_compliance,
            consecutive=consecutive,
            progress=progress,
        )
    if as_json:
        print(json_text(asdict(found)), end="")
        return
    print(f"{found.command} --out runs\n")
    print(
        f"It takes {format_quantity(found.duration, 's')}, and the model expects up to "
        f"{format_quantity(found.peak_current, 'A')}. Add your --instrument.\n"
    )
    if found.rivals:
        rows = ([name, f"{factor:.2f}"] for name, factor in found.rivals)
        print_table(["Rival", "Differs from the model by a factor of (rms)"], rows)
        print()
    print("The 95 % intervals:\n")
    others = [name for name in found.before if name not in found.targets]
    print_table(
        ["Parameter", "Now", "Expected", ""],
        (
            [
                name,
                _uncertainty(found.before[name]),
                _uncertainty(found.after[name]),
                "" if name in others else "aim",
            ]
            for name in (*found.targets, *others)
        ),
    )


def _uncertainty(share: float) -> str:
    return f"±{percent(share)}" if share < 1 else "undetermined"
