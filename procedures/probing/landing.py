"""The read that shows the probes touching a cell."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...data.run import Run, RunInfo
from ...data.util.types import Progress
from ...data.waveform import Waveform
from ..bench import Bench, play
from ..bench.checks import settings_of
from ..protocols.protocol import Segments
from ..protocols.read import Read

_PIECE_SECONDS = 0.5
"""A hand on a micromanipulator needs an answer this often."""


def landing_read(
    values: Mapping[str, str], labels: RunInfo, bench: Bench, *, progress: Progress, **callbacks: Any
) -> Run:
    """Confirm the output off, and play a `read` with these values. It is not saved.

    A meter that gives no rows until a segment ends gets the read in short pieces.
    """
    read = Read.from_values(values, simulated=bench.virtual)
    count = 1 if bench.smu.specification.streams else math.ceil(read.duration / _PIECE_SECONDS)

    def pieces() -> Segments:
        for _ in range(count):
            yield Waveform([read.hold(read.read_voltage, read.duration / count, "READ")])
        return None

    bench.smu.shutdown()
    return play(
        bench,
        pieces(),
        settings=settings_of(read),
        info=replace(labels, procedure=Read.__name__, parameters=read.texts()),
        keep_rows=False,
        progress=lambda done, known: progress(done, max(known, read.duration)),
        **callbacks,
    )
