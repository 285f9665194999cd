"""Reading model files and presets."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..data import files
from ..data.errors import MemrigError, unknown_name
from ..data.types import PathLike
from .model import CIRCUIT, FORMAT, Model
from .registry import definition_of
from .variability import Variability

SIZE_LIMIT = 20_000_000

_PRESETS = Path(files.__file__).with_name("presets")
_REQUIRED = ("format", "model", "parameters")
_OPTIONAL = ("description", *CIRCUIT, "variability", "fit")
_SPREADS = ("cycle_to_cycle", "device_to_device")


def preset_names() -> list[str]:
    """The bundled devices, any of which `load_model` takes in place of a file."""
    return sorted(path.stem for path in _PRESETS.glob("*.json"))


def load_model(model: Model | PathLike) -> Model:
    """Read a model file, or a preset by its name. A `Model` is returned as it is."""
    if isinstance(model, Model):
        return model
    path = Path(model)
    if isinstance(model, str) and model in preset_names():
        path = _PRESETS / f"{model}.json"
    elif path.name == str(model) and path.suffix.lower() != ".json" and not path.is_file():
        raise unknown_name("preset or model file", path.name, preset_names())
    text = files.decode_text(files.read_bytes(path, SIZE_LIMIT))
    try:
        # DOS editors and `copy` end a file with Ctrl-Z.
        return model_from_dict(json.loads(text.rstrip("\x1a\0 \n"), object_pairs_hook=_unique_keys))
    except MemrigError as error:
        raise MemrigError(f"{path}: {error}") from error
    except (ValueError, RecursionError) as error:
        raise MemrigError(
            f"{path} is not a model file, since it is not JSON: {error}. Correct it, or name another file."
        ) from error


def model_from_dict(content: Any) -> Model:
    """The model that a file's parsed content describes."""
    content = _table(content, "A model file")
    if missing := [key for key in _REQUIRED if key not in content]:
        raise MemrigError(f'The key "{missing[0]}" is missing. A model file needs {", ".join(_REQUIRED)}.')
    if content["format"] != FORMAT:
        raise MemrigError(f"This memrig reads format {FORMAT}, not {content['format']!r}. Update memrig.")
    _refuse_unknown(content, (*_REQUIRED, *_OPTIONAL), "key")
    definition = definition_of(str(content["model"]))
    parameters = {}
    for name, value in _table(content["parameters"], '"parameters"').items():
        parameter = definition.parameter(name)
        is_label = parameter.labels and isinstance(value, str)
        parameters[name] = parameter.checked(value) if is_label else _number(value, name)
    return Model(
        definition,
        parameters,
        series_resistance=_number(content.get("series_resistance", 0), "series_resistance"),
        parallel_leak=_number(content.get("parallel_leak", 0), "parallel_leak"),
        variability=_variability(_table(content.get("variability", {}), '"variability"')),
        fit=_table(content.get("fit", {}), '"fit"'),
        description=str(content.get("description", "")),
    )


def _variability(content: Mapping[str, Any]) -> Variability:
    _refuse_unknown(content, [field.name for field in fields(Variability)], "variability key")
    values: dict[str, Any] = {key: _number(it, key) for key, it in content.items() if key not in _SPREADS}
    for key in _SPREADS:
        spreads = _table(content.get(key, {}), f'"{key}"')
        values[key] = {name: _number(spread, f"The spread of {name}") for name, spread in spreads.items()}
    return Variability(**values)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise MemrigError(f"The key {key!r} is given twice. Keep the right one.")
        table[key] = value
    return table


def _refuse_unknown(content: Mapping[str, Any], known: Collection[str], kind: str) -> None:
    for key in content:
        if key not in known:
            raise unknown_name(kind, key, known)


def _table(value: Any, what: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise MemrigError(f'{what} must be a JSON object. Write it as {{"name": value, ...}}.')
    return value


def _number(value: Any, what: str) -> float:
    if value == "inf":
        return math.inf
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise MemrigError(f"{what} cannot be {value!r:.40}. Write a number in SI units, without quotes.")
    # By way of text, a huge integer becomes infinity and not an OverflowError.
    return float(str(value))
