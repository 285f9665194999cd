"""Pieces of sentences and pages."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import SupportsIndex


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def counted(count: SupportsIndex, noun: str) -> str:
    """As in "1 run" and "2 runs"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def percent(share: float, digits: int = 2) -> str:
    """A share as a percentage with this many significant digits, as in "4.2 %"."""
    return f"{float(f'{100 * share:.{digits}g}'):g} %" if math.isfinite(share) else "unknown"


def html_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A plain table with every cell escaped, for notebooks and the window."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head = line("th", headings) if headings else ""
    return f"<table>{head}{''.join(line('td', row) for row in rows)}</table>"
