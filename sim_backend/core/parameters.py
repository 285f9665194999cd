"""The kinds of SCPI parameter: how each is read, and how it is written in a reply."""

import math
import re
from dataclasses import dataclass
from typing import Any, Protocol

from . import events
from .events import Refusal

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
_WORD = re.compile(r"[A-Za-z]\w*")
_QUOTED = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'""")
_NAME = re.compile(r"[A-Za-z]\w{0,30}")


class Parameter(Protocol):
    def __call__(self, text: str, /) -> Any: ...


def short_form(keyword: str) -> str:
    return "".join(letter for letter in keyword if not letter.islower()).rstrip("_")


def show(value: bool | float | str) -> str:
    """A setting as a query gives it."""
    return value if isinstance(value, str) else f"{value:.12G}"


class Choice:
    """One of some keywords, in its short or long form. The result is the short form."""

    def __init__(self, *keywords: str) -> None:
        self.keywords = keywords
        self._short = {
            form: short_form(word) for word in keywords for form in (short_form(word), word.upper())
        }

    def __call__(self, text: str) -> str:
        if text.upper() not in self._short:
            raise Refusal(events.ILLEGAL_VALUE if _WORD.fullmatch(text) else events.WRONG_TYPE)
        return self._short[text.upper()]


_BOUND = Choice("MINimum", "MAXimum", "DEFault")


@dataclass(frozen=True)
class Number:
    low: float
    high: float
    default: float | None = None
    also: tuple[float, ...] = ()
    """Values outside the bounds that have a meaning of their own."""
    whole: bool = False

    def __call__(self, text: str) -> float:
        if not _NUMBER.fullmatch(text):
            return self.bound(text)
        value = float(text)
        if not (self.low <= value <= self.high or value in self.also) or math.isinf(value):
            raise Refusal(events.OUT_OF_RANGE)
        if self.whole and not value.is_integer():
            raise Refusal(events.WRONG_TYPE)
        return int(value) if self.whole else value

    def bound(self, text: str) -> float:
        value = {"MIN": self.low, "MAX": self.high, "DEF": self.default}[_BOUND(text)]
        if value is None or math.isinf(value):
            raise Refusal(events.ILLEGAL_VALUE)
        return value


def integer(low: float, high: float = math.inf, default: int | None = None) -> Number:
    return Number(low, high, default, whole=True)


def boolean(text: str) -> bool:
    if text.upper() not in ("ON", "OFF", "1", "0"):
        raise Refusal(events.ILLEGAL_VALUE)
    return text.upper() in ("ON", "1")


def string(text: str) -> str:
    if not _QUOTED.fullmatch(text):
        raise Refusal(events.WRONG_TYPE)
    return text[1:-1].replace(2 * text[0], text[0])


def name(text: str) -> str:
    """The quoted name of a buffer or a configuration list."""
    if not _NAME.fullmatch(unquoted := string(text)):
        raise Refusal(events.ILLEGAL_VALUE)
    return unquoted
