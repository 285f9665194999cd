"""What the source did, as far as the numbers show it: sign, sourced quantity, limit and read-back."""

from dataclasses import replace

import numpy as np

from ....run import Run, with_info
from ....util.errors import MemrigError
from ....util.options import option
from ....util.quantities import format_quantity, parse_quantity
from ....util.types import Bools, Floats, Source
from ..columns.vendors import Stated
from ..core.options import Quantity
from ..core.units import SYMBOLS
from .plateaus import find_limits

_AT_LIMIT = 0.99
"""A source regulates its limit to better than 1 %."""
_PAST_LIMIT = 1.06
"""A range reads up to 105 %, so a larger reading was not held by this limit."""
_OVERSHOOTS = 0.01
"""The share of readings that may pass a limit while the source catches up."""
_LARGEST_CURRENT_LIMIT = 10.5
"""Amperes. A larger limit without a unit is a voltage's."""
_SAMPLE = 50_000
"""Rows. So many show a habit of the source as well as all of them."""
_IDLE, _DRIVEN = 0.01, 0.02
"""Shares of the peak voltage: below the first the device is at rest, and a polarity must pass the second."""
_ABOVE_IDLE = 3
"""A driven current must exceed the one at rest by this factor for its sign to count."""
_ONE_WAY = 0.95
"""The share of driven readings that must agree on a sign."""
_EVEN_STEP = 0.01
"""A sourced ramp's steps agree within this share."""
_SOURCED, _RESPONDS = 0.85, 0.6
"""The share of even steps is above the first for a sourced ramp, and below the second for its response."""
_EXACT, _MOSTLY_EXACT = 2e-7, 0.8
"""A voltage that is straight to single precision, in this share of its rows, was never measured."""
_SMOOTH = 0.3
"""In compliance, a programmed ramp's steps change by less than this share, where a read-back one jitters."""
_KEEPS_RISING, _KEEPS_PACE = 0.2, 0.1
"""It still rises in this share of the rows, with at least this share of its usual step."""
_EVEN, _MOSTLY_EVEN = 0.1, 0.7
"""Or it falls, with steps that agree within the first share in the second share of the rows."""
_SAME_LIMIT = 0.05
"""Flagged readings this close were held by one setting."""


def _thinned(*arrays: Floats) -> list[Floats]:
    return [array[:: len(array) // _SAMPLE + 1] for array in arrays]


def _agreement(voltage: Floats, current: Floats, sign: int) -> int:
    """+1 if the current at one polarity flows as in a passive device, -1 if against it, 0 if unclear."""
    peak = np.abs(voltage).max()
    driven = current[sign * voltage > max(0.5 * (sign * voltage).max(), _DRIVEN * peak)]
    idle = current[np.abs(voltage) <= np.abs(voltage).min() + _IDLE * peak]
    # A solar cell or an offset gives current at zero volts too, and is no sign convention.
    if len(driven) < 2 or np.quantile(np.abs(driven), 0.75) <= _ABOVE_IDLE * np.median(np.abs(idle)):
        return 0
    share = np.mean(sign * driven > 0)
    return 1 if share > _ONE_WAY else -1 if share < 1 - _ONE_WAY else 0


def infer_sign(voltage: Floats, current: Floats, is_magnitude: bool) -> str:
    """Which `current_sign` the numbers call for. `is_magnitude` is what the heading says."""
    sample = _thinned(voltage, current)
    if np.isnan(sample).any():
        return "keep"
    if is_magnitude and current.min() >= 0 > voltage.min():
        return "voltage"
    positive, negative = (_agreement(sample[0], sample[1], sign) for sign in (1, -1))
    if positive * negative == -1 or (negative == -1 and current.min() >= 0):
        return "voltage"
    return "invert" if -1 in (positive, negative) else "keep"


def _ramps_evenly(values: Floats) -> float:
    """The share of steps that move, and by as much as the step before."""
    steps = np.diff(values[:_SAMPLE])
    return float(np.mean(np.abs(np.diff(steps)) < _EVEN_STEP * np.abs(steps[1:])))


def infer_source(voltage: Floats, current: Floats) -> Source:
    """Current if it ramps in even steps while the voltage does not."""
    if len(current) > 10 and _ramps_evenly(current) > _SOURCED and _ramps_evenly(voltage) < _RESPONDS:
        return "current"
    return "voltage"


def _is_programmed(voltage: Floats, in_compliance: Bools) -> bool:
    """Whether the voltage keeps to its plan in compliance, or else is too exact to be a reading."""
    first = max(int(in_compliance.argmax()) - _SAMPLE // 2, 0)
    voltage, in_compliance = voltage[first : first + _SAMPLE], in_compliance[first : first + _SAMPLE]
    steps = np.diff(np.abs(voltage))
    inside = steps[in_compliance[1:] & in_compliance[:-1]]
    outside = np.abs(steps[~in_compliance[1:] & ~in_compliance[:-1]])
    if not inside.size:
        bends = np.abs(np.diff(voltage, 2))
        return bends.size > 2 and bool(np.mean(bends < _EXACT * np.abs(voltage).max()) > _MOSTLY_EXACT)
    step, usual = np.median(np.abs(inside)), np.median(outside) if outside.size else 0.0
    if step == 0:
        # A ramp that stands still in compliance is being read back.
        return bool(usual == 0)
    is_smooth = inside.size < 3 or np.median(np.abs(np.diff(np.abs(inside)))) < _SMOOTH * step
    keeps_rising = np.mean(inside > 0) > _KEEPS_RISING and step > _KEEPS_PACE * usual
    is_even = (
        np.mean(np.abs(np.abs(inside) - step) < _EVEN * step) > _MOSTLY_EVEN and step > _SMOOTH * usual > 0
    )
    return bool(is_smooth and (keeps_rising or is_even))


def _given_limits(
    limits: tuple[Quantity, ...], quantity: str, run: Run, level: Floats, reading: Floats
) -> Floats:
    numbers = [abs(parse_quantity(limit, SYMBOLS[quantity], option("compliance"))) for limit in limits]
    if 0 in numbers:
        raise MemrigError(f"{option('compliance')} must be above zero. Write none if there was no limit.")
    limit = np.where(level >= 0, numbers[0], numbers[-1]) if numbers else np.full(len(run), np.nan)
    # A limit for SET often does not hold for RESET.
    exceeded = [side for side in (level > 0, level < 0) if _is_exceeded(reading[side], limit[side])]
    if len(numbers) == 1 and len(exceeded) == 1 and (reading[~exceeded[0]] >= _AT_LIMIT * numbers[0]).any():
        return np.where(exceeded[0], np.nan, limit)
    if exceeded:
        raise MemrigError(
            f"Its {quantity} reaches {format_quantity(np.nanmax(reading), SYMBOLS[quantity])}, which is past "
            f"{option('compliance')}. Correct that, as in 100uA,10mA for the two polarities, or add "
            f"{option(quantity + '_unit')}."
        )
    return limit


def _is_exceeded(reading: Floats, limit: Floats | float) -> bool:
    """A reading or two past a limit is overshoot."""
    return int(np.count_nonzero(reading > _PAST_LIMIT * limit)) > max(2, _OVERSHOOTS * len(reading))


def _stated_limit(stated: Stated, quantity: str, level: Floats, reading: Floats) -> Floats:
    """For each polarity, the lowest limit in the file's settings that the readings keep to."""
    largest = _LARGEST_CURRENT_LIMIT if quantity == "current" else np.inf
    values = sorted(value for value, unit in stated.limits if unit in ("", quantity) and value <= largest)
    if not values:
        return np.array(np.nan)  # It broadcasts, and costs no pass over a long file.
    limit = np.full(len(level), np.nan)
    for side in level >= 0, level < 0:
        limit[side] = next((value for value in values if not _is_exceeded(reading[side], value)), np.nan)
    return limit


def _flagged_limit(run: Run, level: Floats, reading: Floats) -> Floats:
    """For each polarity, what the rows that the instrument flagged read."""
    limit = np.full(len(run), np.nan)
    for side in level >= 0, level < 0:
        if (flagged := side & run.compliance & np.isfinite(reading)).any():
            usual = float(f"{np.median(reading[flagged]):.4g}")
            limit[side] = np.nan if _is_exceeded(reading[side], usual) else usual
            limit[flagged] = np.where(
                np.abs(reading[flagged] - usual) < _SAME_LIMIT * usual, usual, reading[flagged]
            )
    # One setting serves both polarities on an instrument that flags its rows, unless the readings deny it.
    if np.isnan(limit).any() and np.isfinite(limit).any() and not _is_exceeded(reading, np.nanmax(limit)):
        limit[np.isnan(limit)] = np.nanmax(limit)
    return limit


def _describe(limit: Floats, level: Floats, unit: str) -> str:
    def values(side: Bools) -> str:
        side &= np.isfinite(limit)
        side[1:] &= ~side[:-1] | (limit[1:] != limit[:-1])  # The first row of each stretch is enough.
        found = np.unique(limit[side])
        shown = found if len(found) < 3 else found[[0, -1]]
        return (" and " if len(found) < 3 else " to ").join(format_quantity(each, unit) for each in shown)

    sides = {"positive": values(level > 0), "negative": values(level < 0)}
    if sides["positive"] == sides["negative"]:
        return sides["positive"]
    return " and ".join(f"{text} at {name} polarity" for name, text in sides.items() if text)


def mark_compliance(
    run: Run, stated: Stated, given: tuple[Quantity, ...] | None, has_flags: bool
) -> tuple[Run, str]:
    """Fill `limit` and `compliance` from the user, else the file's settings or flags, else a plateau."""
    by_voltage = run.info.source == "voltage"
    quantity = "current" if by_voltage else "voltage"
    level, reading = (run.voltage, np.abs(run.current)) if by_voltage else (run.current, np.abs(run.voltage))
    if np.isnan(level).all():
        level = run.current
    if given is not None:
        limit, origin = _given_limits(given, quantity, run, level, reading), "as given"
    else:
        limit, origin = _stated_limit(stated, quantity, level, reading), "from the file's settings"
    at_limit = reading >= _AT_LIMIT * limit

    if has_flags and given != ():
        at_limit = run.compliance | (at_limit & (given is not None))
        if np.isnan(limit).all():
            limit, origin = _flagged_limit(run, level, reading), "from the flagged rows"
    elif given is None and by_voltage and np.isfinite(level).all() and np.isfinite(reading).all():
        found, on_plateau = find_limits(level, reading)
        if (on_plateau & ~at_limit & ~(found >= _AT_LIMIT * limit)).any():
            limit, at_limit = np.fmin(found, limit, out=found), at_limit | on_plateau
            origin = f"read off a plateau ({option('compliance')} overrides it)"
    if np.isnan(limit).all():
        return (run if has_flags and given != () else replace(run, compliance=at_limit)), ""
    values = _describe(limit, level, SYMBOLS[quantity])
    note = f"The compliance is {values}, {origin}; {at_limit.sum()} rows are at it."
    return replace(run, limit=limit, compliance=at_limit), note


def mark_programmed(run: Run, stated: bool | None) -> tuple[Run, str]:
    """If the voltage is the programmed one, make it the set voltage, so that it is played under its limit."""
    if (
        run.info.source != "voltage"
        or np.isfinite(run.set_voltage).any()
        or not np.isfinite(run.voltage).all()
    ):
        return run, ""
    programmed = _is_programmed(run.voltage, run.compliance) if stated is None else stated
    if programmed:
        run = with_info(replace(run, set_voltage=run.voltage), voltage_measured=False)
    if not run.compliance.any():
        return run, ""
    if programmed:
        return run, "The voltage is the programmed one, so the device's own is unknown in compliance."
    return run, "The voltage is a measured one, also in compliance."
