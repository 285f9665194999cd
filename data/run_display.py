"""A run as a notebook shows it: what it is, small plots, its first and last rows, and what was assumed."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .util.quantities import format_quantity
from .util.types import Floats

_Columns = Mapping[str, NDArray[Any]]

_WIDTH, _HEIGHT = 260, 150
_STRETCHES = 500
_UNITS = {"time": "s", "voltage": "V", "current": "A", "resistance": "ohm"}


def _span(name: str, values: Floats) -> str:
    return f"{name} " + " to ".join(
        format_quantity(end, _UNITS[name]) for end in (values.min(), values.max())
    )


def _outline(y: Floats) -> slice | list[int]:
    """The lowest and the highest row of each stretch, so that a long run keeps its spikes."""
    if len(y) <= 4 * _STRETCHES:
        return slice(None)
    stretches = np.array_split(np.arange(len(y)), _STRETCHES)
    return sorted({int(rows[find(y[rows])]) for rows in stretches for find in (np.argmin, np.argmax)})


def _scaled(values: Floats, size: int) -> Floats:
    scaled: Floats = size * ((values - values.min()) / np.ptp(values) if np.ptp(values) else 0 * values + 0.5)
    return scaled


def _plot(columns: _Columns, across: str, up: str) -> str:
    x, y = columns[across], columns[up]
    known = np.isfinite(x) & np.isfinite(y)
    if known.sum() < 2:
        return ""
    x, y = x[known], y[known]
    # Thinned points would cut across the loops of a long sweep, so only a time axis gets an outline.
    rows = _outline(y) if across == "time" else slice(None, 8 * _STRETCHES)
    corners = zip(_scaled(x, _WIDTH)[rows], _HEIGHT - _scaled(y, _HEIGHT)[rows], strict=True)
    points = " ".join(f"{right:.1f},{down:.1f}" for right, down in corners)
    part = f", first {8 * _STRETCHES} rows" if across != "time" and len(x) > 8 * _STRETCHES else ""
    return (
        '<figure style="display:inline-block;margin:0 1.5em 0.5em 0;font-size:0.85em;vertical-align:top">'
        f'<svg width="{_WIDTH + 12}" height="{_HEIGHT + 12}" viewBox="-6 -6 {_WIDTH + 12} {_HEIGHT + 12}" '
        'style="border:1px solid #8886" role="img">'
        f'<polyline points="{points}" fill="none" stroke="#2a7fc1" stroke-linejoin="round"/></svg>'
        f"<figcaption>↑ {_span(up, y)}<br>→ {_span(across, x)}{part}</figcaption></figure>"
    )


def _is_absent(values: NDArray[Any]) -> bool:
    return not values.any() or (values.dtype == float and bool(np.isnan(values).all()))


def _rows(columns: _Columns, headings: Mapping[str, str]) -> str:
    import pandas

    count = len(columns["time"])
    ends = np.unique(np.r_[: min(4, count), max(count - 3, 0) : count])
    shown = {headings[name]: values[ends] for name, values in columns.items() if not _is_absent(values)}
    table: str = pandas.DataFrame(shown, ends).to_html(na_rep="", float_format="{:.6g}".format, border=0)
    return table


def run_html(
    name: str, facts: Sequence[str], notes: Sequence[str], columns: _Columns, headings: Mapping[str, str]
) -> str:
    reading = "resistance" if np.isnan(columns["current"]).all() else "current"
    axes = ("voltage", reading), ("time", reading), ("time", "voltage")
    plots = "".join(_plot(columns, across, up) for across, up in axes)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    title = f"<p><strong>{escape(name)}</strong>: {escape(', '.join(filter(None, facts)))}</p>"
    return f"<div>{title}<div>{plots}</div>{_rows(columns, headings)}<ul>{items}</ul></div>"
