"""A model's definition as a TOML file, or as the same table inside a model file. Neither can run code."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...data.util.errors import MemrigError
from ...data.util.quantities import parse_quantity
from ...data.util.toml_file import Place, Section, TomlFile
from ...data.util.types import PathLike
from .data_summary import DataSummary
from .definition import Definition, Guess, Parameter, State, Unknown
from .equations import DefinitionError, check_name, evaluate, expression
from .registry import MODELS

_SCALES_OF_DATA = (
    *("v_pos", "v_neg", "v_peak", "i_pos", "i_neg", "i_peak", "g_on", "g_off"),
    *("interval", "stress_time", "duration"),
)
# What papers and word processors write for the operators.
_OPERATORS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "^": "**"})
# A guess with a start and no range reaches this factor to either side.
_USUAL_FACTOR = 10


class _Parameter(Section):
    """Its numbers may be written with their unit, so they are read once that is known."""

    unit: str = ""
    meaning: str = ""
    scale: Literal["log", "linear", "signed"] | None = None
    low: Any = None
    high: Any = None
    guess: list[Any] | None = None
    start: Any = None
    default: Any = None
    held: bool = False
    allows: list[Any] = []
    choices: list[float] = []
    labels: list[str] = []


class _State(Section):
    initial: str
    low: Any = 0
    high: Any = 1


class _Unknown(Section):
    name: str
    low: float | str = 0.0
    high: float | str = "u"


class _Definition(Section):
    name: str
    summary: str = ""
    source: str = ""
    equations: str
    states: dict[str, Any]
    parameters: dict[str, Any]
    unknown: _Unknown | None = None


class _File(TomlFile):
    def _line_of(self, place: Place) -> int | None:
        """The place ("equations", k) is line k of that text, counted from its first that is not blank."""
        first = super()._line_of(place)
        if first is None or len(place) != 2 or place[0] != "equations":
            return first
        lines = self.values["equations"].strip().split("\n")
        opening = next((k for k, it in enumerate(self._lines[first - 1 :]) if lines[0].strip() in it), None)
        return first if opening is None else first + opening + int(place[1])


def find_definition(model: Definition | PathLike) -> Definition:
    """The model with this name, or the one that a TOML file defines.

    Args:
        model: A name that `memrig models` lists, or the path of a definition file.
    """
    if isinstance(model, Definition):
        return model
    path = Path(model)
    if not (path.suffix.lower() == ".toml" or (path.suffix and path.is_file())):
        return MODELS.find(str(model))
    file = _File.read(path)
    if "name" not in file.values:
        plain = unicodedata.normalize("NFKD", path.name.partition(".")[0]).lower()
        file.values["name"] = "-".join(re.findall("[a-z0-9]+", plain)).lstrip("0123456789-") or "own-model"
    return _definition(file)


def definition_from_table(table: Mapping[str, Any]) -> Definition:
    """The definition that a model file carries."""
    try:
        return _definition(_File("definition", dict(table)))
    except MemrigError as error:
        raise MemrigError(f'In "definition": {error}') from None


def _definition(file: TomlFile) -> Definition:
    for heading, inside in file.values.items():
        if isinstance(inside, dict) and "equations" in inside:
            raise file.error([heading, "equations"], "This belongs above the first [heading]. Move it there.")
    table = file.parse(_Definition, file.values)
    name = table.name.strip().lower()
    if name in MODELS.bundled:
        raise file.error(["name"], f"memrig has a model called {name}. Give yours another name.")
    declared = [*(("parameters", it) for it in table.parameters), *(("states", it) for it in table.states)]
    for count, place in enumerate(declared):
        try:
            check_name(place[1], [each for _, each in declared[:count]])
        except SyntaxError as error:
            raise file.error(place, f"{error.msg}. Choose another, of a-z, digits and _.") from None

    entries = {key: _parameter(file, key, entry) for key, entry in table.parameters.items()}
    states = tuple(_state(file, key, entry) for key, entry in table.states.items())
    equations = _plain_equations(table.equations)
    try:
        definition = Definition(
            name=name,
            summary=table.summary.strip() or "A model from a definition file",
            source=table.source.strip() or "A definition file",
            equations=equations,
            parameters=tuple(parameter for parameter, _ in entries.values()),
            states=states,
            unknown=Unknown(**dict(table.unknown)) if table.unknown else None,
            guess=_Guesses(tuple(search for _, search in entries.values() if search)),
            in_auto=False,
            table={**file.values, "name": name, "equations": equations},
        )
    except DefinitionError as error:
        raise file.error([it - 1 if isinstance(it, int) else it for it in error.place], error) from None
    for state in states:
        with file.located(["states", state.name]):
            _check_held_values(state, definition)
    return definition


def _check_held_values(state: State, definition: Definition) -> None:
    """No fit could mend these, and the solver would move such a start to the bound in silence."""
    held = {it.name: it.default for it in definition.parameters if it.held and it.default is not None}
    if all(bound in held for bound in (state.low, state.high) if isinstance(bound, str)):
        low, high = state.bounds(held)
        if not low < high:
            raise MemrigError(f"{state.name} cannot go from {low:g} to {high:g}. Put low below high.")
        if not low <= held.get(state.initial, low) <= high:
            raise MemrigError(f"{state.initial} is outside {low:g} to {high:g}. Give it in the state's unit.")


def _plain_equations(text: str) -> str:
    """Line for line, in the definition language's own spelling."""
    lines = (line.strip() for line in text.strip().translate(_OPERATORS).split("\n"))
    return "\n".join(re.sub(r"^d(\w+)\s*/\s*dt(?=\s*=)", r"d\1_dt", line) for line in lines)


def _state(file: TomlFile, name: str, entry: Any) -> State:
    place = ["states", name]
    state = file.parse(_State, entry if isinstance(entry, dict) else {"initial": entry}, place)

    def bound(value: Any) -> float | str:
        is_name = isinstance(value, str) and value.strip().isidentifier() and value.strip() != "inf"
        return value.strip() if is_name else _number(value, "")

    with file.located(place):
        return State(name, state.initial.strip(), bound(state.low), bound(state.high))


@dataclass(frozen=True)
class _Search:
    """Where a fit looks for a parameter. Each number may be an expression in the scales of the data."""

    parameter: Parameter
    start: float | str | None
    ends: tuple[float | str, ...]

    def guess(self, scales: Mapping[str, float]) -> Guess:
        def value(text: float | str) -> float:
            with np.errstate(all="ignore"):
                return float(evaluate(expression(text, scales), scales))

        parameter = self.parameter
        if self.ends:
            low, high = sorted(map(value, self.ends))
        else:
            _, low, high = Guess.around(start := value(self.start or 0), _USUAL_FACTOR)
            low, high = (-high, -low) if start < 0 and parameter.scale == "linear" else (low, high)
        if not (math.isfinite(high - low) and low < high and (low > 0 or parameter.scale == "linear")):
            raise MemrigError(
                f"{parameter.name} cannot be sought from {low:g} to {high:g}. Give a guess with two "
                'different ends, both above 0 unless the scale is "linear".'
            )
        middle = (low + high) / 2 if parameter.scale == "linear" else math.sqrt(low) * math.sqrt(high)
        start = middle if self.start is None else value(self.start)
        return Guess(min(max(start, parameter.low), parameter.high), low, high)


@dataclass(frozen=True)
class _Guesses:
    """A definition's `guess`. Unlike a closure, it can be compared, and sent to another process."""

    searches: tuple[_Search, ...]

    def __call__(self, data: DataSummary) -> dict[str, Guess]:
        scales = {name: np.float64(getattr(data, name)) for name in _SCALES_OF_DATA}
        return {each.parameter.name: each.guess(scales) for each in self.searches}


def _parameter(file: TomlFile, name: str, entry: Any) -> tuple[Parameter, _Search | None]:
    """A list is short for the bounds, and a number for a value that is held."""
    place = ["parameters", name]
    if isinstance(entry, list):
        if len(entry) != 2:
            raise file.error(place, "Write the range as [low, high], and decimals with a point.")
        entry = dict(zip(("low", "high"), entry, strict=True))
    elif isinstance(entry, str) and re.fullmatch(r"[-+.\d]+(e[-+]?\d+)?\s+\S+", entry.strip()):
        raise file.error(place, 'Write the number alone, or { unit = "...", default = ..., held = true }.')
    elif not isinstance(entry, dict):
        entry = {"default": entry, "held": True, "scale": "linear", "low": -math.inf}
    given = file.parse(_Parameter, entry, place)
    with file.located(place):
        return _interpreted(name, given)


def _interpreted(name: str, given: _Parameter) -> tuple[Parameter, _Search | None]:
    if given.guess is not None and len(given.guess) != 2:
        raise MemrigError("Write the guess as [low, high], and decimals with a point.")
    unit = given.unit
    low, high, default = (
        it if it is None else _number(it, unit) for it in (given.low, given.high, given.default)
    )
    ends = tuple(_number_or_expression(each, unit) for each in given.guess or ())
    start = given.start if given.start is None else _number_or_expression(given.start, unit)
    least = min((it for it in (low, high, start, *ends) if isinstance(it, float)), default=1)
    scale = given.scale or ("log" if least > 0 and (default is None or default > 0) else "linear")
    if low is None:
        low = -math.inf if scale == "signed" or min(least, default or 0) < 0 else 0.0
    high = math.inf if high is None else high
    if not low < high:
        raise MemrigError(f"{name} cannot go from {low:g} to {high:g}. Put the lower end first.")
    parameter = Parameter(
        name,
        unit,
        given.meaning or name,
        scale,
        low,
        high,
        allows=tuple(_number(each, unit) for each in given.allows),
        default=default,
        choices=tuple(given.choices),
        labels=tuple(given.labels),
        held=given.held,
    )
    if not ends and math.isfinite(high - low) and (low > 0 or scale == "linear"):
        ends = low, high
    if not ends and not start:
        if given.held or given.choices:
            return parameter, None
        if not default:
            raise MemrigError(f"A fit would not know where to look for {name}. Add guess = [low, high].")
        start = default
    search = _Search(parameter, start, ends)
    if not any(isinstance(each, str) for each in (start, *ends)):
        search.guess({})
    return parameter, search


def _number(value: Any, unit: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | str) or value != value:
        raise MemrigError(f"Cannot read {value!r:.40} as a number. Write one in SI units.")
    if not isinstance(value, str) or value.strip().lstrip("+-") == "inf":
        return float(str(value))
    return parse_quantity(value, unit)


def _number_or_expression(value: Any, unit: str) -> float | str:
    try:
        number = _number(value, unit)
    except MemrigError:
        if not isinstance(value, str):
            raise
    else:
        if math.isinf(number):
            raise MemrigError("A guess cannot be infinite. Give a number.")
        return number
    try:
        expression(text := value.translate(_OPERATORS), _SCALES_OF_DATA)
    except SyntaxError:
        raise MemrigError(
            f"Cannot read {value!r:.60}. Write a number, or an expression in {', '.join(_SCALES_OF_DATA)}."
        ) from None
    return text
