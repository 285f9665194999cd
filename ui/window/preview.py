"""What a measurement would do, in a sentence and a plot."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...data.util.quantities import format_quantity
from ...data.util.types import Floats
from ...procedures.bench.dry_run import Rehearsal
from ...procedures.protocols.protocol import Protocol
from ...reporting.figures.style import BLUE, envelope
from ...reporting.tables.readings import duration_text
from .plot import Plot, Stroke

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
        waveform, levels = rehearsal.waveform, rehearsal.levels()
        unit, limit_unit = ("V", "A") if waveform.source == "voltage" else ("A", "V")
        span = sorted({min(each.lowest for each in levels), max(each.highest for each in levels)})
        limits = sorted({each.limit for each in levels})
        summary = (
            f"{' to '.join(format_quantity(level, unit, 6) for level in span)} "
            f"under {' and '.join(format_quantity(limit, limit_unit, 6) for limit in limits)}; "
            f"{'at most ' if rehearsal.protocol.outcomes else ''}"
            f"{duration_text(round(waveform.duration, 3))}, {waveform.rows} rows"
        )
        played = waveform.played_steps()
        steps = [step for _, step in islice(played, _MOST_STEPS)]
        time = np.repeat(np.cumsum([0.0] + [step.duration for step in steps]), 2)[1:-1]
        level = np.repeat([np.nan if step.floating else step.level for step in steps], 2)
        kept = envelope(level, _MOST_CORNERS)
        return cls(rehearsal.protocol, summary, time[kept], level[kept], unit, next(played, None) is None)


class PreviewPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Time (s)", "Level (V)")
        self.setFixedHeight(130)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.getAxis("left").setWidth(48)

    def show_preview(self, preview: Preview) -> None:
        self.change_x_axis("Time (s)" if preview.is_whole else "Time, first part only (s)")
        self.change_y_axis(f"Level ({preview.unit})")
        self.draw([Stroke(preview.time, preview.level, BLUE)])
