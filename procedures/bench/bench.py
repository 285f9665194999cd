"""A connected meter with a device on it."""

import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, NoReturn

from ...data.run import RunInfo
from ...data.run_details import RunDetails
from ...data.util.errors import MemrigError
from ...data.util.types import PathLike
from ...instruments.errors import InstrumentError
from ...instruments.source_meter import SourceMeter
from .bench_file import BenchFile
from .lock import InstrumentLock
from .wakefulness import keep_awake

if TYPE_CHECKING:
    from ...modeling.core.model import Model
    from ...sim_backend.core.simulator import Simulator


def is_simulator(identity: str) -> bool:
    """Whether its serial number says so."""
    return ",SIM" in identity.replace(" ", "")


class Bench:
    """A connected meter with a device on it, from `open_bench`. The device keeps its state between runs."""

    simulator: "Simulator | None" = None
    """The simulator in this process, if that is the instrument."""

    def __init__(self, smu: SourceMeter, file: BenchFile, locks: Sequence[InstrumentLock]) -> None:
        self.smu = smu
        """The driver, a PyMeasure `Instrument`. What you send through it yourself meets no check or cap."""
        self.file = file
        """The bench files as one: wiring and caps."""
        self.identity = smu.identity
        """The instrument's reply to `*IDN?`."""
        self._locks = locks
        self._in_use = threading.Lock()
        self._device_id = smu.adapter.resource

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
        return datetime.now().astimezone()

    def wait(self, seconds: float) -> None:
        """Let the device rest for `seconds`, with the output off."""
        self.smu.clock.sleep(seconds)

    def attach(self, device: "PathLike | Model", *, seed: int = 0) -> None:
        """Put a fresh simulated `device` on the bench. `seed` fixes its variability."""
        _refuse_real()

    def save_state(self) -> dict[str, Any]:
        """The simulated device's state, the random streams and the time, fit for JSON."""
        _refuse_real()

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state` that `save_state` gave on a bench with the same device."""
        _refuse_real()

    def details(self) -> RunDetails:
        """What a run records of its bench. Two simulators are two devices, whatever their names."""
        device = self._device_id if self.simulated else ""
        return RunDetails(
            instrument=self.identity, resource=self.smu.adapter.resource, simulated_device=device
        )

    def off_requested(self) -> bool:
        """Whether `memrig off` was given for this instrument since the last call."""
        requests = [lock.take_stop_request() for lock in self._locks]
        return any(requests)

    @contextmanager
    def reserved(self, run: RunInfo) -> Iterator[None]:
        """The bench for one run."""
        if not self._in_use.acquire(blocking=False):
            raise InstrumentError("This bench is in use by another run. Wait for it to end.")
        try:
            with self._prepared_for(run):
                yield
        finally:
            self._in_use.release()

    @contextmanager
    def _prepared_for(self, run: RunInfo) -> Iterator[None]:
        with keep_awake():
            yield


def _refuse_real() -> NoReturn:
    raise MemrigError("Only a simulated device can be swapped, saved or restored. Use instrument sim.")


class VirtualBench(Bench):
    """A bench on a simulator in this process, whose device and time are the program's to set."""

    simulator: "Simulator"

    def __init__(
        self, smu: SourceMeter, file: BenchFile, locks: Sequence[InstrumentLock], simulator: "Simulator"
    ) -> None:
        super().__init__(smu, file, locks)
        self.simulator = simulator
        self._device_id = uuid.uuid4().hex
        self._set_time(super().now())

    def now(self) -> datetime:
        return self._clock_origin + timedelta(seconds=self.smu.clock.now())

    def attach(self, device: "PathLike | Model", *, seed: int = 0) -> None:
        self.simulator.attach(device, seed=seed)
        self._device_id = uuid.uuid4().hex

    def save_state(self) -> dict[str, Any]:
        simulator = self.simulator.save_state()
        return {"time": self.now().isoformat(), "device_id": self._device_id, "simulator": simulator}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.simulator.restore_state(state["simulator"])
        self._device_id = state["device_id"]
        self._set_time(datetime.fromisoformat(state["time"]))

    @contextmanager
    def _prepared_for(self, run: RunInfo) -> Iterator[None]:
        """The resistor and the temperature that a run declares hold for that run. Otherwise they stay."""
        simulator = self.simulator
        declared = {
            name: value for name in ("series_resistor", "temperature") if (value := getattr(run, name))
        }
        before = {name: getattr(simulator, name) for name in declared}
        try:
            for name, value in declared.items():
                setattr(simulator, name, value)
            yield
        finally:
            for name, value in before.items():
                setattr(simulator, name, value)

    def _set_time(self, now: datetime) -> None:
        self._clock_origin = now - timedelta(seconds=self.smu.clock.now())
