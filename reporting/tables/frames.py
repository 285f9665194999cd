"""A data frame as CSV."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...data.util.files import csv_text

if TYPE_CHECKING:
    import pandas

_ROWS_AT_ONCE = 5000


def frame_csv(frame: "pandas.DataFrame") -> Iterator[str]:
    """In pieces, so that a long table is never in memory as text. Text stays text in a spreadsheet."""
    yield csv_text([list(frame.columns)])
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        columns = (_cells(part.iloc[:, place]) for place in range(part.shape[1]))
        yield "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(column: "pandas.Series") -> list[str]:
    if column.dtype.kind == "f":
        return [repr(value) if value == value else "" for value in column.tolist()]
    # Names repeat in every cycle, so each is made safe once.
    codes, values = column.factorize()
    texts = [*(csv_text([[value]])[:-1] for value in values), ""]
    return [texts[code] for code in codes.tolist()]
