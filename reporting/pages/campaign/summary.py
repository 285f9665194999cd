"""The top of a campaign's page: the answers, and what to keep in mind."""

import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from scipy.stats import binomtest

from ....data.run_conditions import conditions_text, differing
from ....data.util.text import percent
from ....modeling.core.grade import WORDS
from ...tables.campaign import Campaign, DeviceResult, chosen_pools, pools_of
from ..page import Answer, Tone

_MOST_NAMED = 8


def names(campaign: Campaign) -> dict[str, str]:
    """What the page calls each device, by its folder. Two samples may each have an A1."""
    has_samples = len({it.sample for it in campaign.devices}) > 1
    return {it.folder: f"{it.sample * has_samples} {it.device}".strip() for it in campaign.devices}


def answers(campaign: Campaign) -> list[Answer]:
    fitted = [device for device in campaign.devices if device.model]
    if not fitted:
        return [_yield(campaign)]
    return [
        _yield(campaign),
        _models(fitted),
        _errors(fitted, names(campaign)),
        _undetermined(fitted),
        _spice(fitted),
    ]


def _yield(campaign: Campaign) -> Answer:
    question = "How many are memristors?"
    tested, working = len(campaign.devices), len(campaign.working)
    if not tested:
        return Answer(question, "No device is done yet", tone="doubt")
    low, high = binomtest(working, tested).proportion_ci(method="wilson")
    detail = f"Its 95 % interval (Wilson) is {100 * low:.0f} to {100 * high:.0f} %."
    if others := [
        f"{count} {status}" for status, count in campaign.counts.items() if count and status != "ok"
    ]:
        detail += f" The others: {', '.join(others)}."
    samples = Counter(it.sample for it in campaign.devices)
    if 1 < len(samples) <= _MOST_NAMED:
        good = Counter(it.sample for it in campaign.working)
        each = (f"{name or 'no sample'} {good[name]} of {count}" for name, count in samples.items())
        detail += f" By sample: {', '.join(each)}."
    tone: Tone = "good" if 2 * working >= tested else "doubt" if working else "bad"
    return Answer(question, f"{working} of {tested}: a yield of {100 * working / tested:.0f} %", detail, tone)


def _tally(counts: Counter[str], devices: int) -> str:
    return ", ".join(f"{name} on {count}" for name, count in counts.most_common()) + f" of {devices} fitted."


def _models(fitted: Sequence[DeviceResult]) -> Answer:
    models = Counter(device.model for device in fitted)
    return Answer("Which model?", models.most_common(1)[0][0], _tally(models, len(fitted)))


def _errors(fitted: Sequence[DeviceResult], name: Mapping[str, str]) -> Answer:
    question = "How good are the fits?"
    grades = Counter(device.grade for device in fitted if device.grade)
    errors = [device.model_error for device in fitted if device.model_error is not None]
    if not (grades and errors):
        return Answer(question, "Not graded", "Grade each device's model.json with memrig score.", "doubt")
    headline = ", ".join(f"{word} on {grades[word]}" for word in WORDS if grades[word]).capitalize()
    detail = (
        f"Of {len(fitted)} fitted, each on the runs that it was fitted to. Out of compliance, the median "
        f"error is {percent(statistics.median(errors))} and the worst {percent(max(errors))}."
    )
    worst = max(
        fitted, key=lambda it: (WORDS.index(it.grade) if it.grade in WORDS else -1, it.model_error or 0)
    )
    if worst.grade != "good":
        detail += f" On {name[worst.folder]}: {' '.join(worst.grade_reasons[:2])}"
    tone: Tone = (
        "bad" if 2 * grades["poor"] >= len(fitted) else "good" if grades["good"] == len(fitted) else "doubt"
    )
    return Answer(question, headline, detail, tone)


def _undetermined(fitted: Sequence[DeviceResult]) -> Answer:
    question = "What is undetermined?"
    loose = Counter(name for device in fitted for name in device.undetermined)
    if not loose:
        return Answer(question, "Nothing", tone="good")
    return Answer(
        question, ", ".join(name for name, _ in loose.most_common()), _tally(loose, len(fitted)), "doubt"
    )


def _spice(fitted: Sequence[DeviceResult]) -> Answer:
    question, checks = "Did SPICE agree?", Counter(device.spice for device in fitted)
    if checks["disagrees"]:
        return Answer(
            question, f"Not on {checks['disagrees']} of {len(fitted)}", "Do not use those exports.", "bad"
        )
    if checks["agrees"]:
        worst = max(device.spice_error or 0 for device in fitted)
        detail = f"The largest difference from memrig's own solver is {worst:.2g} of the peak."
        tone: Tone = "good" if checks["agrees"] == len(fitted) else "doubt"
        return Answer(question, f"Yes, on {checks['agrees']} of {len(fitted)}", detail, tone)
    if checks["not checked"]:
        return Answer(question, "Not checked", "The simulator is not installed.", "doubt")
    return Answer(question, "Not checked", "No validate step was completed.", "doubt")


def cautions(campaign: Campaign) -> Iterator[str]:
    devices, name = campaign.devices, names(campaign)
    if chosen := _chosen_settings(campaign.working):
        yield f"Of several settings, the tables and comparisons give R_on and R_off at {chosen}."
    if len(devices) < campaign.planned:
        yield f"The campaign is unfinished: {len(devices)} of {campaign.planned} devices are done."
    if failed := [name[it.folder] for it in devices if it.status == "failed"]:
        yield f"Failed, and counted as not working: {_some(failed)}."
    if unclear := [
        name[it.folder] for it in devices if (it.status, it.verdict) == ("no-switching", "inconclusive")
    ]:
        yield f"Counted as no-switching, though the data cannot decide: {_some(unclear)}."
    if earlier := [name[it.folder] for it in devices if it.metrics and not it.pools]:
        yield (
            f"An earlier memrig analysed these, each at the settings that suited it: {_some(earlier)}. "
            "memrig study reads their runs again, and compares them at equal conditions."
        )
    if stressed := [name[it.folder] for it in devices if it.cut_runs]:
        yield f"Stressed by a run that was cut off, which no number includes: {_some(stressed)}."


def _chosen_settings(working: Sequence[DeviceResult]) -> str:
    """What stands for a series or a grid, as in "temperature 350 K". It need not be the first value."""
    for device, row in zip(working, chosen_pools(working), strict=True):
        if "r_on" in row:
            chosen = row["r_on"].conditions
            every = (pool.conditions for pool in pools_of(device) if "r_on" in pool.values)
            varied = differing([each for each in every if each.get("protocol") == chosen.get("protocol")])
            return conditions_text({key: value for key, value in chosen.items() if key in varied})
    return ""


def _some(every: Sequence[str]) -> str:
    named, more = ", ".join(every[:_MOST_NAMED]), len(every) - _MOST_NAMED
    return f"{named} and {more} more" if more > 0 else named
