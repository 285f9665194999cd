"""The voltage of a run that has none, from the options or from what the file's labels and settings state."""

from dataclasses import replace

import numpy as np

from ....run import Run, with_info
from ....states import WRITE, is_state_table
from ....stimulus import PulseTrain, has_voltage, with_pulse_train, with_read_voltage
from ....util.errors import MemrigError
from ....util.options import option
from ....util.quantities import format_quantity, parse_quantity
from ..core.options import Pulses, ReadOptions
from ..core.remarks import Remarks

_SAME_LEVEL = 0.01
_FOLLOWS = 1.2
"""The pulses must draw this many times the current between them, or their timing is in doubt."""


def with_stimulus(run: Run, options: ReadOptions, stated: float | None, label: str, remarks: Remarks) -> Run:
    """`stated` is a read voltage that the file gives, and `label` the comment over the trace."""
    pulses, volts = options.pulses, options.read_voltage or stated
    if pulses and is_state_table(run) and WRITE in run.role:
        run = with_info(run, assumed_interval=None)
    elif pulses and has_voltage(run) and not is_state_table(run):
        remarks.warn("The file has a voltage, so the options of a pulse train are not used.")
    elif pulses:
        own = float(np.median(run.voltage[np.isfinite(run.current)])) if has_voltage(run) else None
        return _pulsed(run, pulses, own or volts or 0.0, label, options, remarks)
    return _told(run, with_read_voltage(run, volts), remarks) if volts else run


def _told(before: Run, after: Run, remarks: Remarks) -> Run:
    """Moves a step's notes into the remarks, which are logged as well as recorded."""
    for note in after.info.notes[len(before.info.notes) :]:
        remarks.note(note)
    return with_info(after, notes=before.info.notes)


def _labelled_level(label: str) -> float | None:
    try:
        return parse_quantity(label, "V") if label.strip().endswith("V") else None
    except MemrigError:
        return None


def _pulsed(run: Run, pulses: Pulses, base: float, label: str, options: ReadOptions, remarks: Remarks) -> Run:
    labelled = _labelled_level(label)
    levels = pulses.levels or ((labelled,) if labelled else ())
    if not levels:
        raise MemrigError(f"Nothing in it gives the pulses' voltage. Add {option('pulse_voltage')}.")
    if labelled and not options.trace and abs(abs(levels[0] / labelled) - 1) > _SAME_LEVEL:
        raise MemrigError(
            f"It is labelled {label!r}, and the pulses are given as {format_quantity(levels[0], 'V')}. "
            "Choose "
            f"one run with {option('trace')}, or leave out {option('pulse_voltage')} to take each one's "
            "label."
        )
    if run.info.assumed_interval and not options.interval:
        # Without a time, each row is the reading that ends a period.
        periods = run.time / run.info.assumed_interval + (not is_state_table(run))
        run = replace(run, time=pulses.start + pulses.period * periods)
    train = PulseTrain(levels, pulses.width, pulses.period, pulses.start, pulses.count, base)
    run = _told(run, with_pulse_train(run, train), remarks)
    size, during = np.abs(run.current), run.voltage != base
    inside, outside = size[during & np.isfinite(size)], size[~during & np.isfinite(size)]
    if len(inside) and len(outside) and inside.mean() < _FOLLOWS * outside.mean():
        remarks.warn(
            f"The current hardly follows these pulses. Check {option('pulse_start')}, "
            f"{option('pulse_width')} "
            f"and {option('pulse_period')}."
        )
    return run
