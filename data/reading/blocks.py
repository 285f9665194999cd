"""Finding the stretches of a text that are rows of numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from ..errors import MemrigError
from .cells import MISSING, VALUES, Kind, kind_of
from .dialect import SPACES, split_cells
from .header import names_roles

MOST_TABLES = 10_000
MOST_TEXT_LINES = 20_000
"""In one stretch, without a row of numbers."""
LONGEST_LINE = 1_000_000

_FILLED_LINE = re.compile(r"^[,; \t\"]*+[^\n].*", re.MULTILINE)
_LOOK_AHEAD = 4
# Settings look like rows with a label in front, but never so many alike.
_MOST_SETTINGS_ALIKE = 30


@dataclass
class Block:
    above: list[str]
    """The lines since the block before."""
    parts: list[str]
    """The rows, in the pieces that stray lines left."""
    value_columns: tuple[int, ...]
    is_named: bool
    skipped: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(map(len, self.parts))


def _lines(text: str, start: int) -> Iterator[tuple[int, str]]:
    """Each line from `start` that is not blank, with its place."""
    for match in _FILLED_LINE.finditer(text, start):
        if len(match[0]) > LONGEST_LINE:
            raise MemrigError("It has a line of over a million characters. Save it with one row per reading.")
        yield match.start(), match[0]


def _value_columns(kinds: list[Kind]) -> tuple[int, ...]:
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
        values = _value_columns(kinds)
        if not values or line.lstrip('" ').startswith("#"):
            return False
        if Kind.TEXT in kinds[: values[0]]:
            named = bool(above) and self.is_named(above[-2:]) and len(values) > 1
            wanted = 1 if named else _MOST_SETTINGS_ALIKE
            alike = 0
            for row in self._ahead(start, wanted):
                if len(values) < 2 or _value_columns(row)[:1] != values[:1]:
                    break
                alike += 1
            return alike == wanted and not self._is_comment(kinds, start)
        if self._is_comment(kinds, start):
            return False
        if len(values) > 1 and self.is_named(above):
            return True
        following = next(self._ahead(start, 1), None)
        if following is None:
            return len(values) > 1
        return _value_columns(following) == values or (
            bool(_value_columns(following)) and self.is_named(above)
        )

    def _is_comment(self, kinds: list[Kind], start: int) -> bool:
        """Whether a line has words or `0.2 V` where the rows after it have plain numbers."""
        rows = list(self._ahead(start, _LOOK_AHEAD))
        if Kind.NUMBER in kinds and rows and _value_columns(kinds)[:1] == _value_columns(rows[0])[:1]:
            return False
        return any(
            kind in (Kind.TEXT, Kind.QUANTITY)
            and all(row[index : index + 1] == [Kind.NUMBER] for row in rows)
            for index, kind in enumerate(kinds)
        ) and bool(rows)

    def end_of_rows(self, start: int, anchor: int) -> int:
        """Where the first line begins whose cell in the first column of numbers holds text."""
        if self.separator == SPACES:
            before, edge, pad = rf"[ \t]*(?:\S+[ \t]+){{{anchor}}}", r"\s", '"'
        else:
            mark = re.escape(self.separator)
            before, edge = rf'(?:(?:"[^"\n]*"|[^{mark}\n]*){mark}){{{anchor}}}' * bool(anchor), rf"[{mark}\n]"
            pad = '" \u00a0' + ("" if self.separator == "\t" else "\t")
        absent = "|".join(map(re.escape, filter(None, MISSING)))
        nothing = "" if self.separator == SPACES else "?"
        row = rf"{before}[{pad}'=(]*(?:[-+−–－]?[.,]?\d|(?:{absent}){nothing}[{pad}]*(?:{edge}|\Z))"
        plain = "" if anchor else r"-?\d|"
        other = re.compile(rf"\n(?!{plain}{row}|[ \t,;]*(?:\n|\Z))").search(self.text, start)
        return other.start() + 1 if other else len(self.text)


def _is_stray(line: str, scanner: _Scanner) -> bool:
    """A comment, a rule or a damaged row interrupts a table. Any other line is the title of the next."""
    return line.lstrip('" ')[:1] in "#%/!*-=" or bool(_value_columns(scanner.kinds(line)))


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
        values = _value_columns(scanner.kinds(line)) or (1,)
        following = next(islice(_lines(text, start), 1, None), (0, line))[1]
        values = max(values, _value_columns(scanner.kinds(following)), key=len)
        end = scanner.end_of_rows(start, values[0])
        named = bool(tag) or scanner.is_named(above)
        continues = blocks and not named and values == blocks[-1].value_columns
        if continues and all(_is_stray(each, scanner) for each in above):
            blocks[-1].parts.append(text[start:end])
            blocks[-1].skipped += above
        else:
            blocks.append(Block(above, [text[start:end]], values, named))
        above, lines, stretches = [], _lines(text, end), stretches + 1
        if stretches > MOST_TABLES:
            raise MemrigError(f"It has more than {MOST_TABLES} blocks of rows. Split the file.")
    if blocks:
        blocks[-1].skipped += [line for line in above if len(_value_columns(scanner.kinds(line))) > 1]
    return blocks
