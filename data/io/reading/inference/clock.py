"""A time that never decreases, from whatever a file has."""

import re
from datetime import date

import numpy as np
import pandas

from ....util.quantities import format_quantity
from ....util.text import counted
from ....util.types import Floats, Ints
from ..core.cells import CLOCK, DATE
from ..core.table import Column, Table

DEFAULT_INTERVAL = 0.1

_DAY = 86400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EARLIEST_EPOCH = 1e8
"""Seconds, or three years. A time that starts later is a date."""
_NEWEST_FIRST = 9
"""Steps back for each step forward, in a file that was saved in reverse."""
_SHUFFLED = 0.1
"""With a larger share of steps back, and even steps once sorted, the rows were sorted by another column."""
_ROUGHER = 1.3
"""Sorting may lengthen the voltage's path by this factor through noise alone."""
_ERRATIC = 0.3
"""A time that steps back in a larger share of the rows is no time."""
_COARSE = 0.1
"""A clock is too coarse if a larger share of the rows repeat its last value."""


def _day_number(text: str, order: str) -> float:
    words = [word[:3] if word.isalpha() else word for word in re.findall(r"\w+", text.lower())]
    parts = [
        _MONTHS.index(word) + 1 if word in _MONTHS else int(word)
        for word in words
        if word in _MONTHS or word.isdecimal()
    ]
    try:
        named = dict(zip(order, parts, strict=True))
        return date(named["y"] + 2000 * (named["y"] < 100), named["m"], named["d"]).toordinal()
    except ValueError:
        return np.nan


def _days(dates: pandas.Series) -> Floats:
    """Days since the first date. Of the ways to read 01/02/2024, the one that gives the shortest run wins."""
    codes, texts = pandas.factorize(dates.ffill().bfill())
    readings = [
        np.array([_day_number(text, order) for text in texts], dtype=float) for order in ("ymd", "mdy", "dmy")
    ]
    readings = [days for days in readings if days.size and np.isfinite(days).all()]
    if not readings:
        return np.zeros(len(dates))
    days: Floats = min(readings, key=np.ptp)[codes]
    days -= days[0]
    return days


def _iso_seconds(texts: pandas.Series) -> Floats | None:
    if not re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:", texts.iloc[0]):
        return None
    stamps = pandas.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    return None if stamps.isna().any() else (stamps - stamps.iloc[0]).dt.total_seconds().to_numpy()


def stamp_seconds(column: Column, table: Table) -> Floats:
    """Wall-clock stamps as seconds since the first, with the date and the fraction from their own columns."""
    texts = pandas.Series(column.texts, dtype=object)
    seconds = _iso_seconds(texts)
    if seconds is None:
        parts = texts.str.extract(rf"^({DATE})?[ T_,]*(?:{CLOCK})?$")
        hours, minutes, rest = (
            pandas.to_numeric(parts[n].astype(object).str.replace("[,:]", ".", regex=True), errors="coerce")
            for n in (1, 2, 3)
        )
        # With a date in front, two numbers are hours and minutes, and none is midnight.
        lacks_seconds = hours.isna() & parts[0].notna()
        hours, minutes, rest = (
            hours.mask(lacks_seconds, minutes),
            minutes.mask(lacks_seconds, rest.fillna(0)),
            rest.mask(lacks_seconds, 0),
        )
        half = parts[4].fillna("").astype(str).str.lower()
        hours = hours.fillna(0).where(half == "", hours % 12 + 12 * (half == "pm"))
        seconds = (3600 * hours + 60 * minutes + rest).to_numpy(dtype=float)
        own_dates = table.find("date", "datum")
        if own_dates and own_dates is not column:
            parts[0] = pandas.Series(own_dates.texts, dtype=object).str.extract(f"({DATE})")[0]
        seconds = seconds + _DAY * _days(parts[0])
        seconds[1:] += _DAY * np.cumsum(np.diff(seconds) < -_DAY / 2) * parts[0].isna().all()
    if fraction := table.find("fractional seconds"):
        seconds = np.floor(seconds) + fraction.numbers
    return seconds - next(iter(seconds[np.isfinite(seconds)]), 0.0)


def row_order(axis: Floats, values: Floats | None = None, name: str = "time") -> tuple[Ints | None, str]:
    """The order to put rows in, and why, if they were saved newest first, sorted otherwise, or misplaced.

    Args:
        axis: The time, or the number of the cycle or pulse.
        values: The voltage in each row. Sorting two sweeps into each other would make it zigzag.
        name: What the axis is.
    """
    steps = np.diff(axis)
    backward = np.flatnonzero(steps < 0)
    if not len(backward):
        return None, ""
    if len(backward) > 1 and len(backward) > _NEWEST_FIRST * np.count_nonzero(steps > 0):
        return np.arange(len(axis))[::-1], f"The rows were newest first, and are now in the order of {name}."
    order = np.argsort(axis, kind="stable")
    ordered = np.diff(axis[order])
    low, high = np.quantile(ordered, [0.1, 0.9])
    is_shuffled = len(backward) > max(2, _SHUFFLED * len(steps)) and high < 2 * low
    # A restart goes back to about the first value, or below all so far.
    first_step = np.min(steps[:3], where=steps[:3] > 0, initial=np.inf)
    begins_again = axis[backward + 1] <= axis[0] + (first_step if np.isfinite(first_step) else 0)
    repeats = np.count_nonzero(ordered == 0) > np.count_nonzero(steps == 0) + 1
    is_lone = len(backward) == 1 and min(backward[0] + 1, len(steps) - backward[0]) == 1
    restarts = repeats or (
        2 * begins_again.sum() > len(backward) and not is_lone and len(backward) < len(steps) / 4
    )
    zigzags = (
        values is not None and np.abs(np.diff(values[order])).sum() > _ROUGHER * np.abs(np.diff(values)).sum()
    )
    if is_shuffled or not (restarts or zigzags):
        return order, f"The rows were out of order, and are now in the order of {name}."
    return None, ""


def mend_time(time: Floats) -> tuple[Floats | None, list[str]]:
    """The time, never decreasing, and what was done to it; or None and the reason that it is unusable."""
    steps = np.diff(time)
    forward, restarts = steps > 0, steps < 0
    if len(time) > 1 and (not forward.any() or (forward.sum() < 3 and forward.mean() < 0.5)):
        return None, ["The time hardly changes"]
    if restarts.sum() > max(1, _ERRATIC * len(steps)):
        return None, ["The time goes back and forth"]

    notes = []
    if abs(time[0]) > _EARLIEST_EPOCH:
        time = time - time[0]
        notes.append("The time is a clock's, and now counts from the first row.")
    if restarts.any():
        usual = float(np.median(steps[forward]))
        time = time + np.append(0.0, np.cumsum(np.where(restarts, usual - steps, 0.0)))
        notes.append(
            f"The time restarts {counted(restarts.sum(), 'time')}. The segments were joined "
            f"{format_quantity(usual, 's')} apart, since any pause between them is unknown."
        )
    if np.count_nonzero(steps == 0) > max(1, _COARSE * len(steps)):
        time = _spread(time)
        notes.append("The time is too coarse to tell rows apart, so rows with one time were spread evenly.")
    return time, notes


def _spread(time: Floats) -> Floats:
    firsts = np.flatnonzero(np.diff(time, prepend=-np.inf) > 0)
    counts = np.diff(firsts, append=len(time))
    ticks = np.diff(time[firsts])
    tick = np.median(ticks)
    # The first and last ticks are only partly filled, and a pause must not stretch the rows before it.
    spacing = np.minimum(np.append(ticks, tick), tick) / counts
    spacing[[0, -1]] = np.minimum(spacing[[0, -1]], tick / np.median(counts))
    within = np.arange(len(time)) - np.repeat(firsts, counts)
    spread: Floats = time + within * np.repeat(spacing, counts)
    spread[: counts[0]] += max(min(ticks[0], tick) - counts[0] * spacing[0], 0.0)
    return spread
