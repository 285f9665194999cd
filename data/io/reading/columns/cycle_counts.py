"""Cycle numbers that are not written as plain numbers: under `Cycles (x1000)`, or as `Cycle 100`."""

import re
from dataclasses import replace

import numpy as np

from ..core.cells import Kind
from ..core.names import counted_by, may_count_cycles, words_of
from ..core.table import Column, Table

_NAMED_FACTORS = {"k": 1e3, "thousand": 1e3, "m": 1e6, "million": 1e6}
_FACTOR = re.compile(
    r"(?:[x×*/] ?|(?<![^\s(\[_,]))"
    r"(?:(?:10 ?(?:\^|\*\*) ?\{?|1e\+?)(?P<power>\d{1,2})\}?"
    r"|(?:(?<=[x×*/])|(?<=[x×*/] ))(?P<plain>10+|1(?:,000)+)"
    r"|1?(?P<name>k|(?-i:M)|thousand|million)s?)(?=[\s)\]]|cycle|$)",
    re.IGNORECASE,
)
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_WORDED = re.compile(
    r"(?:cycle[ _#]*)?(?:(\d{1,15})|10\^(\d{1,2}))(?:st|nd|rd|th)?(?: ?cycles?)?", re.IGNORECASE
)
_MOST_ROWS_PER_CYCLE = 2
"""A label on more rows names a sweep, and keeps it apart from the others."""


def _with_carets(text: str) -> str:
    return _SUPERSCRIPT.sub(lambda power: "^" + power[0].translate(_DIGITS), text)


def _factor_in(text: str) -> tuple[float, str]:
    """What 1 stands for under this heading, and the rest of the heading."""
    text = _with_carets(text[:200])
    match = _FACTOR.search(text)
    if not match:
        return 1.0, text
    rest = re.sub(r"[(\[] *(in)? *[)\]]|\bin\b", "", text[: match.start()] + text[match.end() :]).strip(" _,")
    if match["name"]:
        return _NAMED_FACTORS[match["name"].lower()], rest
    return 10.0 ** int(match["power"] or match["plain"].count("0")), rest


def _scaled(column: Column, table: Table) -> tuple[Column, str] | None:
    factor, name = _factor_in(f"{column.heading} {column.unit}")
    if factor == 1 or not (counted_by(name) == "cycle" or name == "N"):
        return None
    # `10^3 cycles` may as well name a trace that was taken then. A count comes first, or has a sign.
    has_sign = re.search(r"[x×*/] ?1", f"{column.heading} {column.unit}")
    others = (each.heading for each in table.columns if each.heading != column.heading)
    if not has_sign and (column.position > 1 or any("cycle" in each.lower() for each in others)):
        return None
    plain = replace(column, cells=np.round(column.numbers * factor), heading=name, unit="")
    return plain, f"Multiplied {column} by {factor:,.0f}."


def _worded(column: Column) -> tuple[Column, str] | None:
    is_named = counted_by(column.heading) == "cycle"
    if not is_named and not (may_count_cycles(column.heading) and "cycle" in column.texts[0].lower()):
        return None
    if column.kind == Kind.QUANTITY:
        has_prefixes = all(re.fullmatch(r"[\d.,eE+]* ?[kMG]?", text) for text in column.texts)
        counts = np.round(column.numbers) if has_prefixes else None
    else:
        found = [_WORDED.fullmatch(_with_carets(text)) for text in column.texts]
        values = [(float(each[1] or f"1e{each[2]}") if each else np.nan) for each in found]
        counts = np.array(values) if (np.isfinite(values) | ~column.filled).all() else None
    if counts is None:
        return None
    plain = replace(column, cells=counts, heading=column.heading if is_named else "Cycle")
    note = f"Read the cells of {column}, such as {max(column.texts)[:40]!r}, as cycle numbers."
    return (plain, note) if plain.rows_per_value <= _MOST_ROWS_PER_CYCLE else None


def read_cycle_counts(table: Table) -> None:
    """Replace each such column with one of plain numbers."""
    for index, column in enumerate(table.columns):
        # Only a heading that may be a count's is worth a look at the cells.
        is_worded = may_count_cycles(column.heading) and column.kind in (Kind.TEXT, Kind.QUANTITY)
        is_number = column.kind == Kind.NUMBER
        if read := _worded(column) if is_worded else _scaled(column, table) if is_number else None:
            table.columns[index] = read[0]
            table.notes.append(read[1])


def may_hold_cycles(column: Column) -> bool:
    """Whether a column speaks of cycles, and may say more about them than the rows' numbers do."""
    if column.kind == Kind.EMPTY or column.meaning.quantity:
        return False
    words = words_of(f"{column.heading} {column.cells[0]}")
    if not any(counted_by(word) == "cycle" or word.endswith("cycles") for word in words):
        return False
    if column.kind == Kind.TEXT:
        return len(set(column.texts)) > 1
    return not (column.is_constant or (column.counts_rows and may_count_cycles(column.heading)))
