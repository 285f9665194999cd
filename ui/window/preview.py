"""What a measurement would do, in a sentence and a plot."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...data.util.quantities import format_quantity
from ...data.util.text import listed
from ...data.util.types import Floats
from ...procedures.bench.dry_run import Rehearsal
from ...procedures.protocols.protocol import CONDITIONS, Protocol
from ...reporting.figures.style import BLUE, envelope
from ...reporting.tables.readings import duration_text
from .plot import Panel, Plot, Stroke

_MOST_STEPS = 10_000
_MOST_CORNERS = 2000


@dataclass(frozen=True)
class Preview:
    protocol: Protocol
    summary: str
    time: Floats
    level: Floats
    unit: str
    is_whole: bool

    @classmethod
    def of(cls, rehearsal: Rehearsal) -> "Preview":
        """This walks the waveform, so it is no work for the window's thread."""
        waveform = rehearsal.waveform
        summary = (
            f"{levels_in_words(rehearsal)}; {'at most ' if rehearsal.protocol.outcomes else ''}"
            f"{duration_text(round(waveform.duration, 3))}, {waveform.rows} rows"
        )
        # They are folded away, and a remembered one would otherwise label runs unseen.
        for name in filter(rehearsal.protocol.texts().__contains__, CONDITIONS):
            summary += rehearsal.protocol.fill(f"; {name} {{{name}}}")
        summary = ". ".join([summary, *rehearsal.notes])
        unit = "V" if waveform.source == "voltage" else "A"
        played = waveform.played_steps()
        steps = [step for _, step in islice(played, _MOST_STEPS)]
        time = np.repeat(np.cumsum([0.0] + [step.duration for step in steps]), 2)[1:-1]
        level = np.repeat([np.nan if step.floating else step.level for step in steps], 2)
        kept = envelope(level, _MOST_CORNERS)
        return cls(rehearsal.protocol, summary, time[kept], level[kept], unit, next(played, None) is None)


def levels_in_words(*rehearsals: Rehearsal) -> str:
    """As in "-1.5 V to 1.5 V under 100 µA and 5 mA"."""
    levels = [level for rehearsal in rehearsals for level in rehearsal.levels()]
    unit, limit_unit = ("V", "A") if rehearsals[0].waveform.source == "voltage" else ("A", "V")
    span = sorted({min(each.lowest for each in levels), max(each.highest for each in levels)})
    limits = [format_quantity(limit, limit_unit, 6) for limit in sorted({each.limit for each in levels})]
    return f"{' to '.join(format_quantity(level, unit, 6) for level in span)} under {listed(limits)}"


class PreviewPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Time (s)", "Level (V)")
        self.setFixedHeight(120)
        self.plot.setMouseEnabled(False, False)
        self.plot.getAxis("left").setWidth(48)

    def show_preview(self, preview: Preview) -> None:
        time = "Time (s)" if preview.is_whole else "Time, first part only (s)"
        self.draw(Panel(time, f"Level ({preview.unit})", [Stroke(preview.time, preview.level, BLUE)]))

    def clear(self) -> None:
        self.draw(replace(self.panel, strokes=[]))
