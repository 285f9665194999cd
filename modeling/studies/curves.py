"""What a study keeps of a run's rows: a few curves to draw, so that the rows themselves can be let go."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...data.run import Run
from ...data.util.types import Ints
from ..assessment.core.result import Assessment
from ..assessment.core.signals import Signals
from ..assessment.core.tidy import Curve, Pool, cycles_in
from .conduction import Branch, branch_curve

RESPONSES = ("endurance", "retention", "relaxation", "potentiation")


@dataclass(frozen=True)
class Detail:
    """How much is kept of each run."""

    cycles: int = 1
    sweep_points: int = 160
    response_points: int = 200
    applied: bool = True
    """Whether a sweep is drawn against the applied voltage, and not the one across the device."""
    branch: Branch | None = None


def with_curves(run: Run, found: Assessment, detail: Detail) -> Assessment:
    """A run's own assessment, with curves in its pools."""
    swept = [pool for pool in found.pools if _is_sweep(run, pool)]
    signals = Signals.of(run) if swept else None
    responses = tuple(_responses(found, detail.response_points))
    steps = np.abs(np.diff(signals.level)) if signals and signals.by_voltage else np.zeros(0)
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    pools = [
        replace(pool, step=step, curves=(*(_sweeps(signals, pool, detail) if signals else ()), *responses))
        for pool in found.pools
    ]
    # Which state a retention run watched is told from its response.
    kept = tuple(each for each in found.responses if each.name == "retention")
    return replace(found, pools=tuple(pools), responses=kept)


def _is_sweep(run: Run, pool: Pool) -> bool:
    return "sweep" in str(pool.conditions.get("protocol")) or (
        "loop_area" in pool.values and run.info.metrics != "forming"
    )


def _evenly(count: int, most: int) -> Ints:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def _sweeps(signals: Signals, pool: Pool, detail: Detail) -> Iterator[Curve]:
    cycles = cycles_in(pool.distributions) if pool.distributions else np.unique(signals.cycle)
    swept = signals.run.role != "READ"
    middle = cycles[len(cycles) // 2]
    applied = detail.applied and signals.by_voltage
    voltage = signals.level if applied else signals.voltage
    for cycle in cycles[_evenly(len(cycles), detail.cycles)] if detail.cycles > 1 else [middle]:
        rows = np.flatnonzero(swept & (signals.cycle == cycle))
        if len(kept := rows[_evenly(len(rows), detail.sweep_points)]):
            axes = "Applied voltage (V)" if applied else "Voltage (V)", "|Current| (A)"
            yield Curve("iv", "", voltage[kept], signals.current[kept], axes=axes)
    if detail.branch and (curve := branch_curve(signals, int(middle), pool, detail.branch)):
        yield curve


def _responses(found: Assessment, most: int) -> Iterator[Curve]:
    for response in found.responses:
        for trace in response.traces if response.name in RESPONSES else ():
            if not trace.fitted and len(kept := _evenly(len(trace.x), most)):
                bounded = None if trace.bounded is None else trace.bounded[kept]
                thinned = len(kept) < len(trace.x)
                axes = response.x_label, response.y_label
                yield Curve(response.name, trace.label, trace.x[kept], trace.y[kept], bounded, thinned, axes)
