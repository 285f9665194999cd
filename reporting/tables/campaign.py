"""What a campaign found, and the same as CSV."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from ...data.util.files import csv_text
from ...modeling.assessment.core.catalogue import METRICS, TRAITS
from ...modeling.assessment.core.result import KEY_METRICS, Assessment, Kind, short_label, trend_text
from ...modeling.assessment.core.tidy import Curve, Pool, condition_columns, named_conditions
from ...modeling.assessment.core.values import Metric, Series
from ...modeling.assessment.grades import regraded
from ...modeling.assessment.pooling import summary_pools
from ...modeling.studies.stored import pool_from_dict

if TYPE_CHECKING:
    import pandas

Status = Literal["ok", "open", "short", "no-switching", "failed"]


@dataclass(frozen=True)
class Source:
    """A run that a result rests on."""

    file: str
    """From the campaign's folder if the campaign measured it, else from the plan's."""
    trace: str
    sha256: str
    rows: int
    procedure: str

    def __str__(self) -> str:
        return f"{self.file} [{self.trace}]" if self.trace else self.file


@dataclass(frozen=True)
class SeriesPoint:
    """The metrics of one run in a series."""

    step: str
    parameter: str
    unit: str
    value: float | str
    run: str
    metrics: Mapping[str, float]
    bounds: Mapping[str, str]
    others: str = ""
    """In a grid, the values of the step's other lists."""


@dataclass(frozen=True, kw_only=True)
class DeviceResult:
    """One device of a campaign, in SI units. What the plan did not reach is empty."""

    device: str
    folder: str
    """Its folder within `devices`."""
    sample: str = ""
    metadata: Mapping[str, str] = field(default_factory=dict)
    status: Status = "failed"
    error: str = ""
    verdict: str = ""
    reasons: Sequence[str] = ()
    simulated: bool = False
    traits: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, str] = field(default_factory=dict)
    """The side, ">" or "<", on which the truth lies, for each metric that is only a bound."""
    cycle_to_cycle: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    conditions: str = ""
    """Those of its metrics, in words. In a `Campaign` they are the same for all working devices."""
    pools: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """Its metrics at each set of conditions, in the form in which result.json stores them."""
    series: Sequence[SeriesPoint] = ()
    model: str = ""
    grade: str = ""
    """The fit's: good, fair or poor, on the runs that it was fitted to."""
    grade_reasons: Sequence[str] = ()
    model_error: float | None = None
    """The fit's relative error out of compliance. `nrmse` includes rows that any model gets right."""
    model_decades: float | None = None
    """The same on a logarithmic scale."""
    nrmse: float | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The 95 % interval of each free parameter."""
    undetermined: Sequence[str] = ()
    true_parameters: Mapping[str, float] = field(default_factory=dict)
    """Those of a simulated device."""
    spice: Literal["", "agrees", "disagrees", "not checked"] = ""
    spice_error: float | None = None
    runs: Sequence[Source] = ()
    cut_runs: Sequence[str] = ()
    """Files of runs that never reached their end. No number rests on them."""
    notes: Sequence[str] = ()
    methods: str = ""
    limits: Sequence[float] = ()
    """The current limits in its runs."""
    curve: Sequence[Sequence[float]] = field(default=(), repr=False)
    """Voltages and currents of one sweep, thinned for drawing."""
    has_report: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return asdict(self)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "DeviceResult":
        """The result that `to_dict` described."""
        converted: dict[str, Any] = {
            "runs": [Source(**each) for each in content["runs"]],
            "series": [SeriesPoint(**each) for each in content["series"]],
            "intervals": {name: tuple(map(float, ends)) for name, ends in content["intervals"].items()},
        }
        for key in "metrics", "parameters", "true_parameters":  # JSON holds infinity as text.
            converted[key] = {name: float(value) for name, value in content[key].items() if value is not None}
        for key in "model_error", "model_decades":
            converted[key] = None if content.get(key) is None else float(content[key])
        result = cls(**{**content, **converted})
        pools_of(result)  # A damaged file must fail here, where the caller knows its name.
        return result


def pools_of(device: DeviceResult) -> list[Pool]:
    """A device's metrics at each set of conditions. A result of the first release has one, and names none."""
    if device.pools or not device.metrics:
        return [pool_from_dict(each, device.sample, device.device, device.simulated) for each in device.pools]
    sweeps = [np.array(device.curve)] if device.curve else []
    pool = Pool(
        sample=device.sample,
        device=device.device,
        simulated=device.simulated,
        runs=tuple(map(str, device.runs)) or ("",),
        values={name: Metric(value, device.bounds.get(name, "")) for name, value in device.metrics.items()},
        summaries={name: (spread, None) for name, spread in device.cycle_to_cycle.items()},
        curves=tuple(Curve("iv", "", x, y, axes=("Voltage (V)", "")) for x, y in sweeps),
    )
    return [pool]


def assessment_of(device: DeviceResult) -> Assessment:
    """As much of a device's assessment as a study needs."""
    kinds: dict[str, Kind] = {"ok": "memristor", "open": "open", "short": "short"}
    return Assessment(
        verdict="memristive"
        if device.status == "ok"
        else "not-memristive"
        if device.verdict == "not-memristive"
        else "inconclusive",
        kind=kinds.get(device.status, "unknown"),
        reasons=tuple(device.reasons),
        name=device.device,
        simulated=device.simulated,
        pools=tuple(pools_of(device)),
    )


def chosen_pools(devices: Sequence[DeviceResult]) -> list[dict[str, Pool]]:
    """The pool that gives each metric in each device's row: for the working ones, at the same conditions."""
    compared = {id(device): pools_of(device) for device in devices if device.status == "ok" and device.pools}
    rows = dict(zip(compared, summary_pools(list(compared.values()))[1], strict=True))
    return [rows[id(it)] if id(it) in rows else summary_pools([pools_of(it)])[1][0] for it in devices]


def _from_pools(device: DeviceResult, row: Mapping[str, Pool]) -> DeviceResult:
    if not device.pools:
        return device
    values = {name: pool.values[name] for name, pool in row.items()}
    return replace(
        device,
        traits=regraded(device.traits, row),
        metrics={name: metric.value for name, metric in values.items()},
        bounds={name: metric.bound for name, metric in values.items() if metric.bound},
        cycle_to_cycle={name: spread for name, pool in row.items() if (spread := pool.spread(name))},
        conditions=named_conditions({name: pool.conditions for name, pool in row.items()}),
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Campaign:
    """The results in a campaign's folder, in the plan's order."""

    title: str
    sample: str
    metadata: Mapping[str, str]
    started: str
    folder: Path
    planned: int
    """How many devices the plan has. Only those that are done are in `devices`."""
    devices: Sequence[DeviceResult]
    """The working ones have their metrics at the same conditions, whatever suited each alone."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "devices", list(map(_from_pools, self.devices, chosen_pools(self.devices))))

    @property
    def counts(self) -> dict[str, int]:
        """How many devices have each status."""
        counts = Counter(device.status for device in self.devices)
        return {status: counts[status] for status in get_args(Status)}

    @property
    def working(self) -> list[DeviceResult]:
        """The devices whose status is "ok"."""
        return [device for device in self.devices if device.status == "ok"]

    def to_frame(self) -> "pandas.DataFrame":
        """The table of summary.csv."""
        import pandas

        headings, *rows = summary_rows(self)
        return pandas.DataFrame(rows, columns=headings)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self.counts.items() if count)
        return f"<Campaign {self.title}: {counts or 'no device is done'}>"


def parameters_over(devices: Sequence[DeviceResult]) -> dict[tuple[str, str], Series]:
    """Each model's fitted parameters, on the devices whose runs determine them."""
    found: dict[tuple[str, str], dict[int, Metric]] = {}
    for number, device in enumerate(devices, 1):
        for name in device.intervals:
            values = found.setdefault((device.model, name), {})
            if name not in device.undetermined:
                values[number] = Metric(device.parameters.get(name, 0.0))
    return {key: Series.from_metrics(values) for key, values in found.items()}


_RESERVED = {*TRAITS, *DeviceResult.__dataclass_fields__, "trends"}


def _metric_cells(found: Sequence[DeviceResult | SeriesPoint]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for name in METRICS:
        columns[name] = [each.metrics.get(name) for each in found]
        columns[f"{name}_bound"] = [each.bounds.get(name) for each in found]
    return columns


def _fit_cells(devices: Sequence[DeviceResult]) -> Iterator[tuple[str, list[Any]]]:
    for name in dict.fromkeys(name for it in devices for name in (*it.parameters, *it.true_parameters)):
        intervals = [it.intervals.get(name, (None, None)) for it in devices]
        yield f"fit_{name}", [it.parameters.get(name) for it in devices]
        yield f"fit_{name}_low", [low for low, _ in intervals]
        yield f"fit_{name}_high", [high for _, high in intervals]
        yield f"true_{name}", [it.true_parameters.get(name) for it in devices]


def _rows(always: dict[str, list[Any]], if_any: dict[str, list[Any]]) -> list[Sequence[Any]]:
    columns = always | {name: cells for name, cells in if_any.items() if set(cells) - {None, ""}}
    return [list(columns), *zip(*columns.values(), strict=True)]


def summary_rows(campaign: Campaign) -> list[Sequence[Any]]:
    """Headings, then a row for each device. A column that no device fills is left out."""
    devices, rows = campaign.devices, chosen_pools(campaign.devices)

    def cells(*names: str) -> dict[str, list[Any]]:
        return {name: [getattr(it, name) for it in devices] for name in names}

    def joined(*names: str) -> dict[str, list[Any]]:
        return {name: ["; ".join(map(str, getattr(it, name))) for it in devices] for name in names}

    table = _rows(
        cells("device", "status", "verdict", "simulated"),
        {name: [it.traits.get(name) for it in devices] for name in TRAITS}
        | _metric_cells(devices)
        | cells("model", "nrmse")
        | dict(_fit_cells(devices))
        | joined("undetermined")
        | cells("spice", "spice_error", "error")
        | {"notes": [" ".join(it.notes) for it in devices]}
        | joined("runs", "cut_runs")
        | {"folder": [f"devices/{it.folder}" for it in devices]}
        | cells("sample", "grade", "model_error", "model_decades", "conditions")
        | {"trends": list(map(trends_text, rows))},
    )
    headings, *body = table
    leads = [next((row[it].conditions for it in ("r_on", *row) if it in row), {}) for row in rows]
    extra = {f"meta_{key}" if key in _RESERVED else key: own for key, own in condition_columns(leads).items()}
    return [[*headings, *extra], *([*row, *(own[n] for own in extra.values())] for n, row in enumerate(body))]


def trends_text(row: Mapping[str, Pool]) -> str:
    """The main metrics that wear or drift over a device's cycles."""
    trends = {name: row[name].trend(name) for name in KEY_METRICS if name in row}
    return "; ".join(f"{short_label(name)} {trend_text(name, it)}" for name, it in trends.items() if it)


def summary_csv(campaign: Campaign) -> str:
    return csv_text(summary_rows(campaign))


def series_csv(campaign: Campaign) -> str:
    return csv_text(series_rows(campaign))


def series_rows(campaign: Campaign) -> list[Sequence[Any]]:
    """Headings, then a row for each run of each series."""
    owners = [device for device in campaign.devices for _ in device.series]
    points = [point for device in campaign.devices for point in device.series]
    columns = {name: [getattr(it, name) for it in owners] for name in ("device", "simulated")}
    columns |= {
        name: [getattr(it, name) for it in points] for name in ("step", "parameter", "value", "unit", "run")
    }
    later = {"sample": [it.sample for it in owners], "others": [it.others for it in points]}
    return _rows(columns, _metric_cells(points) | later)
