"""From runs to a device, and from devices to a sample. The two kinds of spread never mix."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.run import Run
from .core.catalogue import METRICS, TRAITS
from .core.result import Assessment, memristive, with_metrics, with_reasons
from .core.values import Metric, Series

_DIGITAL_RATIO, _ANALOG_RATIO, _ANALOG_OHMS = 50.0, 500.0, 100e6
_GRADES = ("digital_grade", "analog_grade")


def graded(found: Assessment) -> Assessment:
    """Add the grades of Endres et al., where ON/OFF is known."""
    if not {"on_off", "r_off"} <= found.values.keys():
        return found
    on_off, r_off = found.values["on_off"], found.values["r_off"]
    tests = [_meets(on_off, _DIGITAL_RATIO)], [_meets(on_off, _ANALOG_RATIO), _meets(r_off, _ANALOG_OHMS)]
    words = ("fails" if False in each else "undecided" if None in each else "meets" for each in tests)
    return replace(found, traits={**found.traits, **dict(zip(_GRADES, words, strict=True))})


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
    parts = tuple(part for _, part in group)
    name = _device_name([run for run, _ in group])
    if len(parts) == 1:
        return replace(parts[0], name=name, runs=parts)
    ranked = sorted(group, key=lambda pair: _weight(pair[1]))[::-1]
    lead = _lead(parts, ranked[0][1])
    alike = sum(part.verdict == lead.verdict for part in parts)
    tally = [f"{alike} of {len(parts)} runs are {lead.verdict}. From {lead.name}:"] if alike else []
    found = Assessment(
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
    found = with_metrics(_with_pooled_metrics(found, ranked), {}, _rate_trend(group))
    return graded(with_reasons(_with_switching(found), *_cautions([run for run, _ in group])))


def _settings(run: Run) -> tuple[str, frozenset[tuple[str, str]]]:
    return run.info.procedure, frozenset(item for item in run.info.parameters.items() if item[0] != "cycles")


def _cautions(runs: Sequence[Run]) -> list[str]:
    if len({_settings(run) for run in runs}) > len({run.info.procedure for run in runs}):
        return ["The runs differ in their settings, and only the cycles of equal ones are pooled."]
    if runs[0].info.trace and not (runs[0].info.sample or runs[0].info.cell):
        return ["The runs are taken as one device's. If each is a device, give --separate-devices."]
    return []


def _with_switching(found: Assessment) -> Assessment:
    """Name the switching of a cell whose SETs and RESETs are in separate runs."""
    voltages = [found.metrics.get(name) for name in ("set_voltage", "reset_voltage")]
    if found.verdict != "memristive" or "switching" in found.traits or not (voltages[0] and voltages[1]):
        return found
    directions = dict.fromkeys(run.traits["direction"] for run in found.runs if "direction" in run.traits)
    traits = {"switching": "unipolar" if voltages[0] * voltages[1] > 0 else "bipolar"}
    if len(directions) == 2:
        traits["direction"] = ", ".join(directions)
    return replace(found, traits={**found.traits, **traits})


def _lead(parts: Sequence[Assessment], best: Assessment) -> Assessment:
    """The run that speaks for the device, unless one-way ramps together say more than any run alone."""
    seen = {name for part in parts for name in part.values}
    if best.verdict != "memristive" and {"set_voltage_jump", "reset_voltage_jump"} <= seen:
        return memristive(
            "The conductance leaps in one run and drops in another: it SETs and RESETs.", traits={}
        )
    return best


def _device_name(runs: Sequence[Run]) -> str:
    info = runs[0].info
    if info.sample or info.cell:
        return " ".join(filter(None, [info.sample, info.cell]))
    if len(runs) == 1:
        return runs[0].name
    same_file = info.path and all(run.info.path == info.path for run in runs)
    return info.path.name if info.path and same_file else f"{len(runs)} runs"


def _with_pooled_metrics(found: Assessment, ranked: Sequence[tuple[Run, Assessment]]) -> Assessment:
    """Pool the cycles of runs that were measured and read alike. The best such set gives each metric."""
    sets: dict[object, list[Assessment]] = {}
    for run, part in ranked:
        reading = "loop_area" in part.values, part.values.get("read_voltage")
        sets.setdefault((_weight(part), _settings(run), reading), []).append(part)

    def merit(parts: list[Assessment]) -> tuple[int, bool, bool, int]:
        values = parts[0].values
        has_states = "on_off" in values and not values["on_off"].bound
        cycles = sum(len(part.distribution("on_off")) for part in parts)
        return _weight(parts[0]), has_states, "set_voltage" in values, cycles

    # The best set comes last, and of equal ones the latest.
    oldest_first = list(sets.values())[::-1]
    for parts in sorted(oldest_first, key=merit):
        parts.reverse()
        names = [name for name in METRICS if any(name in part.values for part in parts)]
        if found.verdict == "memristive" or any("r_formed" in part.values for part in found.runs):
            names = [name for name in names if name not in ("resistance", "rectification_peak")]
        cycles = {name: _chained([part.distribution(name) for part in parts]) for name in names}
        once = {name: _over_parts(parts, name).median() for name in names if not len(cycles[name])}
        stale = {name: series for name, series in found.distributions.items() if name not in once}
        found = replace(found, distributions=stale)
        found = with_metrics(found, cycles, {name: median for name, median in once.items() if median})
    return found


def _chained(parts: Sequence[Series]) -> Series:
    """Cycles of several runs, numbered on from one run to the next."""
    firsts = np.cumsum([0, *(part.index.max(initial=0) for part in parts)])
    return Series.joined([replace(part, index=part.index + firsts[n]) for n, part in enumerate(parts)])


def _over_parts(parts: Sequence[Assessment], name: str) -> Series:
    numbered = enumerate(parts, start=1)
    return Series.from_metrics({n: part.values[name] for n, part in numbered if name in part.values})


def _rate_trend(group: Sequence[tuple[Run, Assessment]]) -> dict[str, Metric]:
    """The power of the sweep rate that the loop's area follows, among sweeps that differ in rate alone."""
    alike: dict[str, list[tuple[float, float]]] = {}
    for run, part in group:
        rate, area = (part.metrics.get(name, 0.0) for name in ("sweep_rate", "loop_area"))
        if rate > 0 and area > 0:
            level = np.where(np.isfinite(run.set_voltage), run.set_voltage, run.voltage)
            key = f"{np.nanmin(level):.1f} {np.nanmax(level):.1f} {np.fmax.reduce(run.limit):.2g}"
            alike.setdefault(key, []).append((rate, area))
    points = np.log(max(alike.values(), key=len, default=[(1.0, 1.0)]))
    if np.ptp(points[:, 0]) < np.log(1.5):
        return {}
    return {"area_rate_exponent": Metric(np.polyfit(points[:, 0], points[:, 1], 1)[0])}


def across_devices(devices: Sequence[Assessment]) -> Assessment:
    """One assessment of several devices. Its distributions hold the median of each memristive one."""
    heaviest = max(map(_weight, devices))
    leading = [device for device in devices if _weight(device) == heaviest]
    others = Counter(device.kind for device in devices if device.verdict != "memristive")
    tally = f"{len(devices) - others.total()} of {len(devices)} devices are memristive"
    rest = ", ".join(f"{count} {kind}" for kind, count in others.most_common())
    found = Assessment(
        name=f"{len(devices)} devices",
        verdict=leading[0].verdict,
        kind=Counter(device.kind for device in leading).most_common(1)[0][0],
        reasons=(f"{tally}. The others: {rest}." if rest else f"{tally}.",),
        simulated=any(device.simulated for device in devices),
        pristine=all(device.pristine for device in devices),
        traits=_usual_traits(leading),
        devices=tuple(devices),
    )
    counted = [each if _weight(each) == heaviest else replace(each, values={}) for each in devices]
    return graded(with_metrics(found, {name: _over_parts(counted, name) for name in METRICS}))
