"""The kinds of parameter that a protocol can declare, each read strictly."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ...data.util.conditions import parse_area, parse_temperature
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.quantities import format_quantity, parse_quantity

Sign = Literal["above zero", "zero or above", "zero or below", "other than zero", "any"]

MAX_COUNT = 10**9

_UNIT_NAMES = {"V": "VOLTS", "A": "AMPS", "s": "TIME", "ohm": "OHMS", "": "NUMBER"}
_HAS_SIGN: dict[Sign, Callable[[float], bool]] = {
    "above zero": lambda value: value > 0,
    "zero or above": lambda value: value >= 0,
    "zero or below": lambda value: value <= 0,
    "other than zero": lambda value: value != 0,
    "any": lambda value: True,
}


def _exact(number: float) -> str:
    return repr(number).removesuffix(".0")


@dataclass(frozen=True)
class Parameter:
    """One value that a protocol takes. Options, plan keys, form fields and file headers derive from it."""

    help: str
    default: Any = None
    simulated: Any = None
    """A default that holds on the simulator only."""
    optional: bool = False

    @property
    def metavar(self) -> str:
        """What stands for the value in a command's help."""
        return "TEXT"

    def parse(self, value: Any, name: str) -> Any:
        """`value`, typed or given as text, as the protocol uses it. `name` is for messages."""
        return str(value)

    def text(self, value: Any) -> str:
        """A parsed value as text that parses back to exactly the same."""
        return str(value)

    def default_for(self, simulated: bool) -> Any:
        return self.simulated if simulated and self.simulated is not None else self.default

    def explanation(self) -> str:
        """The help text, with the default."""
        if self.simulated is not None:
            return f"{self.help}  [required; on sim: {self.shown(self.simulated)}]"
        if self.default is not None:
            return f"{self.help}  [default: {self.shown(self.default)}]"
        return self.help if self.optional else f"{self.help}  [required]"

    def shown(self, value: Any) -> str:
        """A value or a default, for people to read."""
        return str(value)


@dataclass(frozen=True)
class Quantity(Parameter):
    unit: str = ""
    sign: Sign = "above zero"

    @property
    def metavar(self) -> str:
        return _UNIT_NAMES.get(self.unit, self.unit.upper())

    def parse(self, value: Any, name: str) -> Any:
        number = parse_quantity(value, self.unit, name)
        if not _HAS_SIGN[self.sign](number):
            raise MemrigError(f"{name} cannot be {value}. Give a value that is {self.sign}.")
        return number

    def text(self, value: Any) -> str:
        return f"{_exact(value)} {self.unit}".strip()

    def shown(self, value: Any) -> str:
        return format_quantity(parse_quantity(value, self.unit), self.unit, digits=6)


class Temperature(Quantity):
    @property
    def metavar(self) -> str:
        return "TEMPERATURE"

    def parse(self, value: Any, name: str) -> float:
        return parse_temperature(value, name)

    def shown(self, value: Any) -> str:
        return f"{parse_temperature(value):g} K"


class Area(Quantity):
    @property
    def metavar(self) -> str:
        return "AREA"

    def parse(self, value: Any, name: str) -> float:
        return parse_area(value, name)

    def shown(self, value: Any) -> str:
        return f"{1e12 * parse_area(value):g} µm²"


class Quantities(Quantity):
    @property
    def metavar(self) -> str:
        return f"{super().metavar},..."

    def parse(self, value: Any, name: str) -> tuple[float, ...]:
        if isinstance(value, str):
            value = self._split(value, name)
        items = list(value) if isinstance(value, Iterable) else [value]
        if not items:
            raise MemrigError(f"{name} is empty. Give values such as '100ms, 200ms'.")
        return tuple(Quantity.parse(self, item, name) for item in items)

    def text(self, value: Any) -> str:
        return f"{', '.join(map(_exact, value))} {self.unit}".strip()

    def shown(self, value: Any) -> str:
        return self.text(self.parse(value, "the default"))

    def _split(self, text: str, name: str) -> list[str]:
        if re.search(r"\d,\d{3}\." if "." in text else r"\d,\d", text):
            raise MemrigError(
                f"Cannot read {text!r} as {name}: a comma between digits may belong to a number. "
                "Write decimal points, and a space after each comma, as in '0.5, 1, 2'."
            )
        items = [item.strip() for item in re.split("[,;]", text)]
        suffixes = {re.sub(r".*[\d.]\s*", "", item) for item in items}
        if "" in suffixes and suffixes - {"", self.unit}:
            raise MemrigError(
                f"Cannot read {text!r} as {name}: it is unclear which numbers the unit belongs to. "
                "Give each its own, as in '100ms, 200ms'."
            )
        return items


@dataclass(frozen=True)
class Count(Parameter):
    lowest: int = 1

    @property
    def metavar(self) -> str:
        return "N"

    def parse(self, value: Any, name: str) -> int:
        number = parse_quantity(value, "", name)
        if not number.is_integer() or not self.lowest <= number <= MAX_COUNT:
            raise MemrigError(
                f"{name} cannot be {value}. Give a whole number from {self.lowest} to {MAX_COUNT}."
            )
        return int(number)


@dataclass(frozen=True)
class Choice(Parameter):
    choices: Sequence[str] = ()

    @property
    def metavar(self) -> str:
        return "|".join(self.choices)

    def parse(self, value: Any, name: str) -> str:
        if (chosen := str(value).lower()) not in self.choices:
            raise unknown_name(f"value for {name}:", str(value), self.choices)
        return chosen


class File(Parameter):
    @property
    def metavar(self) -> str:
        return "FILE"

    def parse(self, value: Any, name: str) -> Path:
        if not isinstance(value, str | os.PathLike):
            raise MemrigError(f"{name} cannot be {value}. Give the name of a file.")
        return Path(value)

    def shown(self, value: Any) -> str:
        return Path(value).name


# These return Any so that a declaration can be annotated with the type of its value.


def quantity(
    unit: str,
    help: str,
    *,
    default: str | float | None = None,
    simulated: str | float | None = None,
    sign: Sign = "above zero",
    optional: bool = False,
) -> Any:
    """Declare a protocol's parameter that is a number. With no default, the user must give a value.

    Args:
        unit: "V", "A", "s", "ohm", or "" for a plain number.
        help: One sentence for the command's help and the window.
        default: Its value when none is given. Never give a level or a limit one.
        simulated: A default that holds on a simulator only.
        sign: Which values are allowed.
        optional: Whether it may be left out, and is then None.
    """
    return Quantity(help, default, simulated, optional, unit, sign)


def quantities(
    unit: str, help: str, *, default: str | None = None, sign: Sign = "above zero", optional: bool = False
) -> Any:
    """Declare a protocol's parameter that is a tuple of numbers of `unit`, written as "0.1s, 0.2s"."""
    return Quantities(help, default, optional=optional, unit=unit, sign=sign)


def count(help: str, *, default: int | None = None) -> Any:
    """Declare a protocol's parameter that is a whole number of 1 or more.

    Args:
        help: One sentence for the command's help and the window.
        default: Its value when none is given.
    """
    return Count(help, default)


def choice(help: str, choices: Sequence[str], *, optional: bool = False) -> Any:
    """Declare a protocol's parameter that is one of some lower-case words.

    Args:
        help: One sentence for the command's help and the window.
        choices: The words. The first is the default.
        optional: Whether it is None when left out, instead.
    """
    return Choice(help, None if optional else choices[0], optional=optional, choices=tuple(choices))


def temperature(help: str) -> Any:
    """Declare an optional temperature, which is held in kelvin."""
    return Temperature(help, optional=True, unit="K")


def area(help: str) -> Any:
    """Declare an optional area, which is held in square metres."""
    return Area(help, optional=True, unit="m2")


def file(help: str, *, optional: bool = False) -> Any:
    """Declare a protocol's parameter that is the path of a file."""
    return File(help, optional=optional)
