"""What several runs of one device show together, and none of them alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.run_conditions import Quantity
from .core.result import Assessment, memristive
from .core.tidy import Identity, Pool, identity, select
from .core.values import Metric, ratio
from .tables.cycling import judge_cycling

_OF_CURVES = {"loop_area", "set_voltage_jump", "reset_voltage_jump"}
_RAMPS = {"potentiation_nonlinearity", "depression_nonlinearity"}
_PACE = ("rate", "duration", "interval", "nplc")
_SMALLEST_RATE_RANGE = 1.5
"""Over a smaller ratio of rates, the scatter of the loop's area decides its exponent."""


def with_switching(found: Assessment) -> Assessment:
    """Name the switching of a cell whose SETs and RESETs are in separate runs."""
    voltages = [found.metrics.get(name) for name in ("set_voltage", "reset_voltage")]
    if found.verdict != "memristive" or "switching" in found.traits or not (voltages[0] and voltages[1]):
        return found
    if not any(_OF_CURVES & run.values.keys() for run in found.runs):  # A table may hold magnitudes.
        return found
    directions = dict.fromkeys(run.traits["direction"] for run in found.runs if "direction" in run.traits)
    traits = {"switching": "unipolar" if voltages[0] * voltages[1] > 0 else "bipolar"}
    if len(directions) == 2:
        traits["direction"] = ", ".join(directions)
    return replace(found, traits={**found.traits, **traits})


def lead_run(parts: Sequence[Assessment], best: Assessment) -> Assessment:
    """The run that speaks for the device, unless runs of one half each say more together than any alone."""
    seen = {name for part in parts for name in part.values}
    if best.verdict != "memristive" and {"set_voltage_jump", "reset_voltage_jump"} <= seen:
        return memristive(
            "The conductance leaps in one run and drops in another: it SETs and RESETs.", traits={}
        )
    one_way = [part.values.keys() & _RAMPS for part in parts]
    if best.verdict == "inconclusive" and all({name} in one_way for name in _RAMPS):
        return memristive("Pulses ramp the conductance up in some runs, and down in others.", traits={})
    on, off = (
        [part.distribution(name) for part in parts if name in part.values] for name in ("r_on", "r_off")
    )
    if (
        best.verdict == "inconclusive"
        and len(parts) == 2
        and len(on) == len(off) == 1
        and "on_off" not in seen
    ):
        joint = judge_cycling(on[0], off[0])
        return joint if joint.verdict == "memristive" else best
    return best


def joined_states(pools: Sequence[Pool]) -> list[Pool]:
    """ON/OFF, if each state was read in a run of its own."""
    chosen = {} if any("on_off" in pool.values for pool in pools) else select([pools]).pools[0]
    if not {"r_on", "r_off"} <= chosen.keys():
        return []
    on, off = chosen["r_on"], chosen["r_off"]
    on_off = ratio(off.values["r_off"], on.values["r_on"])
    shared = {key: value for key, value in on.conditions.items() if off.conditions.get(key) == value}
    derived = replace(on, runs=(), conditions=shared, values={"on_off": on_off}, distributions={}, curves=())
    return [derived] if np.isfinite(on_off.value) else []


def rate_trend(pools: Sequence[Pool]) -> list[Pool]:
    """The power of the sweep rate that the loop's area follows, among sweeps that differ in rate alone."""
    alike: dict[Identity, list[Pool]] = {}
    for pool in pools:
        measured = (pool.values.get(name, Metric(0.0)).value for name in ("sweep_rate", "loop_area"))
        if "rate" in pool.conditions and min(measured) > 0:
            alike.setdefault(identity(pool.conditions, _PACE), []).append(pool)
    series = max(alike.values(), key=len, default=[])
    rates = [rate.value for pool in series if isinstance(rate := pool.conditions["rate"], Quantity)]
    if not rates or max(rates) < _SMALLEST_RATE_RANGE * min(rates):
        return []
    x, y = (np.log([pool.values[name].value for pool in series]) for name in ("sweep_rate", "loop_area"))
    if not np.ptp(x):
        return []
    values = {"area_rate_exponent": Metric(float(np.polyfit(x, y, 1)[0]))}
    conditions = {key: value for key, value in series[0].conditions.items() if key not in _PACE}
    return [replace(series[0], runs=(), conditions=conditions, values=values, distributions={}, curves=())]
