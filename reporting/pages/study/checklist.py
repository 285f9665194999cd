"""What a paper on resistive switching is expected to report, and whether these data can supply it.

After Lanza et al., Adv. Electron. Mater. 5, 1800143 (2019), and ACS Nano 15, 17214 (2021).
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ....data.run_conditions import Quantity, Value, in_order
from ....data.util.text import listed
from ....modeling.assessment.core.result import metric_text
from ....modeling.assessment.core.tidy import Pool
from ....modeling.assessment.core.values import Series
from ....modeling.studies.study import Study

_MOST_NAMED = 4
_APART = 2.0
"""Two retention curves of a device show two states if they begin this factor apart."""


class Item(NamedTuple):
    topic: str
    found: str
    """Empty if the data cannot supply it."""
    cure: str
    lack: str = "Not measured"


def checklist(study: Study, figures: Collection[str]) -> list[Item]:
    """An item that a paper shows as a figure counts only if that figure is among `figures`."""
    pools = [pool for member in study.members for pool in member.pools]

    def stated(topic: str, key: str) -> Item:
        values = in_order(
            value for pool in pools for name, value in pool.conditions.items() if name.lower() == key
        )
        return Item(
            topic, _values(values), f"Give {key} as metadata, or in a table of conditions.", "Not stated"
        )

    def medians(*names: str) -> str:
        return " ".join(filter(None, (_medians(study, name) for name in names)))

    def drawn(name: str, text: str = "") -> str:
        return f"Figure {name}. {text}".strip() if any(each.startswith(name) for each in figures) else ""

    several = any(len(group.giving(name)) > 1 for group in study.groups for name in ("r_on", "set_voltage"))
    distributions = f"{drawn('resistance-distribution')} {drawn('voltage-distribution')}".strip()
    cycled = {(it.sample, it.device) for it in pools if it.cycles > 1 and "on_off" in it.values}
    retention = drawn("retention", medians("retention_time")) if _both_states(study) else ""
    arrhenius = any(law.name == "arrhenius" and law.metric == "retention_time" for law in study.laws)
    sampled = any(2 * it.cycles < it.values["endurance"].value for it in pools if "endurance" in it.values)
    return [
        stated("Device area", "area"),
        stated("Stack", "stack"),
        stated("Temperature", "temperature"),
        Item("Devices tested and working", f"Working: {study.yield_text}.", ""),
        Item("Forming voltage", medians("forming_voltage"), "Form the cells, or state that none needs it."),
        Item(
            "Compliance, and how it was imposed", _compliance(pools), "Give it to the reader.", "Not stated"
        ),
        Item("Ramp rate", medians("sweep_rate"), "Add a sweep, or give files with a time column."),
        Item("Read voltage", medians("read_voltage"), "Add a sweep or pulses."),
        Item("Many I-V curves overlaid on a log axis", drawn("iv-log"), "Add a sweep."),
        Item("Device-to-device distributions", distributions * several, "Measure several devices."),
        Item(
            "Cycle-to-cycle spread, kept apart",
            f"On {len(cycled)} of the devices." * bool(cycled),
            "Give a sweep or pulses several cycles.",
        ),
        Item(
            "Switching voltages, by a named method", medians("set_voltage", "reset_voltage"), "Add a sweep."
        ),
        Item(
            "Endurance under pulses, every cycle read",
            drawn("endurance", medians("endurance")) * (not sampled),
            "Only some cycles were read: say so, or read each." if sampled else "Run endurance.",
            "In part" if sampled else "Not measured",
        ),
        Item(
            "Retention of both states, or relaxation if volatile",
            retention or drawn("relaxation", medians("tau")),
            "Run retention after a SET, and after a RESET.",
        ),
        Item(
            "Retention extrapolated from several temperatures",
            drawn("retention_time-against-temperature") * arrhenius,
            "Follow a state until it is lost, at three temperatures or more.",
        ),
        Item(
            "Switching energy, at the instrument's pace",
            medians("set_energy"),
            "Add a sweep with a time column.",
        ),
        Item(
            "Switching time",
            medians("switching_time"),
            "A source meter sees only a switch that takes several of its readings. "
            "A faster one needs a pulse generator and an oscilloscope.",
        ),
    ]


def _values(values: Sequence[Value]) -> str:
    return ", ".join(map(str, values)) if len(values) <= _MOST_NAMED else f"{values[0]} to {values[-1]}"


def _medians(study: Study, name: str) -> str:
    """Each group's, or their range. Groups are never pooled."""
    every: list[tuple[str, Series]] = [(group.label, group.series(name)) for group in study.groups]
    found = [(middle, label, len(series)) for label, series in every if (middle := series.median())]
    if not found:
        return ""
    if len(found) > _MOST_NAMED:
        text = f"{metric_text(name, min(found)[0])} to {metric_text(name, max(found)[0])} over the groups"
    else:
        named = len(study.groups) > 1
        text = listed(
            [f"{metric_text(name, it)} ({f'{label}, ' * named}n = {count})" for it, label, count in found]
        )
    return f"{study.label_of(name)}: {text}."


def _both_states(study: Study) -> bool:
    for group in study.groups:
        curves = (it for member in group.counted for pool in member.pools for it in pool.curves)
        starts = {(curve.label, float(curve.y[0])) for curve in curves if curve.kind == "retention"}
        pools = (
            pool
            for it in group.counted
            for pool in it.pools
            if any(c.kind == "retention" for c in pool.curves)
        )
        written = {(pool.conditions.get("set_pulse_voltage"), pool.conditions.get("state")) for pool in pools}
        values = [value for _, value in starts]
        if max(len(written), len({label for label, _ in starts})) > 1 and max(values) > _APART * min(values):
            return True
    return False


def _compliance(pools: Sequence[Pool]) -> str:
    limits = [pool.conditions.get(key) for pool in pools for key in ("compliance", "negative_compliance")]
    amperes = [limit for limit in limits if isinstance(limit, Quantity) and limit.unit == "A"]
    if not amperes:
        return ""
    values = _values(in_order(amperes))
    if any(limit.inferred for limit in amperes):
        return f"{values}, as the files record it or their plateaus show it. State how it was imposed."
    return f"{values}, by the instrument's limiter, which is slow: the current overshoots at SET."
