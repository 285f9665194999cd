"""A campaign's page: the yield first, then distributions, the checklist, and each device with its runs."""

import os
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote

from scipy.stats import binomtest

from ...data.errors import MemrigError
from ...data.quantities import format_quantity
from ...modeling.assessment.catalogue import METRICS
from ...modeling.assessment.result import metric_text
from ...modeling.assessment.values import Metric, Series
from ...modeling.fitting.request import parameter_named
from ..page import Answer, render
from .checklist import checklist
from .figures import metric_pictures, parameter_pictures, series_pictures
from .results import Campaign, DeviceResult, metric_over, parameters_over

_MOST_METHODS = 3
_MOST_NAMED = 8


def campaign_html(campaign: Campaign, where: Path, title: str = "") -> str:
    """The page, with links that work when it is saved in the folder `where`."""
    devices, working = campaign.devices, campaign.working
    parameters = parameters_over(working)
    units = {key: _unit(*key) for key in parameters}
    return render(
        "campaign.html",
        title=title or campaign.title,
        simulated=any(device.simulated for device in devices),
        all_simulated=all(device.simulated for device in devices),
        campaign=campaign,
        answers=list(_answers(campaign)),
        cautions=list(_cautions(campaign)),
        metric_pictures=list(metric_pictures(working)),
        metric_rows=[row for name in METRICS for row in _metric_row(working, name)],
        series_pictures=list(series_pictures([it for it in devices if it.status in ("ok", "no-switching")])),
        parameter_pictures=list(parameter_pictures(working, units)),
        parameter_rows=[_parameter_row(working, *key, units[key], each) for key, each in parameters.items()],
        checklist=checklist(campaign),
        methods=Counter(it.methods for it in working or devices if it.methods).most_common(_MOST_METHODS),
        base=_link(campaign.folder / "devices", where),
        text_of=_text_of,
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


def _text_of(device: DeviceResult, name: str) -> str:
    if name not in device.metrics:
        return ""
    return metric_text(name, Metric(float(device.metrics[name]), device.bounds.get(name, "")))


def _answers(campaign: Campaign) -> Iterator[Answer]:
    tested, working = len(campaign.devices), campaign.working
    if not tested:
        yield Answer("How many devices work?", "No device is done yet", tone="doubt")
        return
    low, high = binomtest(len(working), tested).proportion_ci(method="wilson")
    others = [f"{count} {status}" for status, count in campaign.counts.items() if count and status != "ok"]
    yield Answer(
        "How many are memristors?",
        f"{len(working)} of {tested}: a yield of {100 * len(working) / tested:.0f} %",
        f"Its 95 % interval (Wilson) is {100 * low:.0f} to {100 * high:.0f} %."
        + f" The others: {', '.join(others)}." * bool(others),
        "good" if 2 * len(working) >= tested else "doubt" if working else "bad",
    )
    if fitted := [it for it in campaign.devices if it.model]:
        yield from _about_fits(fitted)


def _about_fits(fitted: Sequence[DeviceResult]) -> Iterator[Answer]:
    models = Counter(it.model for it in fitted).most_common()
    yield Answer(
        "Which model?",
        models[0][0],
        ", ".join(f"{name} on {count}" for name, count in models) + f" of {len(fitted)} fitted.",
    )
    errors = [it.nrmse for it in fitted if it.nrmse is not None]
    if errors:
        headline = f"A median error of {100 * statistics.median(errors):.2g} %"
        yield Answer(
            "How good are the fits?",
            headline,
            f"The worst is {100 * max(errors):.2g} % of the rms current (nrmse).",
        )
    loose = Counter(name for it in fitted for name in it.undetermined).most_common()
    yield Answer(
        "What is undetermined?",
        ", ".join(name for name, _ in loose) or "Nothing",
        ", ".join(f"{name} on {count}" for name, count in loose)
        + f" of {len(fitted)} devices." * bool(loose),
        "doubt" if loose else "good",
    )
    checks = Counter(it.spice for it in fitted)
    if checks["disagrees"]:
        yield Answer(
            "Did SPICE agree?",
            f"Not on {checks['disagrees']} of {len(fitted)}",
            "Do not use those exports.",
            "bad",
        )
    elif checks["agrees"]:
        worst = max(it.spice_error or 0 for it in fitted)
        detail = f"The largest difference from memrig's own solver is {worst:.2g} of the peak."
        yield Answer("Did SPICE agree?", f"Yes, on {checks['agrees']} of {len(fitted)}", detail, "good")
    else:
        why = "The simulator is not installed." if checks["not checked"] else "The plan has no validate step."
        yield Answer("Did SPICE agree?", "Not checked", why, "doubt")


def _cautions(campaign: Campaign) -> Iterator[str]:
    devices = campaign.devices
    if len(devices) < campaign.planned:
        yield f"The campaign is unfinished: {len(devices)} of {campaign.planned} devices are done."
    groups = {
        "Failed, and counted as not working": [it for it in devices if it.status == "failed"],
        "Counted as no-switching, though the data cannot decide": [
            it for it in devices if it.status == "no-switching" and it.verdict == "inconclusive"
        ],
        "Stressed by a run that was cut off, which no number includes": [it for it in devices if it.cut_runs],
    }
    for cause, group in groups.items():
        if group:
            more = f" and {len(group) - _MOST_NAMED} more" * (len(group) > _MOST_NAMED)
            yield f"{cause}: {', '.join(it.device for it in group[:_MOST_NAMED])}{more}."


def _spread(series: Series, unit: str) -> list[str]:
    """The quartiles and the coefficient of variation, which bounds leave unknown."""
    spread = series.spread()
    if "median" not in spread:
        return [f"bounds on {spread['bounds']}" * bool(spread["bounds"]), ""]
    quartiles = (format_quantity(spread[key], unit) for key in ("lower_quartile", "upper_quartile"))
    return [" to ".join(dict.fromkeys(quartiles)), _percent(spread.get("cv"))]


def _percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.1f} %"


def _metric_row(devices: Sequence[DeviceResult], name: str) -> Iterator[list[str]]:
    series = metric_over(devices, name)
    if median := series.median():
        cycles = [it.cycle_to_cycle[name]["cv"] for it in devices if "cv" in it.cycle_to_cycle.get(name, {})]
        yield [
            METRICS[name].label,
            str(len(series)),
            metric_text(name, median),
            *_spread(series, METRICS[name].unit),
            _percent(statistics.median(cycles) if cycles else None),
        ]


def _parameter_row(
    devices: Sequence[DeviceResult], model: str, name: str, unit: str, series: Series
) -> list[str]:
    fitted, median = [it for it in devices if it.model == model], series.median()
    return [
        name if len(fitted) == sum(bool(it.model) for it in devices) else f"{name} ({model})",
        f"{len(series)} of {len(fitted)}",
        format_quantity(median.value, unit) if median else "undetermined",
        *_spread(series, unit),
    ]
