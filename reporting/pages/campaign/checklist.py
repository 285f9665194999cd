"""What a paper on resistive switching is expected to report, and whether a campaign can supply it.

After Lanza et al., Adv. Electron. Mater. 5, 1800143 (2019), and ACS Nano 15, 17214 (2021).
"""

from collections.abc import Sequence
from typing import NamedTuple

from ....data.util.quantities import format_quantity
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.assessment.core.result import metric_text
from ...tables.campaign import Campaign, DeviceResult, metric_over

_MOST_LIMITS = 4


class Item(NamedTuple):
    topic: str
    found: str
    """Empty if the campaign cannot supply it."""
    cure: str


def checklist(campaign: Campaign) -> list[Item]:
    devices, working = campaign.devices, campaign.working
    stated = {key.lower(): value for key, value in campaign.metadata.items()}
    forming = _medians(devices, "forming_voltage")
    switching = _medians(working, "set_voltage", "reset_voltage")
    endurance = _medians(devices, "endurance")
    retention = _medians(devices, "retention_time", "tau")
    energy = _medians(working, "set_energy")
    return [
        Item("Device area", stated.get("area", ""), "Give area under [metadata]."),
        Item("Stack", stated.get("stack", ""), "Give stack under [metadata]."),
        Item("Temperature", stated.get("temperature", ""), "Give temperature under [metadata]."),
        Item("Devices tested and working", f"{len(devices)} tested, {len(working)} working.", ""),
        Item("Forming voltage", forming, "Add a forming step, or state that none is needed."),
        Item("Compliance, and how it was imposed", _compliance(devices), "Give it in the device's read key."),
        Item("Ramp rate", _medians(working, "sweep_rate"), "Add a sweep, or give files with a time column."),
        Item("Read voltage", _medians(working, "read_voltage"), "Add a sweep or pulses."),
        Item("Many I-V curves overlaid on a log axis", _overlaid(working), "Sweep several devices."),
        Item("Device-to-device distributions", _distributed(working), "Measure several devices."),
        Item("Cycle-to-cycle spread, kept apart", _cycled(working), "Give a sweep or pulses several cycles."),
        Item("Switching voltages, by a named method", switching, "Add a sweep."),
        Item("Endurance under pulses, every cycle read", endurance, "Add an endurance step."),
        Item("Retention, or relaxation if volatile", retention, "Add a retention step for each state."),
        Item("Switching energy, at the instrument's pace", energy, "Add a sweep."),
        Item("Switching time", "", "It needs a pulse generator and an oscilloscope: a 2450 is too slow."),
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


def _overlaid(devices: Sequence[DeviceResult]) -> str:
    swept = [device for device in devices if device.curve]
    return f"One sweep each of {len(swept)} devices." if len(swept) > 1 else ""


def _distributed(devices: Sequence[DeviceResult]) -> str:
    names = "set_voltage", "reset_voltage", "r_on", "r_off"
    labels = [METRICS[name].label for name in names if len(metric_over(devices, name)) > 1]
    return f"{', '.join(labels)}." if labels else ""


def _cycled(devices: Sequence[DeviceResult]) -> str:
    cycled = [device for device in devices if device.cycle_to_cycle]
    return f"On {_count(len(cycled))}." if cycled else ""


def _compliance(devices: Sequence[DeviceResult]) -> str:
    amperes = sorted({limit for device in devices for limit in device.limits})
    limits = list(dict.fromkeys(format_quantity(limit, "A") for limit in amperes))
    if not limits:
        return ""
    values = ", ".join(limits) if len(limits) <= _MOST_LIMITS else f"{limits[0]} to {limits[-1]}"
    if all(run.procedure for device in devices for run in device.runs):
        return f"{values}, by the instrument's limiter, which is slow: the current overshoots at SET."
    return f"{values}, as the files record it or their plateaus show it. State how it was imposed."
