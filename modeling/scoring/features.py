"""The device's own figures, found in the same way in a run and in a model's prediction of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...data.cycles import source_level
from ...data.run import Run, with_info
from ...data.util.quantities import format_quantity
from ..assessment.assessing import assess
from ..assessment.core.result import Assessment
from ..assessment.core.values import Metric, Series


class Kind(NamedTuple):
    """A kind of feature, and the factors by which a good and a fair model may miss it."""

    label: str
    unit: str
    good: float
    fair: float


EXPONENT = "r_on_compliance_exponent"
FIRST_OFF = "r_off_first_cycle"

KINDS = {
    # A read circuit has room for some 40 %, and none for a factor of three.
    "r_on": Kind("R_on", "ohm", 1.4, 3.0),
    "r_off": Kind("R_off", "ohm", 1.4, 3.0),
    FIRST_OFF: Kind("R_off in the first cycle", "ohm", 1.4, math.inf),
    "resistance": Kind("Resistance", "ohm", 1.4, 3.0),
    "tau": Kind("Relaxation time", "s", 1.4, 3.0),
    # Write and read levels are seldom more than a factor of two apart.
    "set_voltage": Kind("SET voltage", "V", 1.25, 2.0),
    "reset_voltage": Kind("RESET voltage", "V", 1.25, 2.0),
    # An area is a difference of two branches, so that it magnifies their errors.
    "loop_area": Kind("Loop area", "W", 2.0, 5.0),
    # Judged by the factor that it gives R_on over a decade of compliance.
    EXPONENT: Kind("Exponent of R_on against compliance", "", 2.0, 5.0),
}

_COMPLIANCE_SPAN = 1.5
"""Limits that differ by less give no slope worth stating."""
_OPEN_OHMS = 1e11
"""Cables and probes leak more than this, so that all higher resistances are alike."""
_MOST_DOUBT = 0.2
"""However widely a device scatters, a model that is off by a factor of two is not good."""
_COARSE_STEPS = 1.5
"""A switching voltage is known to one step of the sweep, and noise can move it to the next."""


@dataclass(frozen=True)
class Feature:
    """One metric as measured and as modelled. `model` is None if the model does not show it."""

    name: str
    measured: Metric
    model: Metric | None
    slack: float = 1.0
    """The factor by which the measured value is itself uncertain."""

    @property
    def factor(self) -> float:
        """By how much the model misses, beyond the slack. A value that respects a bound misses by 1."""
        if self.model is None:
            return math.inf
        measured, model = self.measured, self.model
        if self.name == EXPONENT:
            return float(10 ** abs(model.value - measured.value))
        if measured.value * model.value <= 0:
            return 1.0 if measured.value == model.value else math.inf
        ratio = model.value / measured.value
        if KINDS[self.name].unit == "ohm":
            ratio = min(model.value, _OPEN_OHMS) / min(measured.value, _OPEN_OHMS)
        if ratio > 1 and (measured.bound == ">" or model.bound == "<"):
            return 1.0
        if ratio < 1 and (measured.bound == "<" or model.bound == ">"):
            return 1.0
        return max(max(ratio, 1 / ratio) / self.slack, 1.0)

    def texts(self) -> tuple[str, str, str]:
        """The label, the measured value and the model's, for people to read."""
        kind = KINDS[self.name]
        measured, model = (
            f"{each.bound} {format_quantity(each.value, kind.unit)}".lstrip() if each else "none"
            for each in (self.measured, self.model)
        )
        return kind.label, measured, model

    def to_dict(self) -> dict[str, Any]:
        sides = {"measured": self.measured, "model": self.model}
        bounds = {f"{side}_bound": each.bound for side, each in sides.items() if each and each.bound}
        return {side: each.value if each else None for side, each in sides.items()} | bounds


Features = Mapping[str, Feature]


def features_of(run: Run, prediction: Run) -> dict[str, Feature]:
    """Each feature that the run shows. The model's is read at the same voltage."""
    measured = assess(run)
    shown = [name for name in KINDS if name in measured.values]
    if not shown:
        return {}
    columns = {
        name: getattr(prediction, name) for name in ("voltage", "current", "compliance", "zero_offset")
    }
    twin = with_info(replace(run, **columns), voltage_measured=True)
    modelled = assess(twin, read_voltage=measured.metrics.get("read_voltage") or None)
    features = {
        name: Feature(name, measured.values[name], _value(modelled, name), _slack(run, measured, name))
        for name in shown
    }
    return features | _first_off(measured.distribution("r_off"), modelled.distribution("r_off"))


def _first_off(measured: Series, modelled: Series) -> dict[str, Feature]:
    """A cell that never resets fully shows its rested state only once, and the median would hide that."""
    if len(measured) < 2 or not len(modelled) or measured.index[0] != modelled.index[0]:
        return {}
    is_apart = measured.value[0] > KINDS[FIRST_OFF].good * measured.value[1:].max()
    return {FIRST_OFF: Feature(FIRST_OFF, measured.at(0), modelled.at(0))} if is_apart else {}


def _value(found: Assessment, name: str) -> Metric | None:
    """A model that never switches has one resistance for both states, and one that does has no single one."""
    stand_in = {"r_on": "resistance", "r_off": "resistance", "resistance": "r_off"}.get(name, name)
    return found.values.get(name, found.values.get(stand_in))


def _slack(run: Run, found: Assessment, name: str) -> float:
    value = abs(found.values[name].value)
    cycles = np.abs(found.distribution(name).value)
    doubt = 0.0
    if len(cycles) > 1 and value:
        # Half the interquartile range, which is the doubt of a median of a few cycles.
        doubt = float(np.ptp(np.quantile(cycles, [0.25, 0.75]))) / 2 / value
    if name == "tau" and "tau_error" in found.values:
        doubt = max(doubt, found.values["tau_error"].value / value)
    doubt = min(doubt, _MOST_DOUBT)
    if KINDS[name].unit == "V" and run.info.source == "voltage" and value:
        steps = np.abs(np.diff(source_level(run)))
        doubt += _COARSE_STEPS * float(np.median(steps[steps > 0])) / value
    return 1 + doubt


def pooled_features(runs: Sequence[Run], features: Sequence[Features]) -> dict[str, Feature]:
    """Each feature's median over the runs that show it, and R_on against compliance if that was varied."""
    pooled = {}
    for name in KINDS:
        own = [each[name] for each in features if name in each]
        paired = [each for each in own if each.model] or own
        if measured := _median([each.measured for each in paired]):
            model = _median([each.model for each in paired if each.model])
            pooled[name] = Feature(name, measured, model, max(each.slack for each in paired))
    if "r_on" in pooled or "r_off" in pooled:
        # Runs that show one resistance each may be in different states, and their median in neither.
        pooled.pop("resistance", None)
    return pooled | _against_compliance(runs, features)


def _median(metrics: Sequence[Metric]) -> Metric | None:
    return Series.from_metrics(dict(enumerate(metrics))).median()


def _against_compliance(runs: Sequence[Run], features: Sequence[Features]) -> dict[str, Feature]:
    points = [
        (float(np.abs(run.net_current[run.compliance]).min()), on.measured.value, on.model.value)
        for run, each in zip(runs, features, strict=True)
        if run.info.source == "voltage" and run.compliance.any()
        if (on := each.get("r_on")) and on.model and not on.measured.bound
    ]
    points = [each for each in points if min(each) > 0]
    if not points or max(points)[0] < _COMPLIANCE_SPAN * min(points)[0]:
        return {}
    limits, *resistances = np.log(points).T
    measured, model = (Metric(float(np.polyfit(limits, each, 1)[0])) for each in resistances)
    return {EXPONENT: Feature(EXPONENT, measured, model)}
