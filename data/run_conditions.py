"""The conditions under which a run was measured. Numbers are pooled or compared only where they are equal."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from statistics import median_low

import numpy as np

from .cycles import cycle_numbers, source_level, turning_points
from .run import Run, RunInfo
from .states import WRITE, is_state_table
from .util.conditions import parse_area, parse_temperature
from .util.errors import MemrigError
from .util.files import natural_order
from .util.quantities import format_quantity, parse_quantity
from .util.types import Floats, Ints


@dataclass(frozen=True)
class Quantity:
    """The value of a condition that is a number, in SI units where its unit is known."""

    value: float
    unit: str = ""
    inferred: bool = field(default=False, compare=False)
    """True if it was estimated from the readings, and not stated."""

    def __str__(self) -> str:
        if self.unit == "m²":
            scale, unit = next(each for each in _AREAS if self.value >= 0.01 * each[0] or each[1] == "nm²")
            return f"{self.value / scale:.4g} {unit}"
        if self.unit == "K" and (celsius := round(self.value - _ZERO_CELSIUS, 6)).is_integer():
            return f"{celsius + 0.0:g} °C"
        if self.unit in _PREFIXED:
            return format_quantity(self.value, self.unit, digits=5)
        return f"{self.value:.10g} {self.unit}".strip()


Value = Quantity | str
Conditions = Mapping[str, Value]

NOT_GIVEN = "not given"
PULSE_LEVELS = {"set_voltage": "set_pulse_voltage", "reset_voltage": "reset_pulse_voltage"}
"""What conditions call those parameters of a protocol that share their name with a metric."""
UNITS = {"compliance": "A", "negative_compliance": "A", "rate": "V/s", "temperature": "K", "area": "m²"}

_NO_CONDITIONS = {
    "cycles",
    "terminals",
    "note",
    "notes",
    "comment",
    "comments",
    "remarks",
    "temperature",
    "area",
}
_PREFIXED = ("V", "A", "s", "ohm", "V/s", "A/s", "Hz", "m", "W", "F", "Pa")
_AREAS = ((1e-6, "mm²"), (1e-12, "µm²"), (1e-18, "nm²"))
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?) ?([^\d\s.,_-]\S{0,7})?")
_SAME_WITHIN = {"rate": 1.3, "compliance": 1.05, "negative_compliance": 1.05, "high": 1.04, "low": 1.04}
"""Inferred values within this ratio are one setting. A host's timing varies more than a source's levels."""
_SAME_TEMPERATURE = 1.002
"""About 0.6 K at room temperature, by which a stage wanders about its set point."""
_QUICKEST_STEPS = 0.1
"""This share of a sweep's steps gives its pace, since autoranging holds up the others."""
_SHORTEST_SERIES = 3
"""Cycles with only two different ranges are more likely a sweep that was cut short."""
_AT_ZERO = 0.05
"""A smaller share of the peak level belongs to neither polarity."""
_LONGEST_NUMBER = 40
_ZERO_CELSIUS = 273.15


def value_of(key: str, text: str) -> Value:
    """A condition from its text. A number with or without a unit is a `Quantity`, and the rest stays text."""
    text = " ".join(text.split())
    if len(text) > _LONGEST_NUMBER or not (match := _NUMBER_AND_UNIT.fullmatch(text)):
        return text
    number, suffix = float(match[1]), match[2] or ""
    if not suffix:
        # A bare 25 may be in °C or K, and in µm² or mm².
        return text if key in ("temperature", "area") else Quantity(number, UNITS.get(key, ""))
    with suppress(MemrigError):
        if key == "temperature" or suffix in ("K", "°C"):
            return Quantity(parse_temperature(text), "K")
        if suffix.endswith(("2", "²")):
            return Quantity(parse_area(text), "m²")
    # Without a symbol of its own, as in 50u, a number has the unit that its key implies.
    spelled = "s" if suffix in ("min", "h") else suffix.replace("Ω", "ohm")
    for unit in (*filter(spelled.endswith, _PREFIXED), *filter(None, [UNITS.get(key)])):
        with suppress(MemrigError):
            return Quantity(parse_quantity(text, unit), unit)
    return Quantity(number, suffix)


def key_of(name: str) -> str:
    """What conditions call a key that a user wrote."""
    name = re.sub(r"[\s-]+", "_", name.strip())
    return name.lower() if name.lower() in (*UNITS, *_NO_CONDITIONS, "sample", "device", "cell") else name


def _stated(info: RunInfo) -> dict[str, Value]:
    given = {name: text for name, text in info.parameters.items() if name not in _NO_CONDITIONS}
    found = {PULSE_LEVELS.get(name, name): value_of(name, text) for name, text in given.items()}
    high, low, duration = (found.get(name) for name in ("high", "low", "duration"))
    if isinstance(high, Quantity) and isinstance(low, Quantity) and isinstance(duration, Quantity):
        # The same sweep may be asked for by its rate and step, or by its duration and interval.
        rate = 2 * (high.value - low.value) / duration.value
        found["rate"] = Quantity(float(f"{rate:.6g}"), f"{high.unit}/s")
        found.pop("step", None)
    if info.procedure:
        found = {"protocol": re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", info.procedure).lower(), **found}
    if info.series_resistor:
        found["series_resistor"] = Quantity(info.series_resistor, "ohm")
    labels = labels_of(info).items()
    return found | {f"meta_{key}" if key in found else key: value for key, value in labels}


def labels_of(info: RunInfo) -> dict[str, Value]:
    """The conditions that the user gave: temperature, area and the metadata."""
    texts = {PULSE_LEVELS.get(name, key_of(name)): text for name, text in info.metadata.items() if text}
    found = {
        key: value_of(key, text) for key, text in texts.items() if key in UNITS or key not in _NO_CONDITIONS
    }
    given = ("temperature", info.temperature), ("area", info.area)
    return found | {key: Quantity(number, UNITS[key]) for key, number in given if number}


def conditions_of(run: Run, swept: bool) -> list[tuple[Conditions, Ints | None]]:
    """The run's conditions, each with its cycles, or with None if they hold for all.

    Where no protocol states them, compliance, range and rate come from the rows. In a run that is `swept`,
    they may differ from cycle to cycle.
    """
    stated = _stated(run.info)
    if run.info.parameters or not len(run):
        return [(stated, None)]
    if is_state_table(run):
        return [(_of_table(run) | stated, None)]
    level = source_level(run)
    common: dict[str, Value] = {"protocol": "sweep", **_pace(run, level)} if swept else {}
    if swept:
        cycles = cycle_numbers(run)
        starts = np.flatnonzero(np.diff(cycles, prepend=-1))
        series: dict[frozenset[tuple[str, Value]], list[int]] = {}
        for cycle, each in zip(
            cycles[starts].tolist(), aligned(_levels(run, level, starts, swept)), strict=True
        ):
            series.setdefault(frozenset(each.items()), []).append(cycle)
        if any(
            len({dict(each).get(key) for each in series} - {None}) >= _SHORTEST_SERIES for key in _SAME_WITHIN
        ):
            return [(common | dict(sorted(each)) | stated, np.array(own)) for each, own in series.items()]
    return [(common | _levels(run, level, np.zeros(1, np.int64), swept)[0] | stated, None)]


def _of_table(run: Run) -> dict[str, Value]:
    """The voltages in a table of states are results, unless they are those of its writes."""
    found: dict[str, Value] = {"protocol": f"table of {run.info.metrics}"} if run.info.metrics else {}
    if np.isfinite(run.limit).any():
        found["compliance"] = _inferred(float(np.nanmin(run.limit)), "A")
    writes = run.select(run.role == WRITE)
    return found | (
        _levels(writes, source_level(writes), np.zeros(1, np.int64), False)[0] if len(writes) else {}
    )


def _inferred(number: float, unit: str) -> Quantity:
    return Quantity(float(f"{number:.3g}"), unit, inferred=True)


def _levels(run: Run, level: Floats, starts: Ints, swept: bool) -> list[dict[str, Value]]:
    """The compliance and range of the rows from each start to the next."""
    level_unit, limit_unit = ("V", "A") if run.info.source == "voltage" else ("A", "V")
    found: list[dict[str, Value]] = [{} for _ in starts]
    for sign, vertex in (1, "high"), (-1, "low"):
        side = sign * level > _AT_ZERO * np.abs(level).max()
        # Under compliance the device does not feel how far a sweep goes, and many stop there.
        felt = not (swept and run.compliance[side].any())
        peaks = np.maximum.reduceat(np.where(side, sign * level, 0.0), starts)
        limits = np.fmax.reduceat(np.where(side, run.limit, np.nan), starts)
        for each, peak, limit in zip(found, peaks.tolist(), limits.tolist(), strict=True):
            if 0 < limit < np.inf and each.get("compliance") != (value := _inferred(limit, limit_unit)):
                each["negative_compliance" if "compliance" in each else "compliance"] = value
            if peak and felt:
                each[vertex] = _inferred(sign * peak, level_unit)
    return found


def _pace(run: Run, level: Floats) -> dict[str, Value]:
    steps = np.diff(run.time)
    if run.info.assumed_interval is not None or not (steps > 0).any():
        return {}
    travel = np.abs(np.diff(level[[0, *turning_points(level), -1]])).sum()
    # A clock too coarse to tick at every row tells only the mean.
    quickest = np.quantile(steps, _QUICKEST_STEPS) or steps.mean()
    unit = "V/s" if run.info.source == "voltage" else "A/s"
    return {"rate": _inferred(travel / len(steps) / quickest, unit)} if travel and quickest > 0 else {}


def aligned(every: Sequence[Conditions]) -> list[Conditions]:
    """The same conditions, with one value for estimates and temperatures that differ only by their error."""
    nominal: dict[tuple[str, float], float] = {}
    for key, ratio in (*_SAME_WITHIN.items(), ("temperature", _SAME_TEMPERATURE)):
        values = {it.value for each in every if (it := _approximate(key, each.get(key)))}
        clusters: list[list[float]] = []
        for value in sorted(values, key=abs):
            if not clusters or not 1 <= value / clusters[-1][0] <= ratio:
                clusters.append([])
            clusters[-1].append(value)
        nominal |= {(key, value): median_low(cluster) for cluster in clusters for value in cluster}

    def snapped(key: str, value: Value) -> Value:
        known = _approximate(key, value)
        return replace(known, value=nominal.get((key, known.value), known.value)) if known else value

    return [{key: snapped(key, value) for key, value in each.items()} for each in every]


def _approximate(key: str, value: Value | None) -> Quantity | None:
    return value if isinstance(value, Quantity) and (value.inferred or key == "temperature") else None


def in_order(values: Iterable[Value]) -> list[Value]:
    """The different values: numbers by size, then texts in counting order."""
    distinct = set(values)
    numbers = sorted((it for it in distinct if isinstance(it, Quantity)), key=lambda it: (it.unit, it.value))
    return [*numbers, *sorted((it for it in distinct if isinstance(it, str)), key=natural_order)]


def differing(every: Sequence[Conditions]) -> dict[str, list[Value]]:
    """Each key that has several values among these conditions, with its values in order."""
    keys = dict.fromkeys(key for each in every for key in each)
    values = {key: in_order(each[key] for each in every if key in each) for key in keys}
    return {key: own for key, own in values.items() if len(own) > 1}


def span_text(key: str, values: Sequence[Value]) -> str:
    """As in "compliance (50 µA to 400 µA)", for values in order."""
    return f"{key} ({values[0]} {'and' if len(values) == 2 else 'to'} {values[-1]})"


def conditions_text(conditions: Conditions) -> str:
    """As in "sweep, compliance 100 µA, high 1.5 V"."""
    return ", ".join(
        str(value) if key == "protocol" else f"{key} {value}" for key, value in conditions.items()
    )


def plain_value(value: Value) -> float | str:
    return value.value if isinstance(value, Quantity) else value
