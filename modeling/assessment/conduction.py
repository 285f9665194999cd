"""Devices that need no loop to be recognised: opens, shorts, sources, and curves without memory."""

import numpy as np

from ...data.quantities import format_quantity
from .result import Assessment, Kind, inconclusive, not_memristive
from .signals import SIGMAS, TINY_CURRENT, Signals, resolution, roughness

_SHORT_OHMS = 20.0
_SMALLEST_STIMULUS = 0.6
"""Volts. Below this, a pristine cell or a diode draws no more than a lifted probe."""
_FEWEST_ROWS = 8


def draws_no_current(signals: Signals) -> bool:
    """True if the current stays within its range's accuracy, or is noise that ignores the voltage."""
    current = signals.current
    if signals.by_voltage and signals.run.compliance.mean() > 0.01 and signals.run.info.procedure:
        return False
    noise = max(roughness(current), resolution(current))
    if (np.abs(current) <= np.maximum(1.5 * signals.current_accuracy, TINY_CURRENT)).all():
        return True
    if len(current) < _FEWEST_ROWS or np.ptp(signals.voltage) <= 0.1 * np.abs(signals.voltage).max():
        return abs(current.mean()) < noise and np.abs(current).max() < SIGMAS * noise
    scatter = current - current.mean()
    voltage = signals.voltage - signals.voltage.mean()
    follows = abs(scatter @ voltage) > SIGMAS * scatter.std() * np.linalg.norm(voltage)
    only_noise = scatter.std() <= 1.5 * noise and np.abs(scatter).max() <= 1.5 * SIGMAS * noise
    return bool(only_noise and not follows and signals.by_voltage)


def judge_silence(signals: Signals, only_read: bool) -> Assessment:
    """The verdict on a run that drew no current."""
    peak = float(np.abs(signals.voltage).max())
    seen = f"No current beyond the noise and the range's accuracy flows up to {format_quantity(peak, 'V')}."
    if only_read or peak < _SMALLEST_STIMULUS:
        return inconclusive(
            f"{seen} At so small a bias, a pristine or resting cell reads like a lifted probe. "
            "Apply the full stimulus to tell."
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
        "The probes touch, or the cell has broken down.",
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
    if slope > 0 and misfit <= 0.03 * current.std() + 1.5 * roughness(current):
        return "resistor", f"The curve is a straight line of {format_quantity(1 / slope, 'ohm')}."
    reach = min(voltage.max(), -voltage.min())
    if reach > 0.1 * np.abs(voltage).max():
        weaker, stronger = sorted([abs(current[voltage.argmax()]), abs(current[voltage.argmin()])])
        if stronger > 10 * weaker:
            return "diode", "The curve rectifies, as a diode's does."
    return "nonlinear", "The curve is not a straight line."
