"""A campaign's page: the yield first, then distributions, the checklist, and each device with its runs."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from ....data.util.errors import MemrigError
from ....data.util.quantities import format_quantity
from ....data.util.text import percent
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.assessment.core.result import metric_text, trend_text
from ....modeling.assessment.core.tidy import Pool, device_properties, unshared_estimates
from ....modeling.assessment.core.values import Series
from ....modeling.core.registry import MODELS
from ....modeling.studies.study import Study, analyse
from ...figures import style
from ...figures.studies.distributions import distribution_figures
from ...figures.studies.families import family_figures
from ...figures.studies.laws import law_figures
from ...tables.campaign import (
    Campaign,
    DeviceResult,
    assessment_of,
    chosen_pools,
    parameters_over,
    series_csv,
    series_rows,
    summary_csv,
    summary_rows,
)
from ...tables.workbook import workbook_bytes
from ..page import picture, render
from ..study import findings
from ..study.page import shared_content
from .figures import parameter_pictures, series_pictures
from .summary import answers, cautions, names

_MOST_METHODS = 3
_MOST_NOTES = 8


def campaign_files(campaign: Campaign) -> dict[str, str | bytes]:
    """The summaries, the page and its figures with their data, by their paths in the campaign's folder."""
    page, figures = _page(campaign, campaign.folder, "")
    files: dict[str, str | bytes] = {"summary.csv": summary_csv(campaign), "report.html": page}
    sheets = {"summary": summary_rows(campaign)}
    if any(device.series for device in campaign.devices):
        files["series.csv"], sheets["series"] = series_csv(campaign), series_rows(campaign)
    return files | {"summary.xlsx": workbook_bytes(sheets)} | figures


def campaign_html(campaign: Campaign, where: Path, title: str = "") -> str:
    """The page, with links that work when it is saved in the folder `where`."""
    return _page(campaign, where, title)[0]


def _study_of(campaign: Campaign) -> Study:
    """By sample, and by whatever else the devices differ in, as long as a key can name the groups."""
    devices = [assessment_of(replace(it, sample=it.sample or campaign.sample)) for it in campaign.devices]
    pools = [device.pools for device in devices if device.verdict == "memristive"]
    properties = device_properties(pools)

    def count(keys: Sequence[str]) -> int:
        return len({(own[0].sample, *map(own[0].conditions.get, keys)) for own in pools if own})

    keys: list[str] = []
    for key in sorted(properties):
        if count(keys) < count([*keys, key]) <= min(style.MOST_IN_KEY, len(pools) - 1):
            keys.append(key)
    by = keys if keys and count([]) == 1 else ["sample", *keys]
    study = analyse(devices, by, (properties | unshared_estimates(pools)) - set(by))
    # Switching voltages from cycle to cycle need the runs, and so a study of the folder.
    return replace(study, laws=[law for law in study.laws if law.line or law.metric == "endurance"])


def _page(campaign: Campaign, where: Path, title: str) -> tuple[str, dict[str, str | bytes]]:
    devices, working = campaign.devices, campaign.working
    connected = [device for device in devices if device.status in ("ok", "no-switching")]
    units = {(model, name): _unit(model, name) for model, name in parameters_over(working)}
    methods = Counter(device.methods for device in working or devices if device.methods)
    notes = Counter(note for device in devices for note in dict.fromkeys(device.notes))
    study, pictures = _study_of(campaign), {}
    files: dict[str, str | bytes] = {}
    for make in family_figures, distribution_figures, law_figures:
        for name, caption, figure in make(study):
            pictures[name] = picture(figure, caption)
            files[f"figures/{name}.png"] = pictures[name].rows[0][0].png
            files[f"figures/{name}.data.csv"] = style.figure_csv(figure)
    first, *rest = answers(campaign)
    page = render(
        "campaign.html",
        title=title or campaign.title,
        simulated=any(device.simulated for device in devices),
        all_simulated=all(device.simulated for device in devices),
        campaign=campaign,
        names=names(campaign),
        answers=[first, *findings.differences(study), *findings.laws(study), *rest],
        cautions=[*cautions(campaign), *study.cautions],
        study=shared_content(study, pictures),
        series_pictures=list(series_pictures(connected)),
        parameter_pictures=list(parameter_pictures(working, units)),
        parameter_rows=list(_parameter_rows(working, units)),
        device_columns=device_columns(devices),
        notes=notes.most_common(_MOST_NOTES),
        methods=methods.most_common(_MOST_METHODS),
        base=_link(campaign.folder / "devices", where),
    )
    return page, files


def _link(target: Path, where: Path) -> str:
    try:
        return "./" + quote(Path(os.path.relpath(target, where)).as_posix())
    except ValueError:  # It is on another drive.
        return target.absolute().as_uri()


def _unit(model: str, name: str) -> str:
    try:
        return MODELS.find(model).parameter(name).unit
    except MemrigError:  # A user's model need not be registered where the page is made.
        return ""


def device_columns(devices: Sequence[DeviceResult]) -> dict[str, list[str]]:
    """A cell for each device under each heading. A column that no device fills is left out."""
    rows = chosen_pools(devices)
    columns = {"Sample": [it.sample for it in devices]} if len({it.sample for it in devices}) > 1 else {}
    for name in "r_on", "r_off", "on_off":
        columns[METRICS[name].label] = [_metric_cell(row[name], name) if name in row else "" for row in rows]
    columns["Fit"] = [it.grade or "not graded" * bool(it.model) for it in devices]
    columns["Error"] = ["" if it.model_error is None else percent(it.model_error) for it in devices]
    columns["SPICE"] = [device.spice for device in devices]
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def _metric_cell(pool: Pool, name: str) -> str:
    trend = pool.trend(name)
    return trend_text(name, trend) if trend else metric_text(name, pool.values[name])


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
