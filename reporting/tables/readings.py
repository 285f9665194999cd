"""A run's readings and times as text, for the terminal and the window."""

import math

from ...data.run import Run
from ...data.util.quantities import format_quantity


def duration_text(seconds: float) -> str:
    """Seconds, and for a long time the hours or minutes too."""
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60)
    return f"{seconds:.7g} s" + (f" ({seconds / size:.1f} {unit})" if seconds >= 120 else "")


def reading_values(rows: Run, row: int) -> tuple[str, str, str]:
    """The device's voltage, current and resistance in one row. A current below its accuracy gives a bound."""
    voltage, current = float(rows.device_voltage[row]), float(rows.net_current[row])
    if math.isnan(voltage + current):
        return "-", "-", "-"
    accuracy = rows.info.accuracy if rows.info.source == "voltage" else None
    floor = float(accuracy.current_offsets(rows.limit[row])) if accuracy else 0.0
    if abs(current) < floor and rows.set_voltage[row]:
        resistance = "> " + format_quantity(abs(voltage) / floor, "ohm")
    else:
        resistance = format_quantity(voltage / current, "ohm") if voltage * current > 0 else "-"
    return format_quantity(voltage, "V"), format_quantity(current, "A", 4), resistance
