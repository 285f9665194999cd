"""What a cell's name says: which cell is next, and where it lies."""

import re
from collections.abc import Iterable

Position = tuple[int, int]
"""Row and column."""

_GRID_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<![a-z])r(?:ow)?(?P<row>\d+)\W?_?c(?:ol)?(?P<column>\d+)$",
        r"(?<![a-z])x(?P<column>-?\d+)\W?_?y(?P<row>-?\d+)$",
        r"(?<![a-z])(?P<row>[a-z])[-_ ]?(?P<column>\d+)$",
        r"(?<![\w.])(?P<row>-?\d+)\s*[-_,;x ]\s*(?P<column>-?\d+)$",
    )
]


def next_name(name: str) -> str:
    """The name with its last number raised by one: A09 gives A10."""
    if numbered := re.fullmatch(r"(.*?)([0-9]{1,9})([^0-9]*)", name):
        stem, digits, end = numbered.groups()
        return f"{stem}{int(digits) + 1:0{len(digits)}}{end}"
    return f"{name}-2" if name else "A1"


def positions(names: Iterable[str]) -> dict[str, Position]:
    """Where names such as B3, R2C3, x3y2 or 2,3 lie, by the form that places most and no two alike."""
    best: dict[str, Position] = {}
    names = list(names)
    for pattern in _GRID_NAMES:
        matches = ((name, pattern.search(name)) for name in names)
        found = {name: (_number(it["row"]), _number(it["column"])) for name, it in matches if it}
        if len(best) < len(found) == len(set(found.values())):
            best = found
    return best


def _number(text: str) -> int:
    return ord(text.upper()[0]) - ord("A") + 1 if text.isalpha() else int(text)
