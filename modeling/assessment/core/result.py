"""What an assessment finds."""

import html
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from ....data.run_conditions import Conditions, conditions_text, plain_value
from ....data.util.errors import unknown_name
from ....data.util.quantities import format_quantity
from ....data.util.text import html_table
from ....data.util.types import Bools, Floats
from .catalogue import METRICS, TRAITS
from .tidy import Pool, cycle_frame, named_conditions
from .values import Metric, Series, Trend, by_cycle

if TYPE_CHECKING:
    import pandas

KEY_METRICS = ("on_off", "r_on", "r_off", "set_voltage", "reset_voltage", "tau")
"""Those that describe a cell in a line."""

Verdict = Literal["memristive", "not-memristive", "inconclusive"]
Kind = Literal[
    "memristor", "resistor", "diode", "nonlinear", "capacitor", "source", "drift", "open", "short", "unknown"
]


@dataclass(frozen=True, eq=False)
class Trace:
    """Measured points, of which `bounded` marks those that are only bounds, or else a fitted curve."""

    label: str
    x: Floats
    y: Floats
    bounded: Bools | None = None
    fitted: bool = False
    joined: bool = False
    """True for points of one ramp, which a line may join."""


@dataclass(frozen=True)
class Response:
    """The curve that a protocol is run for, such as resistance against cycle."""

    name: str
    x_label: str
    y_label: str
    traces: tuple[Trace, ...]
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True, kw_only=True, repr=False)
class Assessment:
    """The verdict on one run, one device or several devices, with its reasons and metrics.

    A metric or trait that the data do not give is absent.
    """

    verdict: Verdict
    kind: Kind
    """What the device behaves as."""
    reasons: tuple[str, ...]
    name: str = ""
    simulated: bool = False
    pristine: bool = False
    """True if the cell never switched, and reads above 100 MΩ, or as a bound above 10 MΩ."""
    traits: Mapping[str, str] = field(default_factory=dict)
    """Findings in words: volatility, switching, direction, relaxation, digital_grade and analog_grade."""
    values: Mapping[str, Metric] = field(default_factory=dict)
    """Each metric with its bound. One that has a distribution is its median."""
    distributions: Mapping[str, Series] = field(default_factory=dict)
    """Metrics over the cycles, or over the devices if there are several."""
    responses: tuple[Response, ...] = ()
    runs: tuple["Assessment", ...] = ()
    """The assessment of each run on its own."""
    devices: tuple["Assessment", ...] = ()
    """The assessment of each device, if there are several."""
    pools: tuple[Pool, ...] = ()
    """A run's or a device's metrics at each set of conditions, such as each compliance of a series."""
    conditions: Mapping[str, Conditions] = field(default_factory=dict)
    """For each metric, the conditions at which it is given."""

    @property
    def metrics(self) -> dict[str, float]:
        """Each metric in SI units. Those named in `bounds` are only bounds."""
        return {name: self.values[name].value for name in METRICS if name in self.values}

    @property
    def bounds(self) -> dict[str, str]:
        """The side, ">" or "<", on which the truth lies, for each metric that is only a bound."""
        return {name: metric.bound for name, metric in self.values.items() if metric.bound}

    def distribution(self, name: str) -> Series:
        """A metric in each cycle, or on each device if there are several. It is empty if there is none."""
        if name not in METRICS:
            raise unknown_name("metric", name, METRICS)
        return self.distributions.get(name, Series.of([], []))

    def text(self, name: str) -> str:
        """A metric for people to read, as in `> 667 MΩ`, or `240 falling to 13` if it has a trend."""
        if name not in self.values:
            raise unknown_name("metric", name, self.metrics)
        trend = self._trend(name)
        return trend_text(name, trend) if trend else metric_text(name, self.values[name])

    def conditions_text(self) -> str:
        """The conditions at which the metrics are given, in words."""
        only = conditions_text(self.pools[0].conditions) if len(self.pools) == 1 else ""
        return named_conditions(self.conditions) or only

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each cycle of each run: sample, device, run, cycle, its conditions, then the metrics.

        Numbers are in SI units, and `NAME_bound` holds ">" or "<" where one is only a bound. A metric of
        a whole run, such as `endurance`, stands in each of its rows.
        """
        return cycle_frame([pool for run in self.runs or (self,) for pool in run.pools])

    def rows(self) -> list[tuple[str, str, str]]:
        """Label, value and spread of each trait and metric, as text for a table."""
        traits = [(label, self.traits[name], "") for name, label in TRAITS.items() if name in self.traits]
        return traits + [(METRICS[name].label, self.text(name), self._spread(name)) for name in self.metrics]

    def to_dict(self) -> dict[str, Any]:
        """The form that `memrig assess --json` prints."""
        spread = {
            name: series.spread() if self.devices else series.cycle_spread()
            for name, series in self.distributions.items()
            if len(series) > 1
        }
        trends = {name: trend for name in self.metrics if (trend := self._trend(name))}
        content: dict[str, Any] = {
            "name": self.name,
            "verdict": self.verdict,
            "kind": self.kind,
            "reasons": list(self.reasons),
            "simulated": self.simulated,
            "pristine": self.pristine,
            "traits": dict(self.traits),
            "metrics": self.metrics,
            "bounds": self.bounds,
            "units": {name: METRICS[name].unit for name in self.metrics},
            "device_to_device" if self.devices else "cycle_to_cycle": spread,
            "trends": {name: {"first": it.first.value, "last": it.last.value} for name, it in trends.items()},
            "conditions": self.conditions_text(),
        }
        if len(self.pools) > 1:
            content["series"] = [
                {
                    "conditions": {key: plain_value(value) for key, value in pool.conditions.items()},
                    "runs": list(pool.runs),
                    "metrics": {name: metric.value for name, metric in pool.values.items()},
                    "bounds": {name: metric.bound for name, metric in pool.values.items() if metric.bound},
                }
                for pool in self.pools
            ]
        if len(self.runs) < 2:
            content["cycles"] = [
                {
                    "cycle": number,
                    "metrics": {name: metric.value for name, metric in metrics.items()},
                    "bounds": {name: metric.bound for name, metric in metrics.items() if metric.bound},
                }
                for number, metrics in by_cycle((self.runs or (self,))[0].distributions).items()
            ]
        else:
            content["runs"] = [run.to_dict() for run in self.runs]
        if 1 < len(self.devices) < len(self.runs):
            content["devices"] = [device.to_dict() for device in self.devices]
        return content

    def _trend(self, name: str) -> Trend | None:
        return None if self.devices or name not in self.distributions else self.distributions[name].trend

    def _spread(self, name: str) -> str:
        series = self.distribution(name)
        if len(series) < 2:
            return ""
        spread = series.spread()
        count = f"{len(series)} {'devices' if self.devices else 'cycles'}"
        if self._trend(name):
            return f"a trend over {count}, median {metric_text(name, self.values[name])}"
        if spread["bounds"]:
            return f"{count}, {spread['bounds']} of them bounds"
        low, high = (format_quantity(spread[end], METRICS[name].unit) for end in ("min", "max"))
        return f"{low} to {high} in {count}" + (f", CV {100 * spread['cv']:.1f} %" if "cv" in spread else "")

    def __repr__(self) -> str:
        return f"<Assessment of {self.name}{' (simulated)' * self.simulated}: {self.verdict}, {self.kind}>"

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{html.escape(line)}</p>" for line in (repr(self)[1:-1], *self.reasons))
        return text + html_table([], self.rows())


def metric_text(name: str, metric: Metric) -> str:
    unit = METRICS[name].unit
    is_count = not unit and metric.value.is_integer() and metric.value < 1e9
    number = f"{metric.value:.0f}" if is_count else format_quantity(metric.value, unit)
    return f"{metric.bound} {number}".lstrip()


def trend_text(name: str, trend: Trend) -> str:
    way = "rising" if abs(trend.last.value) > abs(trend.first.value) else "falling"
    return f"{metric_text(name, trend.first)} {way} to {metric_text(name, trend.last)}"


def short_label(name: str) -> str:
    """A metric's label without its method."""
    return METRICS[name].label.partition(" (")[0]


def with_metrics(
    assessment: Assessment, distributions: Mapping[str, Series], values: Mapping[str, Metric] | None = None
) -> Assessment:
    """The assessment with these metrics too. A distribution adds its median, and NaN adds nothing."""
    known = {name: kept for name, series in distributions.items() if len(kept := series.known())}
    medians = {name: median for name, series in known.items() if (median := series.median())}
    single = {
        name: Metric(float(metric.value), metric.bound)
        for name, metric in (values or {}).items()
        if math.isfinite(metric.value)
    }
    return replace(
        assessment,
        distributions={**assessment.distributions, **known},
        values={**assessment.values, **medians, **single},
    )


def with_reasons(assessment: Assessment, *reasons: str) -> Assessment:
    return replace(assessment, reasons=(*assessment.reasons, *reasons))


def with_response(assessment: Assessment, response: Response, *reasons: str) -> Assessment:
    return with_reasons(replace(assessment, responses=(*assessment.responses, response)), *reasons)


def without_metrics(assessment: Assessment, keep: Container[str] = ()) -> Assessment:
    values = {name: metric for name, metric in assessment.values.items() if name in keep}
    return replace(assessment, values=values, distributions={})


def inconclusive(reason: str, kind: Kind = "unknown") -> Assessment:
    return Assessment(verdict="inconclusive", kind=kind, reasons=(reason,))


def not_memristive(kind: Kind, reason: str) -> Assessment:
    return Assessment(verdict="not-memristive", kind=kind, reasons=(reason,))


def memristive(*reasons: str, traits: Mapping[str, str]) -> Assessment:
    return Assessment(verdict="memristive", kind="memristor", reasons=reasons, traits=traits)
