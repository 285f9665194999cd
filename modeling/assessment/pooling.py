"""From runs to a device, and from devices to a sample. The two kinds of spread never mix."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.cycles import source_level
from ...data.run import Run
from ...data.run_conditions import (
    Conditions,
    Quantity,
    Value,
    conditions_of,
    conditions_text,
    differing,
    labels_of,
    span_text,
)
from ...data.util.options import option
from ...data.util.text import listed
from ...data.util.types import Ints
from .core.catalogue import METRICS, TRAITS
from .core.result import KEY_METRICS, Assessment, memristive, short_label, with_metrics, with_reasons
from .core.tidy import (
    Identity,
    Pool,
    cycles_in,
    device_properties,
    identity,
    over,
    pooled,
    select,
    unshared_estimates,
    with_aligned_conditions,
)
from .core.values import Metric, Trend, ratio
from .sweeps.lobes import is_staircase
from .tables.cycling import judge_cycling

_DIGITAL_RATIO, _ANALOG_RATIO, _ANALOG_OHMS = 50.0, 500.0, 100e6
_GRADES = ("digital_grade", "analog_grade")
_GRADED = ("on_off", "r_off")
_OF_SWEEPS = {"loop_area", "pinch_current", "nonlinearity", "set_voltage", "reset_voltage"}
_BEFORE_SWITCHING = ("resistance", "rectification_peak")
"""They describe a cell without memory, so not one that has been formed or has switched."""
_OF_CURVES = {"loop_area", "set_voltage_jump", "reset_voltage_jump"}
_RAMPS = {"potentiation_nonlinearity", "depression_nonlinearity"}
_PACE = ("rate", "duration", "interval", "nplc")
_SMALLEST_RATE_RANGE = 1.5
"""Over a smaller ratio of rates, the scatter of the loop's area decides its exponent."""


def graded(found: Assessment) -> Assessment:
    """Add the grades of Endres et al., where ON/OFF is known. A cell that wears is graded as it ended."""
    devices = _leading(found.devices) if found.devices else [found]
    ends = [
        {
            name: _lasting(it.values[name], it.distribution(name).trend)
            for name in _GRADED
            if name in it.values
        }
        for it in devices
    ]
    return replace(found, traits=_with_grades(found.traits, *(over(ends, name).median() for name in _GRADED)))


def regraded(traits: Mapping[str, str], chosen: Mapping[str, Pool]) -> dict[str, str]:
    """A device's traits, with the grades that these pools give."""
    ends = {name: _lasting(pool.values[name], pool.trend(name)) for name, pool in chosen.items()}
    return _with_grades(traits, *map(ends.get, _GRADED))


def _lasting(median: Metric, trend: Trend | None) -> Metric:
    return trend.last if trend and trend.last.value < trend.first.value else median


def _with_grades(traits: Mapping[str, str], *graded: Metric | None) -> dict[str, str]:
    on_off, r_off = graded
    others = {name: word for name, word in traits.items() if name not in _GRADES}
    if not (on_off and r_off):
        return others
    tests = [_meets(on_off, _DIGITAL_RATIO)], [_meets(on_off, _ANALOG_RATIO), _meets(r_off, _ANALOG_OHMS)]
    words = ("fails" if False in each else "undecided" if None in each else "meets" for each in tests)
    return others | dict(zip(_GRADES, words, strict=True))


def _meets(metric: Metric, least: float) -> bool | None:
    enough = metric.value >= least
    return None if metric.bound == ("<" if enough else ">") else enough


def _weight(found: Assessment) -> int:
    """How much a run says about its device. Current in any run outweighs none in another."""
    if found.verdict == "memristive":
        return 5
    if found.verdict == "not-memristive":
        return 2 if found.kind == "open" else 4
    return 3 if _draws_current(found) else 1


def _draws_current(found: Assessment) -> bool:
    silent = (
        found.kind == "unknown"
        and found.bounds.get("resistance") == ">"
        and "set_voltage" not in found.values
    )
    return bool(found.values) and not silent


def _usual_traits(parts: Sequence[Assessment]) -> dict[str, str]:
    votes = {name: Counter(part.traits[name] for part in parts if name in part.traits) for name in TRAITS}
    return {
        name: count.most_common(1)[0][0] for name, count in votes.items() if count and name not in _GRADES
    }


def across_runs(group: Sequence[tuple[Run, Assessment]]) -> Assessment:
    """One device's assessment from those of its runs, which are in the order of measuring."""
    runs = [run for run, _ in group]
    info, name = runs[0].info, _device_name(runs)
    parts = [replace(part, pools=tuple(_rows_of(run, part, info.cell or name))) for run, part in group]
    found = pool_runs(parts, name)
    if len(runs) > 1 and info.trace and not (info.sample or info.cell):
        advice = f"If each is a device, give {option('separate_devices', True)}."
        return with_reasons(found, f"The runs are taken as one device's. {advice}")
    return found


def _rows_of(run: Run, found: Assessment, device: str) -> list[Pool]:
    """A run's part of the tidy table."""
    whole = Pool(
        sample=run.info.sample,
        device=device,
        runs=(run.name,),
        labels=frozenset(labels_of(run.info)),
        verdict=found.verdict,
        weight=_weight(found),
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


def pool_runs(runs: Sequence[Assessment], name: str) -> Assessment:
    """One device's assessment from the `runs` of earlier assessments, in the order of measuring."""
    rows = _with_history(with_aligned_conditions([run.pools for run in runs]), runs)
    parts = tuple(replace(run, pools=tuple(own)) for run, own in zip(runs, rows, strict=True))
    found = replace(parts[0], name=name, runs=parts) if len(parts) == 1 else _verdict_of(parts, name)
    pools = pooled([row for own in rows for row in own])
    if len(parts) > 1 and (found.verdict == "memristive" or any("r_formed" in it.values for it in pools)):
        pools = [_without(pool, _BEFORE_SWITCHING) for pool in pools]
    pools += [*_rate_trend(pools), *(_joined_states(pools) if len(parts) > 1 else ())]
    found = _from_pools(replace(found, pools=tuple(pools)), select([pools]).pools[0])
    return with_reasons(_with_switching(found), *_trends(found), *_series(found))


def _verdict_of(parts: tuple[Assessment, ...], name: str) -> Assessment:
    lead = _lead(parts, max(reversed(parts), key=_weight))
    alike = sum(part.verdict == lead.verdict for part in parts)
    tally = [f"{alike} of {len(parts)} runs are {lead.verdict}. From {lead.name}:"] if alike else []
    return Assessment(
        name=name,
        verdict=lead.verdict,
        kind=lead.kind,
        reasons=(" ".join([*tally, lead.reasons[0]]), *lead.reasons[1:]),
        simulated=any(part.simulated for part in parts),
        pristine=all(part.pristine for part in parts),
        # Pulses watch the state itself, so their word on volatility counts first.
        traits=_usual_traits(parts) | _usual_traits([part for part in parts if "tau" in part.values]),
        responses=tuple(response for part in parts for response in part.responses),
        runs=parts,
    )


def _without(pool: Pool, names: Sequence[str]) -> Pool:
    values = {name: each for name, each in pool.values.items() if name not in names}
    cycles = {name: each for name, each in pool.distributions.items() if name not in names}
    return replace(pool, values=values, distributions=cycles)


def _with_history(rows: list[list[Pool]], runs: Sequence[Assessment]) -> list[list[Pool]]:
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
    return rows


def _has_estimate(pool: Pool, key: str) -> bool:
    value = pool.conditions.get(key)
    return isinstance(value, Quantity) and value.inferred


def _state_watched(run: Assessment, states: Mapping[str, Metric]) -> str:
    """Whether a retention run began nearer the device's ON or OFF resistance."""
    curves = [
        it.y for each in run.responses if each.name == "retention" for it in each.traces if not it.fitted
    ]
    if len(curves) != 1 or not {"r_on", "r_off"} <= states.keys():
        return ""
    return "ON" if curves[0][0] ** 2 < states["r_on"].value * states["r_off"].value else "OFF"


def _from_pools(found: Assessment, chosen: Mapping[str, Pool]) -> Assessment:
    cycles = {name: pool.distributions[name] for name, pool in chosen.items() if name in pool.distributions}
    if len(found.pools) == 1:  # Bounds on both sides leave cycles without a median.
        cycles |= {name: it for name, it in found.pools[0].distributions.items() if not it.median()}
    values = {name: pool.values[name] for name, pool in chosen.items()}
    conditions = {name: pool.conditions for name, pool in chosen.items()}
    return graded(replace(found, values=values, distributions=cycles, conditions=conditions))


def _trends(found: Assessment) -> Iterator[str]:
    if names := [name for name in KEY_METRICS if name in found.values and found.distribution(name).trend]:
        changes = "; ".join(f"{short_label(name)} {found.text(name)}" for name in names)
        count = len(found.distribution(names[0]))
        yield f"Over its {count} cycles the cell wears or drifts, beyond their scatter: {changes}."


def series_of(pools: Sequence[Pool]) -> Iterator[tuple[dict[str, list[Value]], list[Pool]]]:
    """For each protocol that was run at several settings: the keys that vary, and its pools."""
    by_protocol: dict[Value | None, list[Pool]] = {}
    for pool in pools:
        if pool.runs:
            by_protocol.setdefault(pool.conditions.get("protocol"), []).append(pool)
    for own in by_protocol.values():
        if varied := differing([pool.conditions for pool in own]):
            yield varied, own


def _series(found: Assessment) -> Iterator[str]:
    if spans := [span_text(*item) for varied, _ in series_of(found.pools) for item in varied.items()]:
        yield (
            f"The {'runs' if len(found.runs) > 1 else 'cycles'} differ in their settings: "
            f"{listed(list(dict.fromkeys(spans)))}. Only the cycles of equal ones are pooled."
        )


def _with_switching(found: Assessment) -> Assessment:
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


def _lead(parts: Sequence[Assessment], best: Assessment) -> Assessment:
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


def _device_name(runs: Sequence[Run]) -> str:
    info = runs[0].info
    if info.sample or info.cell:
        return " ".join(filter(None, [info.sample, info.cell]))
    if len(runs) == 1:
        return runs[0].name
    same_file = info.path and all(run.info.path == info.path for run in runs)
    return info.path.name if info.path and same_file else f"{len(runs)} runs"


def _joined_states(pools: Sequence[Pool]) -> list[Pool]:
    """ON/OFF, if each state was read in a run of its own."""
    chosen = {} if any("on_off" in pool.values for pool in pools) else select([pools]).pools[0]
    if not {"r_on", "r_off"} <= chosen.keys():
        return []
    on, off = chosen["r_on"], chosen["r_off"]
    on_off = ratio(off.values["r_off"], on.values["r_on"])
    shared = {key: value for key, value in on.conditions.items() if off.conditions.get(key) == value}
    derived = replace(on, runs=(), conditions=shared, values={"on_off": on_off}, distributions={}, curves=())
    return [derived] if np.isfinite(on_off.value) else []


def _rate_trend(pools: Sequence[Pool]) -> list[Pool]:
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


def _leading(devices: Sequence[Assessment]) -> list[Assessment]:
    """The memristive devices, or else those that say most."""
    heaviest = max(map(_weight, devices))
    return [device for device in devices if _weight(device) == heaviest]


def summary_pools(devices: Sequence[Sequence[Pool]]) -> tuple[dict[str, Conditions], list[dict[str, Pool]]]:
    """The conditions of each metric in a summary with a row for each device, and each row's pools.

    The devices may differ in what they are, such as their area. Other labs' files may also differ in a
    setting of which they share no value at all.
    """
    devices = with_aligned_conditions(devices)
    chosen = select(devices, device_properties(devices) | unshared_estimates(devices))
    return chosen.conditions, chosen.pools


def unequal_conditions(rows: Sequence[Mapping[str, Pool]]) -> str:
    """What still differs between the rows of a summary, in words."""
    names = [name for name in (*KEY_METRICS, "resistance") if any(name in row for row in rows)]
    varied = [differing([row[name].conditions for row in rows if name in row]) for name in names]
    spans = {key: span_text(key, values) for each in reversed(varied) for key, values in each.items()}
    return listed(list(spans.values())) if spans else ""


def at_common_conditions(devices: Sequence[Assessment]) -> list[Assessment]:
    """The same devices, with the metrics of the memristive ones at the same conditions."""
    return list(across_devices(devices).devices) if devices else []


def across_devices(devices: Sequence[Assessment]) -> Assessment:
    """One assessment of several devices. Its distributions hold the median of each memristive one."""
    leading = _leading(devices)
    conditions, rows = summary_pools([device.pools for device in leading])
    counted = {id(device): _from_pools(device, row) for device, row in zip(leading, rows, strict=True)}
    others = Counter(device.kind for device in devices if device.verdict != "memristive")
    tally = f"{len(devices) - others.total()} of {len(devices)} devices are memristive"
    rest = ", ".join(f"{count} {kind}" for kind, count in others.most_common())
    found = Assessment(
        name=f"{len(devices)} devices",
        verdict=leading[0].verdict,
        kind=Counter(device.kind for device in leading).most_common(1)[0][0],
        reasons=(f"{tally}. The others: {rest}." if rest else f"{tally}.", *_cautions(leading, rows)),
        simulated=any(device.simulated for device in devices),
        pristine=all(device.pristine for device in devices),
        traits=_usual_traits(leading),
        devices=tuple(counted.get(id(device), device) for device in devices),
        conditions=conditions,
    )
    values = [counted[id(device)].values if id(device) in counted else {} for device in devices]
    return graded(with_metrics(found, {name: over(values, name) for name in METRICS}))


def _cautions(devices: Sequence[Assessment], rows: Sequence[Mapping[str, Pool]]) -> Iterator[str]:
    for name in KEY_METRICS:
        pairs = zip(devices, rows, strict=True)
        if missing := sum(name in device.values and name not in row for device, row in pairs):
            common = conditions_text(next(row[name] for row in rows if name in row).conditions)
            yield f"Left out of {short_label(name)}: {missing} with no value at these conditions: {common}."
            break
    if unequal := unequal_conditions(rows):
        yield f"They differ in {unequal}, which adds to their spread. memrig study keeps these apart."
