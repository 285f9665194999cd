"""A run as a notebook shows it: what it is, a sketch, its first and last rows, and what was assumed."""

from html import escape

import numpy as np

from .quantities import format_quantity
from .run import COLUMNS, Run
from .types import Floats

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


def _sketch(run: Run, across: str, up: str) -> str:
    x, y = getattr(run, across), getattr(run, up)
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


def _facts(run: Run) -> str:
    info = run.info
    facts = [
        "simulated" * info.simulated,
        info.sample and f"sample {info.sample}",
        info.cell and f"cell {info.cell}",
        f"{len(run):,} rows",
        f"{run.compliance.sum():,} in compliance" * bool(run.compliance.any()),
        info.status * (info.status != "complete"),
    ]
    return ", ".join(filter(None, facts))


def _is_absent(run: Run, name: str) -> bool:
    values = getattr(run, name)
    return not values.any() or (values.dtype == float and bool(np.isnan(values).all()))


def _rows(run: Run) -> str:
    ends = np.unique(np.r_[: min(4, len(run)), max(len(run) - 3, 0) : len(run)])
    shown = [heading for name, heading in COLUMNS.items() if not _is_absent(run, name)]
    frame = run.select(ends).to_frame().set_axis(ends)[shown]
    table: str = frame.to_html(na_rep="", float_format="{:.6g}".format, border=0)
    return table


def run_html(run: Run) -> str:
    reading = "resistance" if np.isnan(run.current).all() else "current"
    axes = ("voltage", reading), ("time", reading), ("time", "voltage")
    sketches = "".join(_sketch(run, across, up) for across, up in axes)
    notes = "".join(f"<li>{escape(note)}</li>" for note in run.info.notes)
    heading = f"<p><strong>{escape(run.name)}</strong>: {escape(_facts(run))}</p>"
    return f"<div>{heading}<div>{sketches}</div>{_rows(run)}<ul>{notes}</ul></div>"
