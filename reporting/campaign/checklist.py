"""What a paper on resistive switching is expected to report, and whether a campaign can supply it.

After Lanza et al., Adv. Electron. Mater. 5, 1800143 (2019), and ACS Nano 15, 17214 (2021).
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...data.quantities import format_quantity
from ...modeling.assessment.catalogue import METRICS
from ...modeling.assessment.result import metric_text
from .results import Campaign, DeviceResult, metric_over

_MOST_LIMITS = 4


class Item(NamedTuple):
    topic: str
    found: str
    """Empty if the campaign cannot supply it."""
    cure: str


def checklist(campaign: Campaign) -> list[Item]:
    devices, working = campaign.devices, campaign.working
    stated = {key.lower(): value for key, value in campaign.metadata.items()}
    cycled = [it for it in working if it.cycle_to_cycle]
    states = [
        name
        for name in ("set_voltage", "reset_voltage", "r_on", "r_off")
        if len(metric_over(working, name)) > 1
    ]
    curves = sum(bool(it.curve) for it in working)
    return [
        Item("Device area", stated.get("area", ""), "Give area under [metadata]."),
        Item("Stack", stated.get("stack", ""), "Give stack under [metadata]."),
        Item("Temperature", stated.get("temperature", ""), "Give temperature under [metadata]."),
        Item("Devices tested and working", f"{len(devices)} tested, {len(working)} working.", ""),
        Item(
            "Forming voltage",
            _medians(devices, "forming_voltage"),
            "Add a forming step, or state that none is needed.",
        ),
        Item(
            "Compliance, and how it was imposed",
            _compliance(devices),
            "Give compliance under the device's read.",
        ),
        Item("Ramp rate", _medians(working, "sweep_rate"), "Add a sweep, or give files with a time column."),
        Item("Read voltage", _medians(working, "read_voltage"), "Add a sweep or pulses."),
        Item(
            "Many I-V curves overlaid on a log axis",
            f"One sweep each of {curves} devices." * (curves > 1),
            "Sweep several devices. A device's own report overlays its cycles.",
        ),
        Item(
            "Device-to-device distributions",
            ", ".join(METRICS[name].label for name in states) + "." * bool(states),
            "Measure several devices.",
        ),
        Item(
            "Cycle-to-cycle spread, kept apart",
            f"On {_count(len(cycled))}." * bool(cycled),
            "Give a sweep or pulses several cycles.",
        ),
        Item(
            "Switching voltages, by a named method",
            _medians(working, "set_voltage", "reset_voltage"),
            "Add a sweep.",
        ),
        Item(
            "Endurance under pulses, every cycle read",
            _medians(devices, "endurance"),
            "Add an endurance step.",
        ),
        Item(
            "Retention, or relaxation if volatile",
            _medians(devices, "retention_time", "tau"),
            "Add a retention step for each state. Extrapolate only from several temperatures.",
        ),
        Item(
            "Switching energy, at the source-measure unit's pace",
            _medians(working, "set_energy"),
            "Add a sweep.",
        ),
        Item(
            "Switching time",
            "",
            "It needs a pulse generator and an oscilloscope: a source-measure unit is too slow.",
        ),
    ]


def _count(devices: int) -> str:
    return "1 device" if devices == 1 else f"{devices} devices"


def _medians(devices: Sequence[DeviceResult], *names: str) -> str:
    sentences = []
    for name in names:
        series = metric_over(devices, name)
        if median := series.median():
            sentences.append(
                f"{METRICS[name].label}: {metric_text(name, median)}, median of {_count(len(series))}."
            )
    return " ".join(sentences)


def _compliance(devices: Sequence[DeviceResult]) -> str:
    limits = [
        format_quantity(it, "A") for it in sorted({limit for device in devices for limit in device.limits})
    ]
    limits = list(dict.fromkeys(limits))
    if not limits:
        return ""
    values = ", ".join(limits) if len(limits) <= _MOST_LIMITS else f"{limits[0]} to {limits[-1]}"
    if all(run.procedure for device in devices for run in device.runs):
        return (
            f"{values}, by the source-measure unit's limiter, which is slow: the current overshoots at SET."
        )
    return f"{values}, as the files record it or their plateaus show it. State how it was imposed."
