"""`memrig simulate` and `memrig models`."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....data.util.errors import unknown_name
from ..common.console import print_table
from ..common.options import Consecutive, Force, ModelArgument, check_out, expand_patterns
from ..common.reading import DrivingReader, reads_files

if TYPE_CHECKING:
    from ....modeling.core.definition import Definition, Parameter
    from ....modeling.core.model import Model


@reads_files
def simulate(
    model: ModelArgument,
    like: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE",
            callback=expand_patterns,
            help="The measurement whose stimulus to play. May be repeated.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="RUN.csv|DIR", help="The run file, or a folder for several.")],
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Draw the model's variability with this seed.")
    ] = None,
    consecutive: Consecutive = None,
    band: Annotated[
        Path | None,
        typer.Option(metavar="BAND.csv", help="Save the range of the models that fitted about as well."),
    ] = None,
    force: Force = False,
    *,
    reader: DrivingReader,
) -> None:
    """Play a measurement's stimulus on a model: one row for each of its rows, free of noise unless seeded."""
    from ....data.io.converting import write_runs
    from ....data.io.run_file import write_run
    from ....data.util.files import csv_text, write_file
    from ....modeling.core.model_file import load_model
    from ....modeling.simulation.prediction import warned_prediction

    for target in None if out.is_dir() else out, band:
        check_out(target, [*like, Path(model)], force)
    runs = reader.read_all(like)
    prediction = warned_prediction(load_model(model), runs, consecutive, seed)
    if len(runs) == 1:
        write_run(prediction.runs[0], out, force=force)
    else:
        write_runs(prediction.runs, out, force=force)
    print(f"Wrote {sum(map(len, runs))} simulated rows to {out}")
    if widest := max(filter(None, prediction.bands), key=lambda it: it.disagreement, default=None):
        print(widest)
    if band:
        print(f"Wrote {write_file(band, csv_text(prediction.band_rows()), force=force)}")


def models(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="A model, model file or definition file to describe, or a preset to print."
        ),
    ] = None,
) -> None:
    """List the models and presets, show one model's equations, or print a preset as a model file."""
    from ....data.util.files import json_text
    from ....modeling.core.definition_file import find_definition
    from ....modeling.core.model_file import load_model, preset_names
    from ....modeling.core.registry import MODELS

    known = MODELS.all()
    presets = {preset: load_model(preset) for preset in preset_names()}
    if name is None:
        _list(known, presets)
    elif name.lower().endswith(".toml"):
        _describe(find_definition(name), {})
    elif name.lower().endswith(".json"):
        model = load_model(name)
        _describe(model.definition, {"Value": model})
    elif name in known:
        _describe(known[name], {preset: it for preset, it in presets.items() if it.name == name})
    elif name in presets:
        print(json_text(presets[name].to_dict()), end="")
    else:
        raise unknown_name("model or preset", name, [*known, *presets])


def _list(known: "dict[str, Definition]", presets: "dict[str, Model]") -> None:
    print_table(
        ["Model", "States", "Parameters", "Suits"],
        ([it.name, str(len(it.states)), str(len(it.parameters)), it.summary] for it in known.values()),
    )
    print()
    print_table(
        ["Preset", "Model", "Device"], ([name, it.name, it.description] for name, it in presets.items())
    )


def _describe(definition: "Definition", presets: "dict[str, Model]") -> None:
    print(f"{definition.name}: {definition.summary}\nSource: {definition.source}\n")
    print(inspect.cleandoc(definition.equations), end="\n\n")
    print_table(
        ["Parameter", "Unit", "Meaning", *presets],
        (
            [
                it.name,
                it.unit,
                _meaning(it),
                *(f"{model.parameters[it.name]:g}" for model in presets.values()),
            ]
            for it in definition.parameters
        ),
    )
    if definition.conversion:
        print(f"\n{definition.conversion}")


def _meaning(parameter: "Parameter") -> str:
    choices = ", ".join(
        f"{value:g} {word}" for value, word in zip(parameter.choices, parameter.labels, strict=False)
    )
    meaning = f"{parameter.meaning}: {choices}" if choices else parameter.meaning
    return meaning + " (held in a fit, unless it is freed)" * parameter.held
