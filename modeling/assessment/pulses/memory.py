"""The protocols that test a cell as a memory: forming, retention, endurance and write-verify."""

from dataclasses import replace

import numpy as np

from ....data.util.quantities import format_quantity, parse_quantity
from ....data.util.types import Floats
from ..core.result import Assessment, Response, Trace, with_metrics, with_response, without_metrics
from ..core.signals import SMALLEST_CHANGE
from ..core.values import Metric, Series, ratio
from .reads import Reads

RESISTANCE = "Resistance (Ω)"
_LOST = 2.0
"""A state is lost once its resistance has changed by this factor."""


def _trace(label: str, x: Floats, series: Series) -> Trace:
    return Trace(label, x, series.value, series.bound != "")


def _parameter(reads: Reads, name: str, unit: str, default: float = np.nan) -> float:
    text = reads.signals.run.info.parameters.get(name)
    return default if text is None else parse_quantity(text, unit, name)


def with_forming(found: Assessment, reads: Reads) -> Assessment:
    signals = reads.signals
    ramp = np.flatnonzero(signals.run.role == "FORM")
    if not len(ramp):
        return found
    metrics = {}
    for block, polarity in enumerate(reads.write_polarity):
        metrics["r_formed" if polarity else "r_pristine"] = reads.resistance.at(reads.stops[block] - 1)
    last = int(ramp[signals.run.compliance[ramp].argmax()])
    before, after = (metrics.get(name, Metric(np.nan)) for name in ("r_pristine", "r_formed"))
    leapt = "set_voltage_jump" in found.values or ratio(before, after).value >= _LOST
    if signals.run.compliance[last] and leapt:
        # The device's own voltage has already collapsed in the row that reaches the limit.
        volts = signals.level[last] - signals.run.info.series_resistor * signals.current[last - 1]
        metrics["forming_voltage"] = Metric(volts)
        remark = f"The cell formed at {format_quantity(volts, 'V')}. Cycle it to see whether it switches."
    else:
        metrics.pop("r_formed", None)
        remark = "The cell did not form: " + (
            "it reached the compliance with no lasting change."
            if signals.run.compliance[last]
            else "the ramp ended below the compliance."
        )
    # The ramp's leap is the forming, which must not join the SET voltages of later runs.
    found = without_metrics(found, keep=() if "forming_voltage" in metrics else ("resistance",))
    metrics["read_voltage"] = Metric(reads.voltage if len(reads.rows) else np.nan)
    if found.kind not in ("open", "short"):
        found = replace(found, kind="unknown", reasons=())
    flowing = ramp[signals.current[ramp] != 0]
    curve = Trace("ramp", signals.level[flowing], np.abs(signals.current[flowing]), joined=True)
    response = Response("forming", "Set voltage (V)", "|Current| (A)", (curve,), log_y=True)
    return with_metrics(with_response(found, response, remark), {}, metrics)


def with_retention(found: Assessment, reads: Reads) -> Assessment:
    if len(reads.rows) < 2 or not reads.signals.timed:
        return found
    time, resistance = reads.elapsed(-1), reads.resistance.select(reads.read_block(-1))
    first = resistance.at(0)
    metrics = {"retention_ratio": ratio(resistance.at(-1), first)}
    if not first.bound:
        change = np.abs(np.log(resistance.value / first.value))
        lost = int(np.argmax(change >= np.log(_LOST)))
        exact = resistance.bound == ""
        if not lost:
            metrics["retention_time"] = Metric(time[exact][-1], ">")
        elif exact[lost]:
            pair = slice(lost - 1, lost + 1)
            metrics["retention_time"] = Metric(float(np.interp(np.log(_LOST), change[pair], time[pair])))
        else:
            metrics["retention_time"] = Metric(time[lost], "<")
        if exact.all() and time[0] > 0 and time[-1] > _LOST * time[0]:
            metrics["drift_exponent"] = Metric(np.polyfit(np.log(time), np.log(resistance.value), 1)[0])
    trace = _trace("read", time, resistance)
    response = Response("retention", "Time (s)", RESISTANCE, (trace,), log_x=True, log_y=True)
    return with_metrics(with_response(found, response), {}, metrics)


def with_state_kept(found: Assessment, reads: Reads) -> Assessment:
    """A state that does not relax while it is watched gives a retention in place of a relaxation time."""
    return found if found.responses else with_retention(found, reads)


def with_endurance(found: Assessment, reads: Reads) -> Assessment:
    if not len(reads.rows):
        return found
    ends = reads.resistance.select(reads.stops - 1)
    on, off = ends.select(reads.write_polarity > 0), ends.select(reads.write_polarity < 0)
    _, of_on, of_off = np.intersect1d(on.index, off.index, return_indices=True)
    on_off = off.select(of_off).over(on.select(of_on))
    if not len(on_off):
        return found
    works = on_off.value >= (_parameter(reads, "min_ratio", "", default=0) or _LOST)
    last_good = int(on_off.index[works].max(initial=0))
    failed = np.count_nonzero(on_off.index > last_good) >= _parameter(reads, "failures", "", default=3)
    metrics = {
        "endurance": Metric(last_good, "" if failed else ">"),
        "failed_cycles": Metric(int(np.count_nonzero(~works))),
    }
    traces = (
        _trace("after SET", on.index.astype(float), on),
        _trace("after RESET", off.index.astype(float), off),
    )
    response = Response("endurance", "Cycle", RESISTANCE, traces, log_y=True)
    ending = f"failed after cycle {last_good}" if failed else "had not failed by the last"
    remark = (
        f"Each of {len(on_off)} cycles was read, and the cell {ending if last_good else 'never switched'}."
    )
    return with_metrics(with_response(found, response, remark), {}, metrics)


def with_write_verify(found: Assessment, reads: Reads) -> Assessment:
    if not len(reads.rows):
        return found
    ends = reads.resistance.select(reads.stops - 1)
    pulses = np.cumsum(reads.written).astype(float)
    final, target = ends.at(-1), _parameter(reads, "target", "ohm")
    error = final._replace(value=final.value / target - 1)
    metrics = {"write_pulses": Metric(pulses[-1]), "r_final": final, "target_error": error}
    hit = abs(error.value) <= _parameter(reads, "tolerance", "", default=SMALLEST_CHANGE) and not final.bound
    aim = Trace("target", pulses[[0, -1]], np.full(2, target), fitted=True)
    response = Response("write-verify", "Pulse", RESISTANCE, (_trace("read", pulses, ends), aim), log_y=True)
    remark = f"The resistance {'reached' if hit else 'missed'} its target in {pulses[-1]:.0f} pulses."
    # The states on the way to a target are neither ON nor OFF.
    found = without_metrics(found, keep=("read_voltage",))
    return with_metrics(with_response(found, response, remark), {}, metrics)
