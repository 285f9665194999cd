"""A study in words: what differs, and which laws hold."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from ....data.run_conditions import Conditions, conditions_text
from ....data.util.quantities import format_quantity
from ....data.util.text import listed, percent
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.assessment.core.result import KEY_METRICS, metric_text, short_label
from ....modeling.assessment.core.values import Metric
from ....modeling.studies.comparison import COMPARED, LEVEL, Comparison
from ....modeling.studies.conduction import plausibility
from ....modeling.studies.groups import Group
from ....modeling.studies.laws import Law
from ....modeling.studies.regression import Estimate
from ....modeling.studies.study import Study
from ..page import Answer, Tone

_MOST_LAWS_OF_A_KIND = 4
_BY_CHANCE = " (p < 0.05 alone, but not among so many tests)"
_SETTINGS = ("read_voltage", "sweep_rate")
_DAY = 86400
_YEAR = 365.25 * _DAY
_TITLES = {
    "compliance": "Power law",
    "area": "Power law",
    "kinetics": "Exponential",
    "arrhenius": "Arrhenius",
}


def effect_text(found: Comparison) -> tuple[str, str]:
    """The effect, and its 95 % interval."""

    def shown(value: float) -> str:
        if found.kind == "ratio":
            return f"× {value:.3g}"
        return "+" * (value > 0) + format_quantity(value, METRICS[found.metric].unit)

    effect = (
        f"{found.effect.bound} {shown(found.effect.value)}".strip()
        if math.isfinite(found.effect.value)
        else "unknown"
    )
    return effect, " to ".join(map(shown, found.interval)) if math.isfinite(found.interval[0]) else ""


def p_text(p: float) -> str:
    return "" if math.isnan(p) else "< 0.0001" if p < 1e-4 else f"{p:.2g}"


def differences(study: Study) -> Iterator[Answer]:
    """What a report opens with. It is empty if there is one group."""
    question = "What differs?"
    tests = [each for each in study.comparisons if each.test]
    if len(study.groups) < 2:
        return
    if not tests:
        why = next((it.note for it in study.comparisons), "the groups share no conditions")
        yield Answer(question, f"Not tested, since {why}", " ".join(_ranges(study)), "doubt")
        return
    names = list(dict.fromkeys(each.metric for each in tests))
    differing = [name for name in names if any(it.differs for it in tests if it.metric == name)]
    for name in differing:
        own = [each for each in tests if each.metric == name]
        yield _difference(study, own, question if name == differing[0] else "")
    if same := [name for name in names if name not in differing]:
        strongest = (min((it for it in tests if it.metric == name), key=lambda it: it.p) for name in same)
        room = [
            f"{short_label(it.metric)} {text}{_BY_CHANCE * (it.p < LEVEL)}"
            for it in strongest
            if (text := effect_text(it)[1])
        ]
        detail = f"That does not show them equal. The data allow: {'; '.join(room)}." if room else ""
        headline = f"No difference shows in {listed([short_label(name) for name in same])}"
        yield Answer("What does not?" if differing else question, headline, detail)


def _difference(study: Study, tests: Sequence[Comparison], question: str) -> Answer:
    found = [each for each in tests if each.differs]
    largest = max(found, key=_size)
    first, second = study.groups[largest.first], study.groups[largest.second]
    effect, interval = effect_text(largest)
    name = largest.metric
    effect = effect if math.isfinite(largest.effect.value) else "higher" if largest.rises else "lower"
    medians = [metric_text(name, it) for group in (second, first) if (it := group.series(name).median())]
    detail = f"{' against '.join(medians)}, on {largest.devices[1]} and {largest.devices[0]} devices. "
    detail += f"95 % interval {interval}; " * bool(interval)
    p = p_text(largest.p_adjusted)
    detail += f"{largest.test} test, adjusted p {p if p.startswith('<') else f'= {p}'}."
    detail += _at(study, study.grouping.conditions[name])
    detail += f" {len(found)} of {len(tests)} pairs of groups differ; this one most." * (len(tests) > 1)
    return Answer(
        question, f"{short_label(name)}: {effect} in {second.label}, against {first.label}", detail, "good"
    )


def _at(study: Study, conditions: Conditions) -> str:
    chosen = study.singled_out(conditions)
    return f" At {conditions_text(chosen)}." if chosen else ""


def _size(found: Comparison) -> float:
    value = found.effect.value
    return 0.0 if math.isnan(value) else abs(math.log(value) if found.kind == "ratio" else value)


def _ranges(study: Study) -> Iterator[str]:
    for name in (*KEY_METRICS, "resistance"):
        groups = [it for it in study.groups if name not in it.apart]
        medians = [(middle, it.label) for it in groups if (middle := it.series(name).median())]
        if len(medians) > 1:
            ends = (f"{metric_text(name, value)} ({label})" for value, label in (min(medians), max(medians)))
            yield f"{short_label(name)} runs from {' to '.join(ends)}."


def _number(value: float, unit: str) -> str:
    if unit == "s" and value >= 2 * _DAY:
        return f"{value / _YEAR:.3g} years" if value >= _YEAR else f"{value / _DAY:.3g} days"
    return format_quantity(value, unit) if unit in ("V", "s") else f"{value:.3g} {unit}".strip()


def estimate_text(estimate: Estimate, unit: str) -> tuple[str, str]:
    """The value, and its 95 % interval."""
    value, low, high = (_number(each, unit) for each in estimate)
    return value, f"{low} to {high}"


def law_title(law: Law) -> str:
    label = short_label(law.metric)
    return f"{label} against {law.variable} ({_TITLES[law.name]})" if law.line else f"{label} (Weibull)"


def laws(study: Study) -> Iterator[Answer]:
    """The laws of a metric against a condition, and the Weibull distribution of endurance."""
    alike: dict[str, list[Law]] = {}
    for law in study.laws:
        if law.line or law.metric == "endurance":
            alike.setdefault(law_title(law), []).append(law)
    for title, own in alike.items():
        for law in own[:_MOST_LAWS_OF_A_KIND]:
            main, *rest = (
                "{} {} ({})".format(name, *estimate_text(*it)) for name, it in law.estimates.items()
            )
            named = law.group and (len(own) > 1 or len(study.groups) > 1)
            headline = f"{law.group}: {main}" if named else main[0].upper() + main[1:]
            detail = "; ".join([law.remark[0].upper() + law.remark[1:], *rest])
            tone: Tone = "good" if law.fits else "doubt" if law.fits is None else "bad"
            yield Answer(
                title * (law is own[0]),
                headline,
                f"{detail}. The 95 % intervals rest on {law.basis}.{_at(study, law.conditions)}",
                tone,
            )


def conduction(study: Study) -> Iterator[Answer]:
    groups = list(dict.fromkeys(it.group for it in study.conduction))
    for place, number in enumerate(groups[:_MOST_LAWS_OF_A_KIND]):
        own = [each.found for each in study.conduction if each.group == number]
        finding, count = Counter(each.finding for each in own).most_common(1)[0]
        typical = next(each for each in own if each.finding == finding)
        stretches = (f"{slope:.2f} up to {format_quantity(high, 'V')}" for _, high, slope in typical.slopes)
        detail = [
            f"On {count} of {len(own)} devices. " * (len(own) > 1)
            + f"Log-log slope {', then '.join(stretches)}."
        ]
        if typical.turns_to_space_charge:
            detail.append("Space-charge-limited current steepens like that, and so does any exponential law.")
        if len(typical.candidates) > 1:
            detail.append("These data cannot tell them apart: widen the range, or vary the temperature.")
        for law in (name for name in typical.candidates if name in ("Schottky", "Poole-Frenkel")):
            if values := [each.permittivities[law] for each in own if law in each.permittivities]:
                middle = median(values)
                detail.append(
                    f"{law} implies a relative permittivity of {middle:.3g}, which is {plausibility(middle)}."
                )
            else:
                detail.append(
                    "Give the condition thickness, as in 10 nm, to check the permittivity that it implies."
                )
        headline = (
            f"{study.groups[number].label}: {finding}"
            if len(study.groups) > 1
            else finding[0].upper() + finding[1:]
        )
        if place == _MOST_LAWS_OF_A_KIND - 1 and len(groups) > _MOST_LAWS_OF_A_KIND:
            detail.append("conduction.csv has the other groups.")
        tone: Tone = "good" if len(typical.candidates) == 1 else "doubt"
        yield Answer("Conduction" * (not place), headline, " ".join(dict.fromkeys(detail)), tone)


def metric_rows(study: Study) -> Iterator[list[str]]:
    """Metric, group, devices, median, quartiles, and the coefficients of variation."""
    names = dict.fromkeys([*COMPARED, *METRICS] if len(study.groups) <= _MOST_LAWS_OF_A_KIND else COMPARED)
    for name in filter(study.grouping.conditions.__contains__, names):
        first = True
        for group in study.groups:
            series = group.series(name)
            if not (middle := series.median()):
                continue
            spread = series.spread()
            if "median" in spread:
                ends = (
                    metric_text(name, Metric(spread[key])) for key in ("lower_quartile", "upper_quartile")
                )
                quartiles = " to ".join(dict.fromkeys(ends))
            else:
                quartiles = f"bounds on {spread['bounds']}" * (len(series) > 1)
            yield [
                study.label_of(name) * first,
                study.grouping.label(group, name) * (len(study.groups) > 1),
                str(len(series)),
                metric_text(name, middle),
                quartiles,
                *(_variations(group, name) if name not in _SETTINGS else ("", "")),
            ]
            first = False


def _variations(group: Group, name: str) -> tuple[str, str]:
    """The coefficient of variation from device to device, and the median of those from cycle to cycle."""
    series, step = group.series(name), group.resolution(name)

    def text(variations: Sequence[float]) -> str:
        if not variations:
            return ""
        # A sweep cannot show a spread within one of its steps.
        is_hidden = 2 * median(variations) * abs(median(series.value)) < step
        return "within a step" if is_hidden else percent(median(variations))

    pools = [member.chosen[name] for member in group.giving(name)]
    across = text([spread["cv"]] if "cv" in (spread := series.spread()) else [])
    if 2 * (trends := sum(bool(pool.trend(name)) for pool in pools)) > len(pools):
        return across, f"a trend on {trends}"
    return across, text([own["cv"] for pool in pools if "cv" in (own := pool.spread(name))])


def condition_facts(study: Study) -> list[tuple[str, str]]:
    """The metrics that share their conditions, with those conditions."""
    names: dict[str, list[str]] = {}
    for name, conditions in study.grouping.conditions.items():
        own = {key: value for key, value in conditions.items() if key not in study.by}
        names.setdefault(conditions_text(own), []).append(name)
    return [
        (listed([short_label(name) for name in [it for it in own if it in COMPARED] or own[:2]]), text)
        for text, own in names.items()
    ]
