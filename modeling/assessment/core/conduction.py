"""Devices that need no loop to be recognised: opens, shorts, sources, and curves without memory."""

import numpy as np

from ....data.util.quantities import format_quantity
from ....data.util.statistics import white_noise
from .result import Assessment, Kind, inconclusive, not_memristive
from .signals import SIGMAS, TINY_CURRENT, Signals, noise_of, resolution

_SHORT_OHMS = 20.0
"""Probes, pads and leads add up to about this."""
SMALLEST_STIMULUS = 0.6
"""Volts. Below this, a pristine cell or a diode draws no more than a lifted probe."""
_CABLE_OHMS = 100e9
"""Cables and probe arms insulate at least this well."""
_FEWEST_ROWS = 8
"""Fewer give no estimate of the noise."""
_MARGIN = 1.5
"""On an accuracy or an estimate of the noise, both of which are only typical."""
_SMALL_SHARE = 0.1
"""Of the peak. A level that moves less is constant, and a lower one does not drive the device."""
_NEARLY_ALL = 0.98
"""Of the rows. The rest may have caught an edge or a change of range."""
_STRAIGHT = 0.03
"""Of the current's spread. A resistor departs this far from a line as it warms."""
_RECTIFIES = 10
"""The least ratio of a diode's forward and reverse currents."""


def draws_no_current(signals: Signals) -> bool:
    """True if the current stays within its range's accuracy, or is noise that ignores the voltage."""
    current, voltage = signals.current, signals.voltage
    if (np.abs(current) <= np.maximum(_MARGIN * signals.current_accuracy, TINY_CURRENT)).all():
        return True
    limited = signals.run.compliance.any() and signals.current_accuracy.any()
    if limited or not signals.by_voltage or len(current) < _FEWEST_ROWS:
        return False
    noise = max(noise_of(current, voltage), resolution(current))
    if np.ptp(voltage) <= _SMALL_SHARE * np.abs(voltage).max():
        # Two states in turn look like noise too, but never change the current's sign.
        changes_sign = current.min() <= 0 <= current.max()
        return bool(changes_sign and abs(current.mean()) < noise and np.abs(current).max() < SIGMAS * noise)
    scatter = current - current.mean()
    only_noise = scatter.std() <= _MARGIN * noise and np.abs(scatter).max() <= _MARGIN * SIGMAS * noise
    return bool(only_noise and not _leak(signals))


def _leak(signals: Signals) -> float:
    """The slope of current against voltage, or 0 if that may be noise. Each range has its own offset."""
    _, ranges, counts = np.unique(signals.current_accuracy, return_inverse=True, return_counts=True)
    voltage, current = (
        each - (np.bincount(ranges, each) / counts)[ranges] for each in (signals.voltage, signals.current)
    )
    if len(signals) < _FEWEST_ROWS or np.ptp(voltage) <= _SMALL_SHARE * np.abs(signals.voltage).max():
        return 0.0
    slope = float(current @ voltage / (voltage @ voltage))
    error = np.std(current - slope * voltage) / np.linalg.norm(voltage)
    return slope if slope > SIGMAS * error else 0.0


def judge_no_current(signals: Signals, only_read: bool) -> Assessment:
    """The verdict on a run that drew no current."""
    peak = float(np.abs(signals.voltage).max())
    seen = f"No current beyond the noise and the range's accuracy flows up to {format_quantity(peak, 'V')}."
    if only_read or peak < SMALLEST_STIMULUS:
        return inconclusive(
            f"{seen} At so small a bias, a pristine or resting cell reads like a lifted probe. "
            "Apply the full stimulus to tell."
        )
    if signals.by_voltage and _leak(signals) > 1 / _CABLE_OHMS:
        return inconclusive(
            f"A current follows the voltage up to {format_quantity(peak, 'V')}, but stays within the range's "
            "accuracy. The probes are down. Form the cell, or measure it under a lower compliance."
        )
    return not_memristive("open", f"{seen} Check the probes; a cell that is yet to be formed reads alike.")


def is_short(signals: Signals) -> bool:
    """True if, wherever the source drives it, the device holds next to no voltage."""
    driven = signals.select(np.abs(signals.level) > _SMALL_SHARE * np.abs(signals.level).max())
    if not len(driven):
        return False
    most = _SHORT_OHMS * np.abs(driven.current) + _MARGIN * driven.voltage_accuracy
    flowing = np.abs(driven.current) > driven.current_accuracy
    return bool(np.mean(flowing & (np.abs(driven.voltage) <= most)) > _NEARLY_ALL)


def judge_short() -> Assessment:
    return not_memristive(
        "short",
        f"The resistance stays below {_SHORT_OHMS:g} Ω, or too low for the voltage to be measured. "
        "The probes touch, the cell has broken down, or it is ON and the compliance too low to show more.",
    )


def static_kind(signals: Signals) -> tuple[Kind, str]:
    """What a device without memory is, by the shape of its curve, and that shape in words."""
    free = signals.select(~signals.overstated)
    voltage, current = free.voltage, free.current
    if len(free) < 3 or np.ptp(voltage) == 0 or np.ptp(current) == 0:
        return "unknown", "The curve's shape cannot be told."
    centred = voltage - voltage.mean()
    slope = float(centred @ current / (centred @ centred))
    misfit = float(np.std(current - slope * centred))
    if slope > 0 and misfit <= _STRAIGHT * current.std() + _MARGIN * white_noise(current):
        return "resistor", f"The curve is a straight line of {format_quantity(1 / slope, 'ohm')}."
    reach = min(voltage.max(), -voltage.min())
    if reach > _SMALL_SHARE * np.abs(voltage).max():
        weaker, stronger = sorted([abs(current[voltage.argmax()]), abs(current[voltage.argmin()])])
        if stronger > _RECTIFIES * weaker:
            return "diode", "The curve rectifies, as a diode's does."
    return "nonlinear", "The curve is not a straight line."
