"""`memrig simulate` and `memrig models`."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....data.util.errors import unknown_name
from ..common.console import print_table
from ..common.options import Force, ModelArgument, check_out
from ..common.reading import DrivingReader, reads_files

if TYPE_CHECKING:
    from ....modeling.core.definition import Definition, Parameter
    from ....modeling.core.model import Model


@reads_files
def simulate(
    model: ModelArgument,
    like: Annotated[Path, typer.Option(metavar="FILE", help="The measurement whose stimulus to play.")],
    out: Annotated[Path, typer.Option(metavar="RUN.csv", help="The run file to write.")],
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Draw the model's variability with this seed.")
    ] = None,
    force: Force = False,
    *,
    reader: DrivingReader,
) -> None:
    """Play a measurement's stimulus on a model: one row for each of its rows, free of noise unless seeded."""
    from ....data.io.run_file import write_run
    from ....modeling.core.model_file import load_model
    from ....modeling.simulation import simulating

    check_out(out, [like, Path(model)], force)
    run = simulating.simulate(load_model(model), reader.read_one(like), seed=seed)
    print(f"Wrote {len(run)} simulated rows to {write_run(run, out, force=force)}")


def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A model to describe, or a preset to print.")
    ] = None,
) -> None:
    """List the models and presets, show one model's equations, or print a preset as a model file."""
    from ....data.util.files import json_text
    from ....modeling.core.model_file import load_model, preset_names
    from ....modeling.core.registry import MODELS

    known = MODELS.all()
    presets = {preset: load_model(preset) for preset in preset_names()}
    if name is None:
        _list(known, presets)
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
    return f"{parameter.meaning}: {choices}" if choices else parameter.meaning
