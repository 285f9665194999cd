"""Checks the way to an instrument, and tries what is still unverified about its family."""

from collections.abc import Iterator

from ...data.run import RunInfo
from ...data.util.errors import MemrigError
from ...data.util.quantities import format_quantity
from ...data.waveform import Repeat, Step, Stop, Waveform
from ...instruments.errors import InstrumentError, Interrupted, OutputUnconfirmed
from ...instruments.source_meter import PROBE_AMPERES, PROBE_VOLTS
from .bench import Bench
from .bench_file import users_file
from .runner import play
from .stopping import stoppable

_TIMED = Waveform([Repeat([Step(level * PROBE_VOLTS, 0.05, PROBE_AMPERES) for level in (1, 0, -1)], 3)])
_DELAYED = Waveform(
    [
        Step(PROBE_VOLTS, 0.003, PROBE_AMPERES),
        Step(0.0, 0.1, PROBE_AMPERES, samples=0, floating=True),
        Step(PROBE_VOLTS, 0.1, PROBE_AMPERES, samples=10, stop=Stop("below", PROBE_AMPERES / 2)),
    ]
)
_STOPPED = Waveform([Step(0.0, 0.01, PROBE_AMPERES), _DELAYED.steps[-1]])
_TRIALS = {
    "A run of equal steps": _TIMED,
    "A short pulse, a floating rest and a stop": _DELAYED,
    "Steps of two lengths, and a stop": _STOPPED,
}


def describe_connection(bench: Bench) -> list[str]:
    """What can be learnt of a connected instrument without changing a setting."""
    problems = bench.smu.logged_problems()
    file = bench.file
    place = f"channel {bench.smu.channel}" if bench.smu.channel else f"{file.terminals} terminals"
    caps = {"V": file.max_voltage, "A": file.max_current}
    caps_text = ", ".join(format_quantity(cap, unit) for unit, cap in caps.items() if cap)
    return [
        f"Instrument: {bench.identity}{' (simulated)' if bench.simulated else ''}",
        *bench.smu.describe(),
        "Output: off." if bench.smu.is_off() else "Output: ON. `memrig off` switches it off.",
        f"Event log: {problems or 'empty'}.",
        f"Wiring: {place}, {file.wires} wires.",
        f"Caps: {caps_text}." if caps_text else f"Caps: none. Set them in {users_file()}",
    ]


def probe_instrument(bench: Bench) -> Iterator[tuple[str, list[str]]]:
    """Each experiment's title and findings. This sources 0.1 V and 1 µA, so no device may be attached."""
    bench.file.check_caps(PROBE_VOLTS, PROBE_AMPERES)
    with stoppable() as request, bench.reserved(RunInfo()):
        for probe in bench.smu.run_probes():
            yield probe
            if request.is_set or bench.off_requested():
                raise Interrupted("The trials were interrupted. The output is off.")
    for title, waveform in _TRIALS.items():
        try:
            bench.smu.plan(waveform)
        except MemrigError:  # memrig never asks that of this meter.
            continue
        try:
            run = play(bench, waveform)
        except OutputUnconfirmed:
            raise
        except InstrumentError as error:
            yield title, [f"failed: {error}"]
        else:
            yield title, [f"{run.info.status}, with rows at {', '.join(f'{t:.4f}' for t in run.time)} s"]
