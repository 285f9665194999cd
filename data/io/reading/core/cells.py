"""What a cell holds: a number however it is written, a wall-clock stamp, text, or nothing."""

import math
import re
from collections.abc import Iterable
from enum import Enum
from functools import lru_cache

from ....util.errors import MemrigError
from ....util.options import option
from ....util.quantities import PREFIXES
from .units import parse_unit


class Kind(Enum):
    EMPTY = 0
    TEXT = 1
    NUMBER = 2
    QUANTITY = 3
    """A number with its unit, as in `0.2 V`."""
    STAMP = 4


VALUES = (Kind.NUMBER, Kind.QUANTITY, Kind.STAMP)
MISSING = (
    *("", "-", "--", "---", "–", "—", "?", "NA", "N/A", "n/a", "NaN", "nan", "-nan", "None", "null", "NULL"),
    *("#N/A", "#NV", "#REF", "#REF!", "#DIV/0!", "#VALUE!", "#NUM!", "inf", "-inf", "Inf", "-Inf"),
    *("Overflow", "OVERFLOW", "overflow", "OVF", "OL", "Overload"),
    *("1.#INF", "-1.#INF", "1.#IND", "-1.#IND", "1.#QNAN", "#NAME?", "#WERT!", "#ZAHL!"),
)
DATE = (
    r"(?:[A-Za-z]{3,9},? )?(?:\d{1,4}[-/.](?:\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}"
    r"|\d{1,2}\.? [A-Za-z]{3,9},? \d{4}|[A-Za-z]{3,9} \d{1,2},? \d{4})"
)
CLOCK = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+|:\d{3,9})?) ?([AaPp][Mm])? ?(?:Z|UTC|[+-]\d\d:?\d\d)?"

_MISSING = {marker.lower() for marker in MISSING}
_STAMP = re.compile(rf"{DATE}(?:[ T_,]+{CLOCK})?|{CLOCK}")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)"
    r"(?P<digits>[1-9]\d{0,2}(?:,\d{3})+\.\d*|[1-9]\d{0,2}(?:\.\d{3})+,\d*|[1-9]\d{0,2}(?:,\d{3}){2,}"
    r"|\d+(?:[.,]\d*)?|[.,]\d+)"
    r"(?:[eEdD](?P<power>[-+]?\d{1,4}))? ?(?P<unit>[^\W\d_]{1,5})?",
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})+")
_GROUP_SPACE = re.compile(r"(?<=\d)['’\u00a0\u202f\u2009](?=\d{3})")
# A spreadsheet keeps a number as text by writing '0.1 or ="0.1"; a script may print [0.1].
_WRAPPED = re.compile(r"""['="]+(.*?)"?|\[ *(.*?) *\]|np\.float\d\d\((.*)\)""")
_NEGATIVE = re.compile(r"^\((.*)\)$|^(.*\d)-$")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = _FULL_WIDTH | str.maketrans("\u2212\u2013\u00a0\u00b5", "-- \u03bc")
_LONGEST_NUMBER = 400


def plain_text(text: str) -> str:
    """`text` with ordinary signs for typographic and full-width ones."""
    return text if text.isascii() else text.translate(_PLAIN)


def _number(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST_NUMBER:
        return None
    match = _NUMBER.fullmatch(cell)
    if not match or not cell.isascii():
        text = plain_text(_GROUP_SPACE.sub("", cell)).strip()
        if wrapped := _WRAPPED.fullmatch(text):
            text = wrapped.expand(r"\1\2\3")
        match = _NUMBER.fullmatch(_NEGATIVE.sub(r"-\1\2", text))
    if match and match["unit"] and match["unit"] not in PREFIXES and not parse_unit(match["unit"]):
        return None
    return match


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    text = cell.strip()
    if text.lower() in _MISSING:
        return Kind.EMPTY
    if match := _number(text):
        return Kind.QUANTITY if match["unit"] else Kind.NUMBER
    return Kind.STAMP if _STAMP.fullmatch(text) else Kind.TEXT


def unit_in(cell: str) -> str:
    """The unit that follows the number in a cell such as `1.5 mA`."""
    match = _number(cell)
    return match["unit"] or "" if match else ""


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that these cells use. `1,234` alone proves nothing, and is refused."""
    votes = {".": 0, ",": 0}
    doubtful = ""
    for match in filter(None, map(_number, cells)):
        marks = [each for each in match["digits"] if each in votes]
        if marks and (match["power"] or not _GROUPED.fullmatch(match["digits"])):
            votes[marks[-1]] += 1
        elif marks == [","]:
            doubtful = match[0]
    if doubtful and not any(votes.values()):
        raise MemrigError(
            f"The comma in {doubtful!r} may mark decimals or thousands. "
            f"Add {option('decimal', 'comma')} or {option('decimal', 'point')}."
        )
    return "," if votes[","] > votes["."] else "."


def parse_numbers(cells: list[str], decimal: str) -> list[float]:
    """One column's cells as numbers, with any prefix or unit applied. NaN stands for the rest."""
    matches = [_number(cell) for cell in cells]
    written = [match for match in matches if match]
    both = next((match["digits"] for match in written if {",", "."} <= set(match["digits"])), None)
    if both:
        group_mark = min(",.", key=both.index)
    else:
        # The other mark groups thousands only if it can do so in every cell; else it is a decimal mark too.
        other = "," if decimal == "." else "."
        group_mark = other * all(_is_grouped(match, other) for match in written if other in match["digits"])
    return [_value(match, group_mark) if match else math.nan for match in matches]


def _is_grouped(match: re.Match[str], mark: str) -> bool:
    whole = match["digits"].partition("," if mark == "." else ".")[0]
    return not match["power"] and _GROUPED.fullmatch(whole) is not None


def _value(match: re.Match[str], group_mark: str) -> float:
    digits = match["digits"]
    if group_mark and _is_grouped(match, group_mark):
        digits = digits.replace(group_mark, "")
    digits = digits.replace(",", ".")
    if digits.count(".") > 1:
        return math.nan
    unit = parse_unit(match["unit"]) if match["unit"] else None
    scale = unit.scale if unit else 10.0 ** PREFIXES[match["unit"] or ""]
    return float(f"{match['sign']}{digits}e{match['power'] or 0}") * scale
