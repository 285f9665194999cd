"""A run's rows in the tidy table, with the conditions that it states or that the device's other runs show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.cycles import source_level
from ...data.run import Run
from ...data.run_conditions import Quantity, Value, conditions_of, labels_of
from ...data.util.types import Ints
from .core.result import Assessment
from .core.tidy import Identity, Pool, cycles_in, identity
from .core.values import Metric
from .grades import weight_of
from .metrics.memory import LOST
from .sweeps.lobes import is_staircase

_OF_SWEEPS = {"loop_area", "pinch_current", "nonlinearity", "set_voltage", "reset_voltage"}


def rows_of(run: Run, found: Assessment, device: str) -> list[Pool]:
    """A run's part of the tidy table."""
    whole = Pool(
        sample=run.info.sample,
        device=device,
        runs=(run.name,),
        labels=frozenset(labels_of(run.info)),
        verdict=found.verdict,
        weight=weight_of(found),
        simulated=found.simulated,
        cycles=len(cycles_in(found.distributions)),
        values=found.values,
        distributions=found.distributions,
    )
    # A sweep of a cell that hardly conducts gives none of a sweep's metrics.
    parts = conditions_of(run, swept=bool(_OF_SWEEPS & found.values.keys()) or _ramps_from_zero(run))
    pools = [replace(whole if own is None else _of_cycles(whole, own), conditions=it) for it, own in parts]
    return [pool for pool in pools if pool.distributions] or pools[-1:]


def _ramps_from_zero(run: Run) -> bool:
    level = source_level(run) if len(run) and not run.info.parameters else np.zeros(1)
    return bool(2 * np.ptp(level) > np.abs(level).max()) and is_staircase(level)


def _of_cycles(pool: Pool, cycles: Ints) -> Pool:
    every = ((name, each.select(np.isin(each.index, cycles))) for name, each in pool.distributions.items())
    own = {name: series for name, series in every if len(series)}
    values = {name: metric for name, metric in pool.values.items() if name not in pool.distributions}
    values |= {name: median for name, series in own.items() if (median := series.median())}
    return replace(pool, cycles=len(cycles), values=values, distributions=own)


def with_history(rows: list[list[Pool]], runs: Sequence[Assessment]) -> list[list[Pool]]:
    """Add the conditions that only the device's other runs show."""
    every = [row for own in rows for row in own]
    limits = {row.conditions["compliance"] for row in every if _has_estimate(row, "compliance")}
    states = next((it.values for it in every if "loop_area" in it.values and "on_off" in it.values), {})
    latest: Value | None = None
    for own, run in zip(rows, runs, strict=True):
        for place, row in enumerate(own):
            added: dict[str, Value] = {}
            if _has_estimate(row, "compliance"):
                latest = row.conditions["compliance"]
            elif row.conditions.get("protocol") == "sweep" and "compliance" not in row.conditions:
                # A RESET reads the state that the last SET wrote. A SET may just not have reached its limit.
                if latest and "set_voltage" not in row.values:
                    added["compliance"] = latest
                elif len(limits) == 1:
                    (added["compliance"],) = limits
            if "set_pulse_voltage" not in row.conditions and (state := _state_watched(run, states)):
                added["state"] = state
            own[place] = replace(row, conditions={**row.conditions, **added})
    return _with_levels(rows, runs)


def _has_estimate(pool: Pool, key: str) -> bool:
    value = pool.conditions.get(key)
    return isinstance(value, Quantity) and value.inferred


def _first_retained(run: Assessment) -> float | None:
    """The first resistance of a run that watches one state."""
    curves = [
        it.y for each in run.responses if each.name == "retention" for it in each.traces if not it.fitted
    ]
    return float(curves[0][0]) if len(curves) == 1 else None


def _state_watched(run: Assessment, states: Mapping[str, Metric]) -> str:
    """Whether a retention run began nearer the device's ON or OFF resistance."""
    first = _first_retained(run)
    if first is None or not {"r_on", "r_off"} <= states.keys():
        return ""
    return "ON" if first**2 < states["r_on"].value * states["r_off"].value else "OFF"


def _with_levels(rows: list[list[Pool]], runs: Sequence[Assessment]) -> list[list[Pool]]:
    """Retention runs that nothing else tells apart hold different states if they begin far apart."""
    alike: dict[Identity, list[tuple[float, list[Pool]]]] = {}
    for own, run in zip(rows, runs, strict=True):
        if (first := _first_retained(run)) and "resistance" in run.values:
            alike.setdefault(identity(own[0].conditions), []).append((first, own))
    for watched in alike.values():
        watched.sort(key=lambda each: each[0])
        firsts = np.array([first for first, _ in watched])
        levels = np.cumsum([True, *(firsts[1:] >= LOST * firsts[:-1])])
        for level, (_, own) in zip(levels, watched, strict=True) if levels[-1] > 1 else ():
            own[:] = [replace(row, conditions={**row.conditions, "state": f"level {level}"}) for row in own]
    return rows
