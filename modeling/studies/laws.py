"""The laws that a study looks for, wherever its conditions vary in the way that one needs."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import constants

from ...data.run_conditions import NOT_GIVEN, Conditions, Quantity, Value
from ...data.util.types import Floats
from ..assessment.core.catalogue import METRICS
from ..assessment.core.tidy import Pool
from ..assessment.core.values import Series
from .groups import Group, Member, grouped, split
from .regression import Estimate, Line, fit_line
from .weibull import fit_weibull, typical_weibull

BOLTZMANN = constants.k / constants.e
"""In eV/K."""
STATE_KEYS = ("state", "set_pulse_voltage")

SERVICE_TEMPERATURES = {"85 °C": 358.15, "25 °C": 298.15}
_FEWEST_CYCLES = 5
_FEWEST_STEPS = 2.5
"""Voltages that span fewer of a sweep's steps show the steps, and no distribution."""


@dataclass(frozen=True)
class Form:
    """A law as a straight line: the logarithm of a metric against a function of a condition."""

    name: str
    metrics: tuple[str, ...]
    keys: tuple[str, ...]
    """The first of these conditions that varies is the law's variable."""
    transform: Callable[[Floats], Floats]
    slope: str
    slope_unit: str = ""
    ignore: tuple[str, ...] = ()


FORMS = (
    Form("compliance", ("r_on",), ("compliance",), np.log, "exponent"),
    Form("area", ("r_on", "r_off", "r_pristine", "resistance"), ("area",), np.log, "exponent"),
    Form(
        "kinetics",
        ("switching_time",),
        ("set_pulse_voltage", "high", "low"),
        np.abs,
        "slope",
        "1/V",
        ("set_time",),
    ),
    # A cooler cell is watched for longer.
    Form(
        "arrhenius",
        ("retention_time", "tau"),
        ("temperature",),
        lambda kelvin: 1 / (BOLTZMANN * kelvin),
        "activation energy",
        "eV",
        ("duration",),
    ),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Law:
    """One law, as fitted to one group: a `line` against a condition, or else a Weibull distribution."""

    name: str
    metric: str
    group: str
    conditions: Conditions
    estimates: Mapping[str, tuple[Estimate, str]]
    """Each fitted or extrapolated number, with its unit."""
    fits: bool | None
    remark: str
    basis: str
    values: Series
    line: Line | None = None
    form: Form | None = None
    variable: str = ""
    x: Floats = field(default_factory=lambda: np.zeros(0))
    cycles: Sequence[Series] = ()
    """Each device's cycles, if the distribution is from cycle to cycle."""


def find_laws(members: Sequence[Member], by: Sequence[str], ignore: Collection[str]) -> Iterator[Law]:
    """Each law in each group. One whose variable changes only from group to group is fitted across them."""
    members = [member for member in members if member.counted]
    for form in FORMS:
        for metric in form.metrics:
            own = [
                replace(it, pools=pools)
                for it in members
                if (pools := [p for p in it.pools if metric in p.values])
            ]
            if not (key := _variable(form, own)):
                continue
            own = [replace(it, pools=pools) for it in own if (pools := [p for p in it.pools if _x(p, key)])]
            states = [each for each in STATE_KEYS if form.name == "arrhenius"]
            others = [each for each in by if each not in (key, *states)]
            parts = split(own, [*others, *states])
            if all(len({_x(pool, key) for it in part.members for pool in it.pools}) == 1 for part in parts):
                parts = split(own, states)
            yield from filter(None, (_line(form, metric, key, it, [*ignore, *others]) for it in parts))


def _x(pool: Pool, key: str) -> float:
    value = pool.conditions.get(key)
    # The limit of a current sweep is a voltage, and a temperature without a unit may be anything.
    known = {"compliance": "A", "negative_compliance": "A", "area": "m²", "temperature": "K"}.get(key, "V")
    return (
        value.value
        if isinstance(value, Quantity) and value.unit == known and (value.value > 0 or known == "V")
        else 0.0
    )


def _variable(form: Form, members: Sequence[Member]) -> str:
    pools = [pool for member in members for pool in member.pools]
    keys = form.keys
    sets = [pool for pool in pools if "set_voltage" in pool.values]
    if form.name == "compliance" and 2 * sum(_sets_under_negative_limit(pool) for pool in sets) > len(sets):
        keys = ("negative_compliance",)
    return next((key for key in keys if len({_x(pool, key) for pool in pools} - {0.0}) > 1), "")


def _sets_under_negative_limit(pool: Pool) -> bool:
    return pool.values["set_voltage"].value < 0 and "negative_compliance" in pool.conditions


def _line(form: Form, metric: str, key: str, part: Group, ignore: Collection[str]) -> Law | None:
    grouping = grouped(part.members, [key], [*ignore, *form.ignore])
    levels = [group for group in grouping.groups if metric not in group.apart and group.giving(metric)]
    if len(levels) < 2:
        return None
    values = Series.joined([group.series(metric) for group in levels])
    x = np.array([_x(member.chosen[metric], key) for group in levels for member in group.giving(metric)])
    x, values = x[values.value > 0], values.select(values.value > 0)
    if len(x) < 3 or not (line := fit_line(form.transform(x), replace(values, value=np.log(values.value)))):
        return None
    estimates = {form.slope: (line.slope, form.slope_unit)}
    if form.name == "arrhenius" and line.fits is not False and line.slope.low > 0:
        for label, kelvin in SERVICE_TEMPERATURES.items():
            ends = np.exp(np.minimum(line.at(1 / (BOLTZMANN * kelvin)), 700)).tolist()
            estimates[f"extrapolated to {label}"] = Estimate(*ends), "s"
    return Law(
        name=form.name,
        metric=metric,
        group=_label(part.key),
        conditions=grouping.conditions[metric],
        estimates=estimates,
        fits=line.fits,
        remark=line.remark,
        basis=line.basis,
        values=values,
        line=line,
        form=form,
        variable=key,
        x=x,
    )


def _label(key: Mapping[str, Value]) -> str:
    names = {name: value for name, value in key.items() if value != NOT_GIVEN}
    written = names.pop("set_pulse_voltage", None)
    return ", ".join([*map(str, names.values()), *([f"after {written}"] if written else [])])


def find_distributions(groups: Sequence[Group]) -> Iterator[Law]:
    """Weibull distributions: of switching voltages over the cycles if there are enough, else over devices."""
    for metric in "set_voltage", "reset_voltage", "forming_voltage", "endurance":
        for group in groups:
            pools = [member.chosen[metric] for member in group.giving(metric)]
            every = [pool.distributions[metric] for pool in pools if metric in pool.distributions]
            # Cycles that drift are no sample of one distribution.
            cycles = [own for own in every if len(own) >= _FEWEST_CYCLES and not own.trend]
            least = _FEWEST_STEPS * group.resolution(metric)
            cycles = [own for own in cycles if np.ptp(own.value) > least]
            values = group.series(metric)
            found = typical_weibull(cycles) if 2 * len(cycles) >= len(pools) else None
            if not found:
                found, cycles = fit_weibull(values) if pools and np.ptp(values.value) > least else None, []
            if found and math.isfinite(found.scale.high):
                estimates = {"shape": (found.shape, ""), "scale": (found.scale, METRICS[metric].unit)}
                yield Law(
                    name="weibull",
                    metric=metric,
                    group=_label(group.key),
                    conditions=group.conditions[metric],
                    estimates=estimates,
                    fits=found.fits,
                    remark=found.remark,
                    basis=found.basis,
                    values=values,
                    cycles=cycles,
                )
