"""Devices that need no loop to be recognised: opens, shorts, sources, and curves without memory."""

import numpy as np

from ....data.util.quantities import format_quantity
from ....data.util.statistics import white_noise
from .result import Assessment, Kind, inconclusive, not_memristive
from .signals import SIGMAS, TINY_CURRENT, Signals, noise_of, resolution

_SHORT_OHMS = 20.0
SMALLEST_STIMULUS = 0.6
"""Volts. Below this, a pristine cell or a diode draws no more than a lifted probe."""
_CABLE_OHMS = 100e9
"""Cables and probe arms insulate at least this well."""
_FEWEST_ROWS = 8


def draws_no_current(signals: Signals) -> bool:
    """True if the current stays within its range's accuracy, or is noise that ignores the voltage."""
    current, voltage = signals.current, signals.voltage
    if (np.abs(current) <= np.maximum(1.5 * signals.current_accuracy, TINY_CURRENT)).all():
        return True
    limited = signals.run.compliance.any() and signals.current_accuracy.any()
    if limited or not signals.by_voltage or len(current) < _FEWEST_ROWS:
        return False
    noise = max(noise_of(current, voltage), resolution(current))
    if np.ptp(voltage) <= 0.1 * np.abs(voltage).max():
        return bool(abs(current.mean()) < noise and np.abs(current).max() < SIGMAS * noise)
    scatter = current - current.mean()
    only_noise = scatter.std() <= 1.5 * noise and np.abs(scatter).max() <= 1.5 * SIGMAS * noise
    return bool(only_noise and not _leak(signals))


def _leak(signals: Signals) -> float:
    """The slope of current against voltage, or 0 if that may be noise. Each range has its own offset."""
    _, ranges, counts = np.unique(signals.current_accuracy, return_inverse=True, return_counts=True)
    voltage, current = (
        each - (np.bincount(ranges, each) / counts)[ranges] for each in (signals.voltage, signals.current)
    )
    if len(signals) < _FEWEST_ROWS or np.ptp(voltage) <= 0.1 * np.abs(signals.voltage).max():
        return 0.0
    slope = float(current @ voltage / (voltage @ voltage))
    error = np.std(current - slope * voltage) / np.linalg.norm(voltage)
    return slope if slope > SIGMAS * error else 0.0


def judge_silence(signals: Signals, only_read: bool) -> Assessment:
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
    driven = signals.select(np.abs(signals.level) > 0.1 * np.abs(signals.level).max())
    if not len(driven):
        return False
    most = _SHORT_OHMS * np.abs(driven.current) + 1.5 * driven.voltage_accuracy
    flowing = np.abs(driven.current) > driven.current_accuracy
    return bool(np.mean(flowing & (np.abs(driven.voltage) <= most)) > 0.98)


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
    if slope > 0 and misfit <= 0.03 * current.std() + 1.5 * white_noise(current):
        return "resistor", f"The curve is a straight line of {format_quantity(1 / slope, 'ohm')}."
    reach = min(voltage.max(), -voltage.min())
    if reach > 0.1 * np.abs(voltage).max():
        weaker, stronger = sorted([abs(current[voltage.argmax()]), abs(current[voltage.argmin()])])
        if stronger > 10 * weaker:
            return "diode", "The curve rectifies, as a diode's does."
    return "nonlinear", "The curve is not a straight line."
