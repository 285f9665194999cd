"""Opens a bench, real or simulated. Nothing else asks which it is."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Any

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import PathLike
from ...instruments.clock import Clock
from ...instruments.errors import InstrumentError
from ...instruments.link import Link, Listener
from ...instruments.meters import DEFAULT_MODEL, DRIVERS, check_channel, has_channel, identify, known_model
from ...instruments.transcript import TranscriptWriter
from .bench import Bench, VirtualBench, is_simulator
from .bench_file import SIMULATOR, BenchFile, is_simulated, load_bench_file
from .lock import InstrumentLock
from .stopping import stop_runs_on_signals

if TYPE_CHECKING:
    from ...modeling.core.model import Model
    from ...sim_backend.core.simulator import Simulator

SIMULATORS = (SIMULATOR, *(f"{SIMULATOR}:{model}" for model in DRIVERS if model != DEFAULT_MODEL))
"""The name of each simulated meter."""


def model_of(instrument: str | None, file: BenchFile) -> str | None:
    """Which meter `open_bench` would find, if that is known without asking it."""
    instrument = instrument or file.instrument or SIMULATOR
    if is_simulated(instrument):
        return known_model(instrument.partition(":")[2] or DEFAULT_MODEL)
    return known_model(file.model) if file.model else None


def is_virtual(instrument: str | None, bench_file: BenchFile) -> bool:
    """Whether `open_bench` would give a simulator in this process, where levels have defaults."""
    return is_simulated(instrument or bench_file.instrument or SIMULATOR)


def new_simulator(
    instrument: str, device: "PathLike | Model | None", channel: str | None = None, **options: Any
) -> "Simulator":
    """The simulator that `sim` or `sim:MODEL` names, with the device on that channel."""
    from ...sim_backend.core.simulator import DEFAULT_DEVICE
    from ...sim_backend.families import simulator_for

    model = str(model_of(instrument, BenchFile()))
    check_channel(model, channel or "")
    if channel not in (None, "", "a"):
        options["channel"] = channel
    return simulator_for(model, DEFAULT_DEVICE if device is None else device, **options)


def clock_of(instrument: "str | Simulator") -> Clock:
    if isinstance(instrument, str):
        return Clock()
    return Clock(instrument.clock.now, instrument.clock.sleep, longest_sleep=math.inf, longest_poll=math.inf)


def link_to(instrument: "str | Simulator", file: BenchFile, listener: Listener | None = None) -> Link:
    """An open link, with no lock taken and nothing sent."""
    if isinstance(instrument, str):
        return Link(instrument, file.visa_library, listener, file.baud_rate)
    return Link(instrument.resource_name, instrument.visa_library, listener, file.baud_rate)


@contextmanager
def _open(
    instrument: "str | Simulator", file: BenchFile, transcript: PathLike | None = None, force: bool = False
) -> Iterator[Bench]:
    with ExitStack() as stack:
        locks, listener = [], None
        if isinstance(instrument, str):
            locks.append(stack.enter_context(InstrumentLock(instrument).held()))
            stop_runs_on_signals()
        if transcript is not None:
            writer = TranscriptWriter(transcript, clock_of(instrument), force)
            listener = stack.enter_context(closing(writer)).record
        link = stack.enter_context(closing(link_to(instrument, file, listener)))
        smu = identify(link, clock_of(instrument), file.channel or "")
        if not is_simulator(smu.identity):  # One instrument may have several addresses.
            locks.append(stack.enter_context(InstrumentLock(smu.identity).held()))
        if not isinstance(instrument, str):
            yield VirtualBench(smu, file, locks, instrument)
        elif model_of(instrument, file) in (None, smu.specification.model):
            yield Bench(smu, file, locks)
        else:
            raise InstrumentError(
                f"Wrong model: {instrument} is a {smu.specification.model}, and the bench file names a "
                f"{file.model}. Check the address."
            )


def open_bench(
    instrument: "str | Simulator | None" = None,
    *,
    device: "PathLike | Model | None" = None,
    seed: int = 0,
    ideal: bool = False,
    bench_file: PathLike | None = None,
    visa_library: str | None = None,
    transcript: PathLike | None = None,
    force: bool = False,
    channel: str | None = None,
) -> AbstractContextManager[Bench]:
    """Connect to a source meter for the length of a `with` block, and keep other memrig programs off it.

    Args:
        instrument: A VISA resource, "sim" for a simulated 2450, a name such as "sim:2636B", or a simulator.
            Left out, it is the one that the bench file names, or else "sim".
        device: What is on a simulated meter: a model or its file, a preset, `resistor:OHMS` or `open`.
        seed: Fixes a simulated meter's offsets and noise.
        ideal: Whether a simulated meter has neither.
        bench_file: A bench file, whose caps hold as well as those of the lab's files.
        visa_library: The VISA backend, such as "@py".
        transcript: A file for all that is sent and received.
        force: Whether the transcript may replace a file.
        channel: "a" or "b", on a meter with two. Left out, it is the bench file's, or "a".
    """
    file = load_bench_file(bench_file)
    instrument = instrument or file.instrument or SIMULATOR
    is_named_simulator = isinstance(instrument, str) and is_simulated(instrument)
    if is_named_simulator and not has_channel(str(model_of(str(instrument), file)), file.channel or ""):
        file = file.model_copy(update={"channel": None})  # That is the wiring of the lab's own meter.
    given = {"visa_library": visa_library, "channel": channel and channel.lower()}
    file = file.model_copy(update={key: value for key, value in given.items() if value is not None})
    if is_named_simulator:
        instrument = new_simulator(str(instrument), device, file.channel, seed=seed, ideal=ideal)
    elif device is not None or seed or ideal:
        raise MemrigError(
            f"{option('device')}, {option('seed')} and {option('ideal')} describe the simulator, and "
            f"this run is on another instrument. Leave them out, or give {option('instrument', SIMULATOR)}."
        )
    return _open(instrument, file, transcript, force)


def simulated_bench(
    device: "PathLike | Model | None" = None,
    *,
    seed: int = 0,
    ideal: bool = False,
    instrument: str = SIMULATOR,
) -> AbstractContextManager[Bench]:
    """A bench that cannot reach hardware, and so heeds no bench file. `instrument` is one of `SIMULATORS`."""
    assert is_simulated(instrument), instrument
    return _open(new_simulator(instrument, device, seed=seed, ideal=ideal), BenchFile())
