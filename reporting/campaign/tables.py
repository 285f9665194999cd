"""A campaign's CSV files."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...data.files import csv_text
from ...modeling.assessment.catalogue import METRICS, TRAITS
from .results import Campaign, DeviceResult, SeriesPoint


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
    devices = campaign.devices

    def cells(*names: str) -> dict[str, list[Any]]:
        return {name: [getattr(it, name) for it in devices] for name in names}

    def joined(*names: str) -> dict[str, list[Any]]:
        return {name: ["; ".join(map(str, getattr(it, name))) for it in devices] for name in names}

    return _rows(
        cells("device", "status", "verdict", "simulated"),
        {name: [it.traits.get(name) for it in devices] for name in TRAITS}
        | _metric_cells(devices)
        | cells("model", "nrmse")
        | dict(_fit_cells(devices))
        | joined("undetermined")
        | cells("spice", "spice_error", "error")
        | {"notes": [" ".join(it.notes) for it in devices]}
        | joined("runs", "cut_runs")
        | {"folder": [f"devices/{it.folder}" for it in devices]},
    )


def summary_csv(campaign: Campaign) -> str:
    return csv_text(summary_rows(campaign))


def series_csv(campaign: Campaign) -> str:
    """A row for each run of each series."""
    owners = [device for device in campaign.devices for _ in device.series]
    points = [point for device in campaign.devices for point in device.series]
    columns = {name: [getattr(it, name) for it in owners] for name in ("device", "simulated")}
    columns |= {
        name: [getattr(it, name) for it in points] for name in ("step", "parameter", "value", "unit", "run")
    }
    return csv_text(_rows(columns, _metric_cells(points)))
