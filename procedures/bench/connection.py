"""Opens a bench, real or simulated. Nothing else asks which it is."""

import math
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from ...data.util.errors import MemrigError
from ...data.util.types import PathLike
from ...instruments.clock import Clock
from ...instruments.errors import InstrumentError
from ...instruments.keithley2450.driver import Keithley2450
from ...instruments.link import Link, Listener
from ...instruments.transcript import TranscriptWriter
from .bench_file import SIMULATOR, BenchFile, load_bench_file
from .lock import InstrumentLock
from .stopping import stop_runs_on_signals
from .wakefulness import keep_awake

if TYPE_CHECKING:
    from ...modeling.core.model import Model
    from ...sim_backend.keithley2450.simulator import Simulated2450


class Bench:
    """A connected 2450 with a device on it, from `open_bench`. The device keeps its state between runs."""

    def __init__(
        self,
        smu: Keithley2450,
        identity: str,
        file: BenchFile,
        simulator: "Simulated2450 | None",
        locks: Sequence[InstrumentLock],
    ) -> None:
        self.smu = smu
        """The driver, a PyMeasure `Instrument`. What you send through it yourself meets no check or cap."""
        self.file = file
        """The bench files as one: wiring and caps."""
        self.identity = identity
        """The instrument's reply to `*IDN?`."""
        self.simulator = simulator
        """The simulator in this process, if that is the instrument."""
        self._locks = locks
        self._in_use = threading.Lock()
        self._device_id = uuid.uuid4().hex if simulator else smu.adapter.resource
        self._set_time(datetime.now().astimezone())

    @property
    def virtual(self) -> bool:
        """Whether the instrument is simulated in this process, on a clock that jumps."""
        return self.simulator is not None

    @property
    def simulated(self) -> bool:
        """Whether the instrument is simulated, here or by `memrig serve`."""
        return is_simulator(self.identity)

    def now(self) -> datetime:
        """The time on the bench's clock."""
        if not self.virtual:
            return datetime.now().astimezone()
        return self._clock_origin + timedelta(seconds=self.smu.clock.now())

    def wait(self, seconds: float) -> None:
        """Let the device rest with the output off."""
        self.smu.clock.sleep(seconds)

    def attach(self, device: "PathLike | Model", *, seed: int = 0) -> None:
        """Put a fresh simulated device on the bench."""
        self._own_simulator().attach(device, seed=seed)
        self._device_id = uuid.uuid4().hex

    def save_state(self) -> dict[str, Any]:
        """The simulated device's state, the random streams and the time, fit for JSON."""
        simulator = self._own_simulator().save_state()
        return {"time": self.now().isoformat(), "device_id": self._device_id, "simulator": simulator}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """Go on from `save_state` of a bench with the same device."""
        self._own_simulator().restore_state(state["simulator"])
        self._device_id = state["device_id"]
        self._set_time(datetime.fromisoformat(state["time"]))

    def details(self) -> dict[str, str]:
        """What a run records of its bench. Two simulators are two devices, whatever their names."""
        details = {"instrument": self.identity, "resource": self.smu.adapter.resource}
        return details | ({"simulated_device": self._device_id} if self.simulated else {})

    def off_requested(self) -> bool:
        """Whether `memrig off` was given for this instrument since the last call."""
        requests = [lock.take_stop_request() for lock in self._locks]
        return any(requests)

    @contextmanager
    def reserved(self, series_resistor: float) -> Iterator[None]:
        """The bench for one run, with the PC kept awake."""
        if not self._in_use.acquire(blocking=False):
            raise InstrumentError("This bench is in use by another run. Wait for it to end.")
        try:
            with _wired(self.simulator, series_resistor) if self.simulator else keep_awake():
                yield
        finally:
            self._in_use.release()

    def _set_time(self, now: datetime) -> None:
        self._clock_origin = now - timedelta(seconds=self.smu.clock.now())

    def _own_simulator(self) -> "Simulated2450":
        if self.simulator is None:
            raise MemrigError(
                "Only a simulated device can be swapped, saved or restored. Use instrument sim."
            )
        return self.simulator


@contextmanager
def _wired(simulator: "Simulated2450", series_resistor: float) -> Iterator[None]:
    """The resistor that a run declares is there for that run. If it declares none, the wiring stays."""
    before = simulator.series_resistor
    simulator.series_resistor = series_resistor or before
    try:
        yield
    finally:
        simulator.series_resistor = before


def is_simulator(identity: str) -> bool:
    return ",SIM" in identity


def new_simulator(device: "PathLike | Model | None", seed: int = 0, ideal: bool = False) -> "Simulated2450":
    from ...sim_backend.keithley2450.simulator import DEFAULT_DEVICE, Simulated2450

    return Simulated2450(DEFAULT_DEVICE if device is None else device, seed=seed, ideal=ideal)


def _clock_of(instrument: "str | Simulated2450") -> Clock:
    if isinstance(instrument, str):
        return Clock()
    return Clock(instrument.clock.now, instrument.clock.sleep, longest_sleep=math.inf, longest_poll=math.inf)


@contextmanager
def connect(
    instrument: "str | Simulated2450", visa_library: str = "", listener: Listener | None = None
) -> Iterator[Keithley2450]:
    """The driver on an open link, with no lock taken and nothing sent."""
    if isinstance(instrument, str):
        link = Link(instrument, visa_library, listener)
    else:
        link = Link(instrument.resource_name, instrument.visa_library, listener)
    with closing(link):
        yield Keithley2450(link, _clock_of(instrument))


@contextmanager
def _open(
    instrument: "str | Simulated2450",
    file: BenchFile,
    transcript: PathLike | None = None,
    force: bool = False,
) -> Iterator[Bench]:
    with ExitStack() as stack:
        locks, listener = [], None
        if isinstance(instrument, str):
            locks.append(stack.enter_context(InstrumentLock(instrument).held()))
            stop_runs_on_signals()
        if transcript is not None:
            writer = TranscriptWriter(transcript, _clock_of(instrument), force)
            listener = stack.enter_context(closing(writer)).record
        smu = stack.enter_context(connect(instrument, file.visa_library, listener))
        identity = smu.identify()
        if not is_simulator(identity):  # One instrument may have several addresses.
            locks.append(stack.enter_context(InstrumentLock(identity).held()))
        yield Bench(smu, identity, file, None if isinstance(instrument, str) else instrument, locks)


def open_bench(
    instrument: "str | Simulated2450 | None" = None,
    *,
    device: "PathLike | Model | None" = None,
    seed: int = 0,
    ideal: bool = False,
    bench_file: PathLike | None = None,
    visa_library: str | None = None,
    transcript: PathLike | None = None,
    force: bool = False,
) -> AbstractContextManager[Bench]:
    """Connect to a 2450 for the length of a `with` block, and keep other memrig programs off it.

    `instrument` is a VISA resource, "sim" or a `Simulated2450`. Left out, it is the one that the bench file
    names, or else "sim". `device`, `seed` and `ideal` describe that simulator. The caps of the lab's bench
    files hold as well as those of `bench_file`. `transcript` is a file for all that is sent and received;
    `force` lets it replace one.
    """
    file = load_bench_file(bench_file)
    if visa_library is not None:
        file = file.model_copy(update={"visa_library": visa_library})
    instrument = instrument or file.instrument or SIMULATOR
    if instrument == SIMULATOR:
        instrument = new_simulator(device, seed, ideal)
    elif device is not None or seed or ideal:
        raise MemrigError(
            "--device, --seed and --ideal describe the built-in simulator, and this run is on another "
            "instrument. Leave them out, or give --instrument sim."
        )
    return _open(instrument, file, transcript, force)


def simulated_bench(
    device: "PathLike | Model | None" = None, *, seed: int = 0, ideal: bool = False
) -> AbstractContextManager[Bench]:
    """A bench that cannot reach hardware, and so heeds no bench file."""
    return _open(new_simulator(device, seed, ideal), BenchFile())
