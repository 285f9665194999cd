"""Reading model files and presets."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ... import data
from ...data.util import files
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.options import option
from ...data.util.quantities import parse_quantity
from ...data.util.types import PathLike
from .definition import PARASITIC_PARAMETERS, POLARITY, SHARED_PARAMETERS, Definition, Parameter
from .fit_record import check_record
from .model import FORMAT, Model
from .parasitics import Parasitics
from .registry import MODELS
from .variability import Variability

SIZE_LIMIT = 20_000_000

_PRESETS = Path(data.__file__).with_name("presets")
_REQUIRED = ("format", "model", "parameters")
_OPTIONAL = ("description", *(each.name for each in SHARED_PARAMETERS), "definition", "variability", "fit")
_SAMPLES = ("cycle_samples", "device_samples")
_SPREADS = ("cycle_to_cycle", "device_to_device")
# What hand-written files get wrong. \0 marks where the parser stopped.
_SLIPS = {
    r"\d,\0\d": "a number has a comma. Write a decimal point and no separator, as in 4.2.",
    r",\s*\0\s*[}\]]|\0,\s*[}\]]": "a comma follows the last entry. Remove it.",
    r"\0['“”„‘’]": 'the quotation marks are of another kind. Write them as ".',
    r"\0[−–]": "a minus sign is of another kind. Write it as -.",
    r"\0(//|/\*|#)": 'JSON has no comments. Remove it, or move it to "description".',
    r"(?i)\0-?(inf|∞)": 'infinity needs quotation marks. Write "inf".',
    r'[\d"}\]]\s*\0"': "a comma is missing before this entry. Add it.",
}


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
        raise _unknown_preset(path.name)
    elif path.suffix.lower() == ".toml":
        raise MemrigError(
            f"{path} is a definition without values. Fit it first, with {option('model', str(path))}."
        )
    text = files.decode_text(files.read_bytes(path, SIZE_LIMIT))
    try:
        # DOS editors and `copy` end a file with Ctrl-Z.
        return model_from_dict(json.loads(text.rstrip("\x1a\0 \n"), object_pairs_hook=_unique_keys))
    except MemrigError as error:
        raise MemrigError(f"{path}: {error}") from error
    except json.JSONDecodeError as error:
        raise MemrigError(f"{path} is not JSON at line {error.lineno}: {_diagnosis(error)}") from error
    except (ValueError, RecursionError) as error:
        raise MemrigError(f"{path} is too long or too deep for a model file. Name another file.") from error


def _unknown_preset(name: str) -> MemrigError:
    if name not in MODELS.all():
        return unknown_name("preset or model file", name, preset_names())
    presets = [each for each in preset_names() if load_model(each).name == name]
    return MemrigError(
        f"{name} is a model without values. Give a file from a fit with {option('model', name)}"
        + (f", or a preset: {', '.join(presets)}." if presets else ".")
    )


def model_from_dict(content: Any) -> Model:
    """The model that a file's parsed content describes. Names may be in any case."""
    given = _table(content, "A model file")
    lower = {key.strip().lower(): value for key, value in given.items()}
    # These come first, so that another kind of file or a later format is not blamed for one of its keys.
    if "format" in lower and str(lower["format"]).strip() not in (str(FORMAT), f"{FORMAT}.0"):
        raise MemrigError(f"This memrig reads format {FORMAT}, not {lower['format']!r:.40}. Update memrig.")
    if missing := [key for key in _REQUIRED if key not in lower]:
        raise MemrigError(f'The key "{missing[0]}" is missing. A model file needs {", ".join(_REQUIRED)}.')
    content = _named(given, (*_REQUIRED, *_OPTIONAL), "key")
    definition = _definition(content)
    return replace(
        _with_parameters(definition, _table(content["parameters"], '"parameters"')),
        parasitics=Parasitics(*(_value(it, content.get(it.name, 0)) for it in PARASITIC_PARAMETERS)),
        polarity=int(POLARITY.checked(_value(POLARITY, content.get("polarity", 1)))),
        variability=_variability(content.get("variability", {}), definition),
        fit=_record(content.get("fit", {})),
        description=str(content.get("description", "")).encode(errors="replace").decode(),
    )


def _definition(content: Mapping[str, Any]) -> Definition:
    name = str(content["model"]).strip().lower()
    if "definition" not in content:
        return MODELS.find(name)
    from .definition_file import definition_from_table  # Pydantic is slow to import.

    definition = definition_from_table(_table(content["definition"], '"definition"'))
    if definition.name != name:
        raise MemrigError(
            f'"model" says {name!r:.60}, but "definition" {definition.name!r}. Make them agree.'
        )
    return definition


def _with_parameters(definition: Definition, content: Mapping[str, Any]) -> Model:
    try:
        given = _named(content, definition.names, f"{definition.name} parameter")
        return Model(definition, {name: _value(definition.parameter(name), it) for name, it in given.items()})
    except MemrigError as error:
        # Mending only the one value could leave a published set that loads and means something else.
        raise MemrigError(f"{error} {definition.conversion}".rstrip()) from error


def _value(parameter: Parameter, value: Any) -> float:
    if parameter.labels and isinstance(value, str) and value.strip()[:1].isalpha():
        return parameter.checked(value.strip().lower())
    return _number(value, parameter.name, parameter.unit)


def _variability(content: Any, definition: Definition) -> Variability:
    content = _named(
        _table(content, '"variability"'), [it.name for it in fields(Variability)], "variability key"
    )
    values: dict[str, Any] = {
        key: _number(value, key, "V" if key.endswith("_voltage") else "")
        for key, value in content.items()
        if key not in (*_SPREADS, *_SAMPLES)
    }
    for key in _SPREADS:
        spreads = _named(_table(content.get(key, {}), f'"{key}"'), definition.all_names, "parameter")
        values[key] = {name: _number(spread, f"the spread of {name}") for name, spread in spreads.items()}
    for key in _SAMPLES:
        columns = _named(_table(content.get(key, {}), f'"{key}"'), definition.all_names, "parameter")
        if not all(isinstance(column, list | tuple) for column in columns.values()):
            raise MemrigError(f'Each entry of "{key}" must be a list of numbers. Correct it, or remove it.')
        values[key] = {name: [_number(it, f"a sample of {name}") for it in columns[name]] for name in columns}
    return Variability(**values)


def _record(content: Any) -> Mapping[str, Any]:
    """The fit's record, if the parts that later commands read have the shape that a fit gives them."""
    record = _table(content, '"fit"')
    check_record(record)
    for name, ends in record.get("intervals", {}).items():
        if not isinstance(ends, list) or len(ends) != 2:
            raise MemrigError(f"The interval of {name} must be [low, high]. Correct it, or fit again.")
        for end in ends:
            _number(end, f"the interval of {name}")
    return record


def _diagnosis(error: json.JSONDecodeError) -> str:
    """The likeliest slip near the place where the parser stopped, and its cure."""
    before, after = error.doc[: error.pos][-200:], error.doc[error.pos :][:200]
    for pattern, cure in _SLIPS.items():
        if re.search(pattern, f"{before}\0{after}"):
            return cure
    shown = after.partition("\n")[0][:30]
    if not shown:
        return "it ends early. Check that it was saved or copied completely."
    return f"{shown!r} cannot stand there. Correct it, or name another file."


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            raise _twice(key)
    return dict(pairs)


def _twice(key: str) -> MemrigError:
    return MemrigError(f"The key {key!r} is given twice. Keep the right one.")


def _named(content: Mapping[str, Any], known: Collection[str], kind: str) -> dict[str, Any]:
    """The table with each key as it is spelt in `known`. An optional key that is null is left out."""
    spelling, table = {_plain(name): name for name in known}, {}
    for key, value in content.items():
        name = key if key in known else spelling.get(_plain(key))
        if name is None:
            raise unknown_name(kind, key[:60], known)
        if name in table:
            raise _twice(name)
        table[name] = value
    return {name: value for name, value in table.items() if value is not None or name not in _OPTIONAL}


def _plain(name: str) -> str:
    """A name without its case and underscores, and with Greek letters spelt out, as papers print them."""
    letters = unicodedata.normalize("NFKC", name).strip().lower().replace("_", "")
    # Unicode writes lambda without its b.
    letters = letters.replace("λ", "lambda")
    return re.sub("[α-ω]", lambda greek: unicodedata.name(greek[0]).split()[-1].lower(), letters)


def _table(value: Any, what: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise MemrigError(f'{what} must be a JSON object. Write it as {{"name": value, ...}}.')
    return value


def _number(value: Any, what: str, unit: str = "") -> float:
    """A number, or one in quotes, which may have its unit."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise MemrigError(f"Cannot read {json.dumps(value):.40} as {what}. Write a number in SI units.")
    # By way of text, a huge integer becomes infinity and not an OverflowError.
    if not isinstance(value, str) or re.fullmatch(r"[+-]?(inf|infinity|∞)", value.strip().lower()):
        return float(str(value).replace("∞", "inf"))
    return parse_quantity(value, unit, what)
