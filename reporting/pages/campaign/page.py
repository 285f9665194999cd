"""A campaign's page: the yield first, then distributions, the checklist, and each device with its runs."""

import os
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from ....data.util.errors import MemrigError
from ....data.util.quantities import format_quantity
from ....data.util.text import percent
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.assessment.core.result import metric_text
from ....modeling.assessment.core.values import Metric, Series
from ....modeling.fitting.request import parameter_named
from ...tables.campaign import Campaign, DeviceResult, metric_over, parameters_over
from ..page import render
from .checklist import checklist
from .figures import metric_pictures, parameter_pictures, series_pictures
from .summary import answers, cautions

_MOST_METHODS = 3
_MOST_NOTES = 8


def campaign_html(campaign: Campaign, where: Path, title: str = "") -> str:
    """The page, with links that work when it is saved in the folder `where`."""
    devices, working = campaign.devices, campaign.working
    connected = [device for device in devices if device.status in ("ok", "no-switching")]
    units = {(model, name): _unit(model, name) for model, name in parameters_over(working)}
    methods = Counter(device.methods for device in working or devices if device.methods)
    notes = Counter(note for device in devices for note in dict.fromkeys(device.notes))
    return render(
        "campaign.html",
        title=title or campaign.title,
        simulated=any(device.simulated for device in devices),
        all_simulated=all(device.simulated for device in devices),
        campaign=campaign,
        answers=answers(campaign),
        cautions=list(cautions(campaign)),
        metric_pictures=list(metric_pictures(working)),
        metric_rows=list(_metric_rows(working)),
        series_pictures=list(series_pictures(connected)),
        parameter_pictures=list(parameter_pictures(working, units)),
        parameter_rows=list(_parameter_rows(working, units)),
        device_columns=_device_columns(devices),
        notes=notes.most_common(_MOST_NOTES),
        checklist=checklist(campaign),
        methods=methods.most_common(_MOST_METHODS),
        base=_link(campaign.folder / "devices", where),
    )


def _link(target: Path, where: Path) -> str:
    try:
        return "./" + quote(Path(os.path.relpath(target, where)).as_posix())
    except ValueError:  # It is on another drive.
        return target.absolute().as_uri()


def _unit(model: str, name: str) -> str:
    try:
        return parameter_named(name, model).unit
    except MemrigError:  # A user's model need not be registered where the page is made.
        return ""


def _device_columns(devices: Sequence[DeviceResult]) -> dict[str, list[str]]:
    """A cell for each device under each heading. A column that no device fills is left out."""
    columns = {
        METRICS[name].label: [_metric_cell(device, name) for device in devices]
        for name in ("r_on", "r_off", "on_off")
    }
    columns["nrmse"] = ["" if device.nrmse is None else f"{device.nrmse:.2g}" for device in devices]
    columns["SPICE"] = [device.spice for device in devices]
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def _metric_cell(device: DeviceResult, name: str) -> str:
    if name not in device.metrics:
        return ""
    return metric_text(name, Metric(device.metrics[name], device.bounds.get(name, "")))


def _metric_rows(devices: Sequence[DeviceResult]) -> Iterator[list[str]]:
    for name, (label, unit) in METRICS.items():
        series = metric_over(devices, name)
        if median := series.median():
            spreads = [device.cycle_to_cycle.get(name, {}) for device in devices]
            variations = [spread["cv"] for spread in spreads if "cv" in spread]
            by_cycle = percent(statistics.median(variations)) if variations else ""
            yield [label, str(len(series)), metric_text(name, median), *_spread_cells(series, unit), by_cycle]


def _parameter_rows(
    devices: Sequence[DeviceResult], units: Mapping[tuple[str, str], str]
) -> Iterator[list[str]]:
    fitted = Counter(device.model for device in devices if device.model)
    for (model, name), series in parameters_over(devices).items():
        unit, median = units[model, name], series.median()
        yield [
            name if len(fitted) == 1 else f"{name} ({model})",
            f"{len(series)} of {fitted[model]}",
            format_quantity(median.value, unit) if median else "undetermined",
            *_spread_cells(series, unit),
        ]


def _spread_cells(series: Series, unit: str) -> tuple[str, str]:
    """The quartiles and the coefficient of variation, which bounds leave unknown."""
    spread = series.spread()
    if spread["bounds"]:
        return f"bounds on {spread['bounds']}", ""
    if len(series) < 2:
        return "", ""
    lower, upper = (format_quantity(spread[key], unit) for key in ("lower_quartile", "upper_quartile"))
    return lower if lower == upper else f"{lower} to {upper}", percent(spread["cv"]) if "cv" in spread else ""
