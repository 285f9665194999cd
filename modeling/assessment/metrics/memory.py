"""The protocols that test a cell as a memory: forming, retention, endurance and write-verify."""

from dataclasses import replace

import numpy as np

from ....data.util.quantities import format_quantity, parse_quantity
from ....data.util.statistics import white_noise
from ....data.util.types import Floats
from ..core.result import Assessment, Response, Trace, with_metrics, with_response, without_metrics
from ..core.signals import SMALLEST_CHANGE
from ..core.values import Metric, Series, ratio
from ..pulses.reads import Reads
from .registry import adds_metrics

RESISTANCE = "Resistance (Ω)"
LOST = 2.0
"""A state is lost once its resistance has changed by this factor."""
FAILURES = 3
"""A cell has failed after this many bad cycles in a row. Fewer are often followed by good ones."""
_POWER_LAW_MISFIT = 0.1
"""Of log R, beyond the noise. A step or a wander that misses a power law by more has no exponent."""


def trace_of(label: str, x: Floats, series: Series) -> Trace:
    return Trace(label, x, series.value, series.bound != "")


def _parameter(reads: Reads, name: str, unit: str, default: float = np.nan) -> float:
    text = reads.signals.run.info.parameters.get(name)
    return default if text is None else parse_quantity(text, unit, name)


@adds_metrics("forming")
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
    leapt = "set_voltage_jump" in found.values or ratio(before, after).value >= LOST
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


def retention_metrics(time: Floats, resistance: Series) -> dict[str, Metric]:
    """Of one state, read at these times since it was written."""
    first = resistance.at(0)
    metrics = {"retention_ratio": ratio(resistance.at(-1), first)}
    if first.bound:
        return metrics
    change = np.abs(np.log(resistance.value / first.value))
    beyond, exact = change >= np.log(LOST), resistance.bound == ""
    # One reading alone may be a spike.
    lost = int(np.argmax(beyond & np.append(beyond[1:], True)))
    if not lost:
        metrics["retention_time"] = Metric(time[exact][-1], ">")
    elif exact[lost]:
        pair = slice(lost - 1, lost + 1)
        metrics["retention_time"] = Metric(float(np.interp(np.log(LOST), change[pair], time[pair])))
    else:
        metrics["retention_time"] = Metric(time[lost], "<")
    later = time > 0
    if exact.all() and later.any() and time[-1] > 2 * time[later][0]:
        x, y = np.log(time[later]), np.log(resistance.value[later])
        line = np.polyfit(x, y, 1)
        if np.std(y - np.polyval(line, x)) < np.hypot(_POWER_LAW_MISFIT, 1.5 * white_noise(y)):
            metrics["drift_exponent"] = Metric(line[0])
    return metrics


def retention_response(*traces: Trace) -> Response:
    return Response("retention", "Time (s)", RESISTANCE, traces, log_x=True, log_y=True)


@adds_metrics("retention")
def with_retention(found: Assessment, reads: Reads) -> Assessment:
    if len(reads.rows) < 2 or not reads.signals.timed:
        return found
    time, resistance = reads.elapsed(-1), reads.resistance.select(reads.read_block(-1))
    found = with_response(found, retention_response(trace_of("read", time, resistance)))
    return with_metrics(found, {}, retention_metrics(time, resistance))


@adds_metrics("relaxation")
def with_state_kept(found: Assessment, reads: Reads) -> Assessment:
    """A state that does not relax while it is watched gives a retention in place of a relaxation time."""
    return found if found.responses else with_retention(found, reads)


@adds_metrics("endurance")
def with_endurance(found: Assessment, reads: Reads) -> Assessment:
    if not len(reads.rows):
        return found
    ends = reads.resistance.select(reads.stops - 1)
    on, off = ends.select(reads.write_polarity > 0), ends.select(reads.write_polarity < 0)
    least_ratio = _parameter(reads, "min_ratio", "", default=0) or LOST
    return with_cycling(found, on, off, least_ratio, _parameter(reads, "failures", "", default=FAILURES))


def paired(on: Series, off: Series) -> tuple[Series, Series]:
    """Both states, in the cycles that have both."""
    if np.array_equal(on.index, off.index) and (np.diff(on.index) > 0).all():
        return on, off
    _, of_on, of_off = np.intersect1d(on.index, off.index, return_indices=True)
    return on.select(of_on), off.select(of_off)


def with_cycling(
    found: Assessment, on: Series, off: Series, least_ratio: float, failures: float
) -> Assessment:
    """Add the endurance: the last cycle whose ON/OFF reaches `least_ratio`, if `failures` bad ones follow."""
    low, high = paired(on, off)
    on_off = high.over(low)
    if not len(on_off):
        return found
    works = on_off.value >= least_ratio
    last_good = int(on_off.index[works].max(initial=0))
    failed = np.count_nonzero(on_off.index > last_good) >= failures
    metrics = {
        "endurance": Metric(last_good, "" if failed else ">"),
        "failed_cycles": Metric(int(np.count_nonzero(~works))),
    }
    traces = (
        trace_of("after SET", on.index.astype(float), on),
        trace_of("after RESET", off.index.astype(float), off),
    )
    # Long tests are read at a few cycles of each decade.
    is_sparse = np.median(on_off.index) < on_off.index.max() / 10
    response = Response("endurance", "Cycle", RESISTANCE, traces, log_x=bool(is_sparse), log_y=True)
    ending = f"failed after cycle {last_good}" if failed else "had not failed by the last"
    span = int(np.ptp(on_off.index)) + 1
    read = f"Each of {span} cycles was read"
    if 2 * len(on_off) < span:
        read = f"Only {len(on_off)} of {on_off.index.max()} cycles were read"
    elif len(on_off) < span:
        read = f"Both states were read in {len(on_off)} cycles"
    remark = f"{read}, and the cell {ending if last_good else 'never switched'}."
    return with_metrics(with_response(found, response, remark), {}, metrics)


@adds_metrics("write-verify")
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
    response = Response(
        "write-verify", "Pulse", RESISTANCE, (trace_of("read", pulses, ends), aim), log_y=True
    )
    remark = f"The resistance {'reached' if hit else 'missed'} its target in {pulses[-1]:.0f} pulses."
    # The states on the way to a target are neither ON nor OFF.
    found = without_metrics(found, keep=("read_voltage",))
    return with_metrics(with_response(found, response, remark), {}, metrics)
