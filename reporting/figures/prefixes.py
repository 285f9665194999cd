"""Axes that show `Current (µA)` while their data stay in amperes."""

import math
import re
from collections.abc import Sequence

from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, Formatter

_UNIT = re.compile(r"\((V|A|S|Ω|W|J|s|V/s)\)$")


class PrefixedTicks(Formatter):
    """Gives the unit in the axis's label the prefix that suits its ticks, whenever they change.

    An axis whose label ends in no such unit carries the prefix on each tick, as in `500 n`.
    """

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        self._own_labels: dict[str, str] = {}
        self._power: int | None = None
        self._decimals = 0
        self._each_tick = EngFormatter(sep="\N{THIN SPACE}")

    def si_label(self, label: str) -> str:
        return self._own_labels.get(label, label)

    def set_locs(self, locs: Sequence[float]) -> None:
        labelled = [axis for axis in self._sharing() if _UNIT.search(self.si_label(axis.get_label_text()))]
        self._power = None
        if not labelled or len(locs) < 2:
            self._relabel(labelled, "")
            return
        low, peak = sorted(map(abs, self._axis.get_view_interval()))
        if self._axis.get_scale() == "log":
            peak = math.sqrt(low * peak) / 2
        power = min(max(3 * math.floor(math.log10(peak * 2) / 3), -18), 12)
        if power > 0 and self.si_label(labelled[0].get_label_text()).endswith("(s)"):
            power = 0
        self._power = power
        digits, _, exponent = f"{(locs[1] - locs[0]) / 10.0**power:.1e}".partition("e")
        self._decimals = max(0, (not digits.endswith("0")) - int(exponent))
        self._relabel(labelled, EngFormatter.ENG_PREFIXES[power])

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self._axis.get_scale() == "log":
            return f"{x / 10.0 ** (self._power or 0):g}"
        if self._power is None:
            return self._each_tick(x, pos)
        return self.fix_minus(f"{x / 10.0**self._power:z.{self._decimals}f}")

    def _sharing(self) -> list[Axis]:
        """Shared axes share this formatter too."""
        every = (axis for ax in self._axis.axes.figure.axes for axis in (ax.xaxis, ax.yaxis))
        return [axis for axis in every if axis.get_major_formatter() is self]

    def _relabel(self, axes: list[Axis], prefix: str) -> None:
        for axis in axes:
            plain = self.si_label(axis.get_label_text())
            shown = _UNIT.sub(rf"({prefix}\1)", plain)
            self._own_labels[shown] = plain
            axis.label.set_text(shown)


def si_label(axis: Axis) -> str:
    """The axis's label with the unit that its data are in."""
    formatter, label = axis.get_major_formatter(), axis.get_label_text()
    return formatter.si_label(label) if isinstance(formatter, PrefixedTicks) else label
