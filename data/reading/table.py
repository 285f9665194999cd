"""A table as a file holds it, before its columns have roles."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..types import Floats
from .cells import VALUES, Kind, kind_of, parse_numbers, unit_in
from .names import Meaning, meaning_of

_SAMPLE = 40
# Instruments mark an over-range reading with 9.9e37, 7e22 or the like.
_SMALLEST_MARKER = 1e20
_SENTINELS = (999.0, 9999.0, 99999.0, 999999.0, 999.9, 999.99, 999.999)


@dataclass(eq=False)
class Column:
    position: int
    """From 1, as the user counts."""
    cells: NDArray[Any]
    """Floats, or objects if any cell was no plain number. An empty cell is NaN in both."""
    heading: str = ""
    unit: str = ""
    """The cell in the row of units."""
    label: str = ""
    """A comment that tells this trace from the ones beside it."""
    decimal: str = "."
    declared: Meaning | None = None
    """What a vendor's layout says that the column holds."""

    def __str__(self) -> str:
        return repr(self.heading[:60]) if self.heading else f"column {self.position}"

    @cached_property
    def texts(self) -> list[str]:
        return ["" if cell != cell else str(cell).strip() for cell in self.cells.tolist()]

    @cached_property
    def _sample(self) -> list[str]:
        filled = self.cells[self.cells == self.cells]
        return [str(cell) for cell in filled[:: len(filled) // _SAMPLE + 1]]

    @cached_property
    def kind(self) -> Kind:
        """What most of the filled cells hold."""
        if self.cells.dtype != object:
            return Kind.EMPTY if np.isnan(self.cells).all() else Kind.NUMBER
        kinds = [kind for kind in map(kind_of, self._sample) if kind != Kind.EMPTY]
        return max(kinds, key=kinds.count, default=Kind.EMPTY)

    @property
    def has_values(self) -> bool:
        return self.kind in VALUES

    @cached_property
    def unit_in_cells(self) -> str:
        """A unit written after the numbers. `numbers` has already applied it."""
        return next(filter(None, map(unit_in, self._sample)), "") if self.cells.dtype == object else ""

    @cached_property
    def meaning(self) -> Meaning:
        return self.declared or meaning_of(self.heading, self.unit or self.unit_in_cells)

    @cached_property
    def _parsed(self) -> Floats:
        return np.array(parse_numbers(self.texts, self.decimal)) if self.cells.dtype == object else self.cells

    @cached_property
    def numbers(self) -> Floats:
        """The cells as numbers, with NaN for text and for markers that stand in place of a reading."""
        values = self._parsed
        size = np.abs(values)
        largest = np.fmax.reduce(size, initial=0.0)
        if largest < _SMALLEST_MARKER and largest not in _SENTINELS:
            return values
        is_marker = size >= _SMALLEST_MARKER
        is_sentinel = np.isin(size, _SENTINELS)
        if 0 < np.fmax.reduce(size[~is_marker & ~is_sentinel], initial=0.0) < _SENTINELS[0] / 3:
            is_marker |= is_sentinel
        return np.where(is_marker, np.nan, values)

    @property
    def counts_rows(self) -> bool:
        """Whether this is 0, 1, 2, ... or 1, 2, 3, ..."""
        if self.kind != Kind.NUMBER or len(self.cells) < 3 or self.numbers[0] not in (0, 1):
            return False
        return bool(self.numbers[1] - self.numbers[0] == 1 and (np.diff(self.numbers) == 1).all())


@dataclass(eq=False)
class Table:
    columns: list[Column]
    name: str = ""
    """The sheet or block."""
    above: list[str] = field(default_factory=list)
    """The lines between the table before and this one's rows."""
    separator: str = ","
    settings: list[list[str]] = field(default_factory=list)
    """Rows that may each hold a setting's name and its values."""
    warnings: list[str] = field(default_factory=list)
    problem: str = ""
    """Why the headings cannot be trusted."""

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def find(self, *headings: str) -> Column | None:
        """The first column with one of these lower-case headings."""
        return next((column for column in self.columns if column.heading.lower() in headings), None)
