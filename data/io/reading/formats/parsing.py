"""A block of rows as columns, by pandas' parser on every core."""

import io
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas
from numpy.typing import NDArray

from ....util.errors import MemrigError
from ..core.cells import MISSING
from .dialect import SPACES, split_cells

MOST_CELLS = 200_000_000
MOST_COLUMNS = 16_384

# One cell of text makes a column's numbers slow to read, but only within its piece.
_PIECE = 3_000_000
_MOST_THREADS = 8

Cells = NDArray[Any]


def _refuse_oversize(text: str, span: slice, width: int) -> None:
    may_be_too_many = width * (span.stop - span.start) > MOST_CELLS
    if width > MOST_COLUMNS or (
        may_be_too_many and width * text.count("\n", span.start, span.stop) > MOST_CELLS
    ):
        raise MemrigError(f"It has more than {MOST_COLUMNS} columns or {MOST_CELLS:,} cells. Split the file.")


def _piece(rows: str, separator: str, decimal: str, width: int) -> list[Cells]:
    # pandas takes the extra cells of a long first row for an index, and refuses them in any other row.
    content = (separator.join("0" * width) + "\n" + rows).encode("utf-8", "replace")
    read = partial(
        pandas.read_csv,
        sep=r"\s+" if separator == SPACES else separator,
        decimal=decimal,
        header=None,
        skipinitialspace=" " in rows,
        keep_default_na=False,
        low_memory=False,
    )
    # Looking for markers in every cell takes half as long again, and few files have any.
    frame = read(io.BytesIO(content), na_values=[""])
    if any(cells.dtype.kind not in "fiu" and cells.isin(MISSING).any() for _, cells in frame.items()):
        frame = read(io.BytesIO(content), na_values=MISSING)
    return [
        series.to_numpy(dtype=float if series.dtype.kind in "fiu" else object, na_value=np.nan)[1:]
        for _, series in frame.items()
    ]


def _columns(text: str, span: slice, separator: str, decimal: str, width: int) -> list[Cells]:
    _refuse_oversize(text, span, width)
    if span.stop - span.start < 2 * _PIECE:
        return _piece(text[span], separator, decimal, width)
    cuts = {text.rfind("\n", 0, place) + 1 for place in range(span.start, span.stop, _PIECE)} | {span.stop}
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        pieces = pool.map(
            lambda ends: _piece(text[slice(*ends)], separator, decimal, width), pairwise(sorted(cuts))
        )
        return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]


def parse_columns(text: str, span: slice, separator: str, decimal: str, width: int) -> list[Cells]:
    """The columns of the rows in `span`, as floats where they are plain numbers. Rows may exceed `width`."""
    try:
        return _columns(text, span, separator, decimal, width)
    except pandas.errors.ParserError:
        width = max(len(split_cells(line, separator)) for line in text[span].split("\n"))
    try:
        return _columns(text, span, separator, decimal, width)
    except pandas.errors.ParserError as error:
        raise MemrigError(f"Its rows cannot be split into cells ({error}). Save it again as CSV.") from None
