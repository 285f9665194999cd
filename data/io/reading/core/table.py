"""A table as a file holds it, before its columns have roles."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....util.types import Bools, Floats
from .cells import VALUES, Kind, kind_of, parse_numbers, unit_in
from .names import Meaning, meaning_of

_SAMPLE = 40
"""Cells that decide a column's kind."""
# Instruments mark an over-range reading with 9.9e37, 7e22 or the like.
SMALLEST_MARKER = 1e20
_SENTINELS = (999.0, 9999.0, 99999.0, 999999.0, 999.9, 999.99, 999.999)
"""Scripts write these for a failed reading. They count as such only far above all the other values."""
_MOST_CONSULTED = 200_000
_MOST_ROWS = 0.6
_CONSTANT = 1e-3
"""Of the largest value: the wobble of a set level that is read back."""
_ONE_BIAS = 0.05
"""Likewise for a small read voltage, of which noise is a larger share."""
_SWEPT_SPAN, _SWEPT_STEPS = 0.5, 0.7
"""A sweep spans this share of its peak, and this share of its steps go the way of the one before. Of the
steps between scattered results a third do."""
_TRUE = ("t", "true", "yes", "wahr")
_FALSE = ("f", "false", "no", "falsch", "")


def peak(values: Floats) -> float:
    """The largest magnitude, whatever is absent."""
    return float(max(np.fmax.reduce(values, initial=0.0), -np.fmin.reduce(values, initial=0.0)))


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

    def __str__(self) -> str:
        return repr(self.heading[:60]) if self.heading else f"column {self.position}"

    @cached_property
    def texts(self) -> list[str]:
        return ["" if cell != cell else str(cell).strip() for cell in self.cells.tolist()]

    @cached_property
    def _sample(self) -> list[str]:
        filled = self.cells[self.filled]
        return [str(cell) for cell in filled[:: len(filled) // _SAMPLE + 1]]

    @cached_property
    def kind(self) -> Kind:
        """What most of the filled cells hold."""
        if self.cells.dtype != object:
            return Kind.NUMBER if self.filled.any() else Kind.EMPTY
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
        """What the heading and unit say that this holds. A vendor's layout may know better, and set it."""
        return meaning_of(self.heading, self.unit or self.unit_in_cells)

    @cached_property
    def _parsed(self) -> Floats:
        if self.cells.dtype != object:
            return self.cells
        is_float = np.array([isinstance(cell, float) for cell in self.cells.tolist()], dtype=bool)
        values: Floats = np.where(is_float, self.cells, np.nan).astype(float)
        values[~is_float] = parse_numbers([str(cell).strip() for cell in self.cells[~is_float]], self.decimal)
        return values

    @cached_property
    def numbers(self) -> Floats:
        """The cells as numbers, with NaN for text and for markers that stand in place of a reading."""
        values = self._parsed
        if (largest := peak(values)) < SMALLEST_MARKER and largest not in _SENTINELS:
            return values
        size = np.abs(values)
        is_marker = size >= SMALLEST_MARKER
        is_sentinel = np.isin(size, _SENTINELS)
        if 0 < peak(size[~is_marker & ~is_sentinel]) < _SENTINELS[0] / 3:
            is_marker |= is_sentinel
        return np.where(is_marker, np.nan, values)

    @cached_property
    def filled(self) -> Bools:
        is_filled: Bools = self.cells == self.cells
        return is_filled

    def covers(self, other: "Column") -> bool:
        """Whether this has a value in most of the rows in which `other` has one."""
        return bool(
            np.count_nonzero(self.filled & other.filled) >= _MOST_ROWS * np.count_nonzero(other.filled)
        )

    @property
    def holds_flags(self) -> bool:
        if self.kind == Kind.NUMBER:
            return bool(((self.numbers == 0) | (self.numbers == 1) | np.isnan(self.numbers)).all())
        return self.kind == Kind.TEXT and {text.lower() for text in set(self.texts)} <= {*_TRUE, *_FALSE}

    @property
    def flags(self) -> Bools:
        if self.kind == Kind.NUMBER:
            return np.nan_to_num(self.numbers).astype(bool)
        return np.array([text.lower() in _TRUE for text in self.texts], dtype=bool)

    @property
    def si_numbers(self) -> Floats:
        unit = self.meaning.unit
        return (
            self.numbers * unit.scale if unit and unit.scale != 1 and not self.unit_in_cells else self.numbers
        )

    @property
    def is_constant(self) -> bool:
        """Whether the numbers keep within 0.1 % of one value."""
        values = self.numbers
        return bool(np.fmax.reduce(values) - np.fmin.reduce(values) <= _CONSTANT * peak(values))

    @cached_property
    def present(self) -> Floats:
        """The numbers, without the absent ones."""
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def usual_size(self) -> float:
        return float(np.median(np.abs(self.present))) if len(self.present) else 0.0

    @cached_property
    def is_one_bias(self) -> bool:
        """Whether the numbers keep to one magnitude, as a read voltage does."""
        size = np.abs(self.present)
        return bool(len(size) and np.ptp(size) < _ONE_BIAS * size.max())

    @cached_property
    def is_swept(self) -> bool:
        """Whether the numbers ramp over a wide span, unlike a result per cycle."""
        values = self.present[:_MOST_CONSULTED]
        steps = np.sign(np.diff(values))
        steps = steps[steps != 0]
        if len(steps) < 2 or np.ptp(values) < _SWEPT_SPAN * peak(values):
            return False
        return bool(np.mean(steps[1:] == steps[:-1]) >= _SWEPT_STEPS)

    @property
    def wanders(self) -> bool:
        """Whether neighbouring rows are far more alike than any two, as along a ramp."""
        return len(self.present) > 2 and bool(2 * np.std(np.diff(self.present)) < np.std(self.present))

    @cached_property
    def is_whole(self) -> bool:
        return self.kind == Kind.NUMBER and bool((self.present % 1 == 0).all())

    @cached_property
    def rows_per_value(self) -> float:
        """For how many rows in a row the column usually keeps a value."""
        changes = np.flatnonzero(np.diff(self.present, prepend=np.nan, append=np.nan) != 0)
        return float(np.median(np.diff(changes))) if len(changes) > 1 else 0.0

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
    notes: list[str] = field(default_factory=list)
    problem: str = ""
    """Why the headings cannot be trusted."""

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @cached_property
    def text_columns(self) -> list[Column]:
        return [column for column in self.columns if column.kind == Kind.TEXT]

    def find(self, *headings: str) -> Column | None:
        """The first column with one of these lower-case headings."""
        return next((column for column in self.columns if column.heading.lower() in headings), None)
