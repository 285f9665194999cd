"""Naming an option in a message, as its reader would give it: a keyword, a flag or a field's label."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Literal

Style = Literal["keyword", "flag", "label"]

# A process has one user interface, and its worker threads write messages too, so this is no context variable.
_style: Style = "keyword"


@contextmanager
def options_as(style: Style) -> Iterator[None]:
    """Show options in this style for the length of a `with` block. Outside one, they are keywords."""
    global _style
    before, _style = _style, style
    try:
        yield
    finally:
        _style = before


def option(name: str, value: object = None, *, flag: str = "", label: str = "") -> str:
    """An option and its value: `rate="1V/s"` in Python, `--rate 1V/s` in a terminal, “Rate” in the window.

    Args:
        name: The keyword in Python and in plans.
        value: What to give it. True is a switch, and a mapping is NAME=VALUE pairs.
        flag: The command line's spelling, where it is not the keyword's.
        label: The window's spelling, likewise.
    """
    if _style == "keyword":
        return f"`{name}`" if value is None else f"`{name}={value!r}`".replace("'", '"')
    if _style == "flag":
        shown = flag or "--" + name.replace("_", "-")
    else:
        shown = f"“{label or name.replace('_', ' ').capitalize()}”"
    if value is None or isinstance(value, bool):
        return shown
    if isinstance(value, Mapping):
        return " ".join(f"{shown} {key}={each}" for key, each in value.items())
    return f"{shown} {value}"


def with_options(text: str, names: Collection[str]) -> str:
    """A fixed text, such as a docstring, with those of `names` that are in backticks shown as options."""
    return re.sub(r"`(\w+)`", lambda match: option(match[1]) if match[1] in names else match[0], text)
