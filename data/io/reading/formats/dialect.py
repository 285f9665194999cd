"""Which encoding and separator a text uses, and its lines as cells."""

import csv
import re

from ....util.files import decode_text
from ..core.cells import VALUES, Kind, kind_of

SPACES = " "
SEPARATORS = ("\t", ";", "|", ",", SPACES)
"""In order of preference: a comma may be a decimal mark, and a space part of a name."""

_SAMPLE_LINES = 60
_SAMPLE_CELLS = 40
_NEARLY_AS_MANY = 0.6
"""A preferred separator wins with this share of the best one's rows, since notes blur the count."""
_FEW_GARBLED = 0.1
"""Up to this share of rows may be damaged under the right separator."""
_RUN_TOGETHER = re.compile(r"[-+.,\deE]*\d[\s;|]+[-+.,\deE\s;|]*\d")
# Outside western Europe Windows saves in other code pages, which only a heading gives away.
_CODE_PAGES = {
    "gb18030": re.compile("电压|电流|电阻|μA"),
    "cp932": re.compile("電圧|電流|抵抗|μA"),
    "cp950": re.compile("電壓|電流|電阻|μA"),
    "cp949": re.compile("전압|전류|저항|μA"),
    "cp1251": re.compile(r"[Нн]апряжение|\b[Тт]ок\b|\b(м|мк|н)А\b"),
}


def decode(content: bytes) -> str:
    """A file's text, with line ends as `\\n`."""
    head = content[:20_000]
    if "\ufffd" in head.decode(errors="replace")[:-1] and b"\0" not in head:
        for code_page, heading in _CODE_PAGES.items():
            if heading.search(head.decode(code_page, "replace")):
                return decode_text(content.decode(code_page, "replace").encode())
    return decode_text(content)


def split_cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == SPACES else [cell.strip() for cell in line.split(separator)]
    line = " ".join(line.split()) if separator == SPACES else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def sample_lines(text: str, span: slice = slice(None)) -> list[str]:
    """Some lines from every part of a text, or of the whole lines in `span`."""
    first, end, _ = span.indices(len(text))
    if end - first < 200 * _SAMPLE_LINES:
        lines = text[span].split("\n")
        return lines[:: len(lines) // (3 * _SAMPLE_LINES) + 1]
    places = range(first, end, (end - first) // _SAMPLE_LINES)
    starts = dict.fromkeys(text.rfind("\n", 0, place) + 1 for place in places)
    return [text[start : start + 2000].partition("\n")[0] for start in starts]


def find_separator(text: str) -> str:
    """The separator under which most lines are rows of numbers, and fewest have numbers run together."""
    # A long header must not outvote a few rows, so the last lines are always asked, and comments never.
    lines = [*sample_lines(text), *text[-2000:].split("\n")[1:][-3:]]
    lines = [line for line in lines if not line.lstrip('" ').startswith("#")]
    rows = dict.fromkeys(SEPARATORS, 0)
    labelled = dict.fromkeys(SEPARATORS, 0)
    garbled = dict.fromkeys(SEPARATORS, 0)
    for separator in SEPARATORS:
        for line in lines:
            if separator not in line and separator != SPACES:
                continue
            cells = split_cells(line, separator)[:_SAMPLE_CELLS]
            kinds = [kind_of(cell) for cell in cells]
            rows[separator] += sum(kind in VALUES for kind in kinds) >= 2
            labelled[separator] += len(kinds) > 1 and any(kind in VALUES for kind in kinds)
            garbled[separator] += any(
                kind == Kind.TEXT and len(cell) < 200 and _RUN_TOGETHER.fullmatch(cell) is not None
                for cell, kind in zip(cells, kinds, strict=True)
            )
    # Rows may hold a single number beside a name.
    if max(rows.values()) < min(2, max(labelled.values())):
        rows = labelled
    likely = [
        separator for separator in SEPARATORS if rows[separator] >= _NEARLY_AS_MANY * max(rows.values())
    ]
    return min(likely, key=lambda separator: garbled[separator] > _FEW_GARBLED * rows[separator])
