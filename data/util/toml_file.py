"""Reading a hand-written TOML file into a Pydantic model, with errors that point at the line."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from .errors import MemrigError, unknown_name
from .files import decode_text, read_bytes
from .quantities import parse_quantity
from .types import PathLike

SIZE_LIMIT = 10_000_000

Place = Sequence[str | int]
"""Keys and list positions, from the top of a file to one value."""

# Word processors and web pages put these where a plain space was typed.
_ODD_SPACES = str.maketrans("\u00a0\u2009\u202f", "   ", "\ufeff\u200b")
_HEADING = re.compile(r"\s*(\[\[?)\s*([\w.\s-]+?)\s*\]")


class Section(BaseModel):
    """A table of a TOML file. A key that it does not know is refused with the nearest one that it does."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values if isinstance(values, dict) else ():
            if key not in known:
                message = str(unknown_name("key", key, known))
                raise PydanticCustomError("unknown_key", "{message}", {"message": message, "key": key})
        return values


def quantity(unit: str) -> BeforeValidator:
    """Lets a field take `"1 uA"` as well as a number: `Annotated[float, quantity("A")]`."""

    def parse(value: Any) -> float:
        try:
            return parse_quantity(value, unit)
        except MemrigError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(parse)


SectionType = TypeVar("SectionType", bound=BaseModel)


class TomlFile:
    """The values of a TOML file. Those that were not read from one have no `text`, and so no line numbers."""

    def __init__(self, path: PathLike, values: dict[str, Any], text: str = "") -> None:
        self.path, self.values = path, values
        self._lines = text.split("\n")

    @classmethod
    def read(cls, path: PathLike) -> "TomlFile":
        """The file, however an editor saved it."""
        text = decode_text(read_bytes(path, SIZE_LIMIT)).translate(_ODD_SPACES)
        try:
            return cls(path, tomllib.loads(text), text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise MemrigError(
                f"{path} is not valid TOML: {error}. Put text and quantities with units in straight quotes "
                "(\"1 uA\"), Windows paths in single ones ('C:\\data'), and write decimals with a point."
            ) from None

    def parse(self, section: type[SectionType], values: Any, place: Place = ()) -> SectionType:
        """`values`, which stand at `place` in this file, as a `section`."""
        try:
            return section.model_validate(values)
        except ValidationError as error:
            fault = error.errors()[0]
            key = [fault["ctx"]["key"]] if fault["type"] == "unknown_key" else []
            cause = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "missing":
                cause = "This key is missing. Add it."
            elif fault["type"] == "literal_error" and (words := re.findall("'(.+?)'", cause)):
                cause = str(unknown_name("value", str(fault["input"]), words))
            raise self.error([*place, *fault["loc"], *key], cause) from None

    def refuse_unknown(
        self, keys: Iterable[str], sections: Iterable[type[Section]], place: Place, also: Iterable[str] = ()
    ) -> None:
        """For a table that may be any of several sections, or that has more keys than its section."""
        known = dict.fromkeys([*(name for section in sections for name in section.model_fields), *also])
        for key in keys:
            if key not in known:
                raise self.error([*place, key], unknown_name("key", key, known))

    def missing_key(self, key: str, keys: Iterable[str], place: Place, example: str) -> MemrigError:
        """The error for a table that lacks `key`, which may be there under a wrong spelling."""
        given = {each.lower(): each for each in keys}
        if near := difflib.get_close_matches(key, given, n=1):
            return self.error([*place, given[near[0]]], unknown_name("key", given[near[0]], [key]))
        return self.error(place, f"The key {key} is missing. Add it, {example}.")

    @contextmanager
    def located(self, place: Place) -> Iterator[None]:
        """Give any error in the block its place in this file."""
        try:
            yield
        except MemrigError as error:
            raise self.error(place, error) from None

    def error(self, place: Place, cause: object) -> MemrigError:
        """An error that says where in the file its cause stands."""
        words = " ".join(str(part + 1) if isinstance(part, int) else part for part in place)
        line = self._line_of(place)
        where = f"{self.path}{f', line {line}' if line else ''}{f' ({words})' if words else ''}"
        if self._lines == [""]:
            where = words.capitalize() or where
        return MemrigError(f"{where}: {str(cause).rstrip('.')}.")

    def _line_of(self, place: Place) -> int | None:
        """The line of the deepest heading or key on the way to `place`."""
        counts: dict[tuple[str | int, ...], int] = {}
        table: tuple[str | int, ...] = ()
        best, depth = None, 0
        for number, line in enumerate(self._lines, 1):
            if heading := _HEADING.match(line):
                *parents, last = (name.strip() for name in heading[2].split("."))
                table = ()
                for name in parents:
                    table += (name,)
                    table += (counts[table],) if table in counts else ()
                table += (last,)
                if heading[1] == "[[":
                    counts[table] = counts.get(table, -1) + 1
                    table += (counts[table],)
                here = table
            else:
                here = (*table, *(name.strip(" \t\"'") for name in line.partition("=")[0].split(".")))
            if len(here) > depth and here == tuple(place[: len(here)]):
                best, depth = number, len(here)
        return best


def read_toml(path: PathLike, section: type[SectionType]) -> SectionType:
    file = TomlFile.read(path)
    return file.parse(section, file.values)
