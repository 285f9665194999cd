"""A band about 0 V in which a model's state stands still, for models whose published rates never vanish."""

from .data_summary import DataSummary
from .definition import Parameter

DEAD_VOLTAGE = Parameter("V_dead", "V", "no smaller voltage drives the state", "linear", default=0, held=True)
"""At its default the model is as published. A fit sets it where the data show no decay."""

DRIVEN = "(1 - min(1e3 * max(V_dead - abs(u), 0), 1))"
"""A factor that is 1 beyond V_dead, and falls to 0 over the millivolt below it."""


def dead_voltage(data: DataSummary) -> float:
    """A few millivolts, which is what a circuit's offsets leave across a cell. Less for a tiny sweep."""
    return min(0.005, float(f"{0.02 * data.v_peak:.1g}"))
