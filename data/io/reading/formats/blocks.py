"""Finding the stretches of a text that are rows of numbers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, takewhile

import numpy as np

from ....util.errors import MemrigError
from ..core.cells import MISSING, VALUES, Kind, kind_of
from .dialect import SPACES, split_cells
from .header import names_roles

MOST_TABLES = 10_000
MOST_TEXT_LINES = 20_000
"""In one stretch, without a row of numbers."""
LONGEST_LINE = 1_000_000

_FILLED_LINE = re.compile(r"^[,; \t\"]*+[^\n].*", re.MULTILINE)
# With one of these labels in front, numbers describe the columns and are no readings.
_ABOUT_COLUMNS = re.compile(
    r"[\s\",;|]*+(?:comments?|units?|long name|samples|x0|delta_x|channels|(?:date|time)(?=[\t,])"
    r"|dimension\d?|count|mean|average|avg|median|std\.?|stdev|standard|cv|min|minimum|max|maximum|sum|summe"
    r"|total|mittelwert)[\s\":]*?[\s,;|]",
    re.IGNORECASE,
)
_LOOK_AHEAD = 4
"""Lines that settle whether one is a row, a heading or a comment."""
# Settings look like rows with a label in front, but never so many alike.
_MOST_SETTINGS_ALIKE = 30
_STRIDE = 200_000
"""Characters that are checked for words at a time."""

Places = tuple[int, ...]
"""The columns, from 0, in which a row has values."""


@dataclass
class Block:
    above: list[str]
    """The lines since the block before."""
    spans: list[slice]
    """Where the rows are in the text, in the pieces that stray lines left."""
    value_columns: Places
    is_named: bool
    skipped: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(span.stop - span.start for span in self.spans)


def _lines(text: str, start: int) -> Iterator[tuple[int, str]]:
    """Each line from `start` that is not blank, with its place."""
    for match in _FILLED_LINE.finditer(text, start):
        if len(match[0]) > LONGEST_LINE:
            raise MemrigError("It has a line of over a million characters. Save it with one row per reading.")
        yield match.start(), match[0]


def _places(kinds: list[Kind]) -> Places:
    return tuple(index for index, kind in enumerate(kinds) if kind in VALUES)


class _Scanner:
    def __init__(self, text: str, separator: str, tag: str) -> None:
        self.text, self.separator, self.tag = text, separator, tag

    def kinds(self, line: str) -> list[Kind]:
        return [kind_of(cell) for cell in split_cells(line, self.separator)]

    def _ahead(self, start: int, count: int) -> Iterator[list[Kind]]:
        return (self.kinds(line) for _, line in islice(_lines(self.text, start), 1, count + 1))

    def is_named(self, above: list[str]) -> bool:
        return any(names_roles(line, self.separator) for line in above[-_LOOK_AHEAD:])

    def begins_rows(self, start: int, line: str, above: list[str]) -> bool:
        if self.tag:
            return line.lstrip('" ').lower().startswith(self.tag)
        kinds = self.kinds(line)
        values = _places(kinds)
        if not values or line.lstrip('" ').startswith("#") or _ABOUT_COLUMNS.match(line):
            return False
        if self._is_comment(kinds, start):
            return False
        if Kind.TEXT in kinds[: values[0]]:
            is_named = self.is_named(above[-2:])
            wanted = 1 if is_named else _MOST_SETTINGS_ALIKE
            alike = takewhile(lambda row: _places(row)[:1] == values[:1], self._ahead(start, wanted))
            return (len(values) > 1 or is_named) and sum(1 for _ in alike) == wanted
        if len(values) > 1 and self.is_named(above):
            return True
        following = next(self._ahead(start, 1), None)
        if following is None:
            return len(values) > 1
        return _places(following) == values or (bool(_places(following)) and self.is_named(above))

    def _is_comment(self, kinds: list[Kind], start: int) -> bool:
        """Whether a line has words or `0.2 V` where the rows after it have plain numbers."""
        rows = list(self._ahead(start, _LOOK_AHEAD))
        if not rows or (Kind.NUMBER in kinds and _places(kinds)[:1] == _places(rows[0])[:1]):
            return False
        return any(
            kind in (Kind.TEXT, Kind.QUANTITY)
            and all(row[index : index + 1] == [Kind.NUMBER] for row in rows)
            for index, kind in enumerate(kinds)
        )

    def value_columns(self, start: int, line: str) -> Places:
        """Where most of a block's first rows have values. Notes beside the table are in only a few."""
        following = takewhile(bool, map(_places, self._ahead(start, 2 * _LOOK_AHEAD)))
        rows = [_places(self.kinds(line)) or (1,), *following]
        counts = Counter(place for row in rows for place in row)
        return tuple(sorted(place for place, count in counts.items() if 3 * count > 2 * max(counts.values())))

    def damaged_rows(self, above: list[str], values: Places) -> int:
        """How many lines between a header and its first sound row are rows with a fault."""

        def is_row(line: str) -> bool:
            kinds = self.kinds(line)
            numbers = sum(kinds[place : place + 1] == [Kind.NUMBER] for place in values)
            return len(kinds) > values[-1] and 2 * numbers >= len(values) and not _ABOUT_COLUMNS.match(line)

        count = sum(1 for _ in takewhile(is_row, reversed(above)))
        if not 0 < count < len(above):
            return 0
        is_under_names = self.kinds(above[-count - 1]).count(Kind.TEXT) >= max(2, len(values))
        return count if is_under_names or self.is_named(above[:-count]) else 0

    def _other_line(self, anchor: int) -> re.Pattern[str]:
        """Matches the line end before a line whose cell in the column `anchor` holds text."""
        if self.separator == SPACES:
            before, edge, pad = rf"[ \t]*(?:\S+[ \t]+){{{anchor}}}", r"\s", '"'
        else:
            mark = re.escape(self.separator)
            before, edge = rf'(?:(?:"[^"\n]*"|[^{mark}\n]*){mark}){{{anchor}}}' * bool(anchor), rf"[{mark}\n]"
            pad = '" \u00a0' + ("" if self.separator == "\t" else "\t")
        absent = "|".join(map(re.escape, filter(None, MISSING)))
        nothing = "" if self.separator == SPACES else "?"
        number = r"(?:np\.float\d\d\()?[-+−–－]?[.,]?\d"
        row = rf"{before}[{pad}'=(\[]*(?:{number}|(?:{absent}){nothing}[{pad}]*(?:{edge}|\Z))"
        plain = "" if anchor else r"-?\d|"
        return re.compile(rf"\n(?!{plain}{row}|[ \t,;]*(?:\n|\Z))")

    def _has_no_words(self, start: int) -> bool:
        codes = np.frombuffer(self.text[start : start + _STRIDE].encode(errors="replace"), np.uint8)
        return not ((codes > ord(";")) & (codes != ord("e")) & (codes != ord("E"))).any()

    def end_of_rows(self, start: int, anchor: int) -> int:
        """Where the rows from `start` end, before any totals under them."""
        # A stretch without words holds no heading, and is passed much faster than line by line.
        place = start
        while place + _STRIDE < len(self.text) and self._has_no_words(place):
            place += _STRIDE
        other = self._other_line(anchor).search(self.text, max(start, self.text.rfind("\n", 0, place)))
        end = other.start() + 1 if other else len(self.text)

        for line in reversed(self.text[max(start, end - 10_000) : end].splitlines(keepends=True)[1:]):
            if line.strip(" \t\n,;") and not _ABOUT_COLUMNS.match(line):
                break
            end -= len(line)
        return end

    def is_stray(self, line: str) -> bool:
        """A comment, a rule or a damaged row interrupts a table. Any other line is the title of the next."""
        return line.lstrip('" ')[:1] in "#%/!*-=" or bool(_places(self.kinds(line)))


def find_blocks(text: str, separator: str, tag: str = "") -> list[Block]:
    """The blocks of rows in a text. If a `tag` is given, only a line that starts with it begins one."""
    scanner = _Scanner(text, separator, tag)
    blocks: list[Block] = []
    above: list[str] = []
    lines = _lines(text, 0)
    stretches = 0
    while found := next(lines, None):
        start, line = found
        if not scanner.begins_rows(start, line, above):
            above.append(line)
            if len(above) > MOST_TEXT_LINES:
                raise MemrigError(f"It has {MOST_TEXT_LINES} lines in a row with no table. Check the file.")
            continue
        values = scanner.value_columns(start, line)
        end = scanner.end_of_rows(start, values[0])
        named = bool(tag) or scanner.is_named(above)
        if blocks and not named and values == blocks[-1].value_columns and all(map(scanner.is_stray, above)):
            blocks[-1].spans.append(slice(start, end))
            blocks[-1].skipped += above
        else:
            first = len(above) - scanner.damaged_rows(above, values)
            for row in reversed(above[first:]):
                start = text.rindex(row, 0, start)
            blocks.append(
                Block(above[:first], [slice(start, end)], values, named or scanner.is_named(above[:first]))
            )
        above, lines, stretches = [], _lines(text, end), stretches + 1
        if stretches > MOST_TABLES:
            raise MemrigError(f"It has more than {MOST_TABLES} blocks of rows. Split the file.")
    if blocks:
        blocks[-1].skipped += [line for line in above if len(_places(scanner.kinds(line))) > 1]
    return blocks
