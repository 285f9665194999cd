"""The simulated 2450, as its users see it."""

import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...data.util.errors import MemrigError, unknown_name
from ..core.circuit import Circuit
from ..core.clock import Clock
from ..core.events import Event
from ..core.faults import Fault, FaultKind
from ..core.interface import Interface, Link
from ..core.loads import open_load
from .accuracy import Accuracy, RealAccuracy
from .assumptions import Assumptions
from .commands.common import LANGUAGES
from .instrument import Instrument
from .smu import Hardware, Smu

if TYPE_CHECKING:
    from pyvisa.highlevel import VisaLibraryBase

    from ...modeling.core.model import Model

DEFAULT_DEVICE = "tio2-volatile"


@dataclass(frozen=True)
class Record:
    """What has happened since power-on, or since `clear_record`. Times are those of the simulator's clock."""

    peak_voltage: float
    """The largest magnitude across the device itself, without the drop in leads and series resistor."""
    peak_current: float
    """The largest magnitude through the device."""
    output_on: bool
    on_intervals: list[tuple[float, float | None]]
    """When the output went on and off, for the last 100,000 times. None means that it is still on."""
    time_in_compliance: float
    range_changes: int
    """How often a range changed with the output on. Each change overshoots."""
    exchanges: int
    """How many lines clients have sent."""
    commands: list[str] = field(repr=False)
    """The last 10,000 of those lines."""
    events: list[Event]
    """Code, text and severity of the last 1000 errors and warnings, whether or not a client has read them."""


class Simulated2450:
    """A Keithley 2450 that speaks SCPI, with a device on its terminals.

    `device` is a model, a model file, a preset's name, `resistor:OHMS`, `open` or `short`. `seed` fixes
    offsets and noise. `ideal` removes both, and the device's variability; `worst_case` makes each offset
    and gain error as large as the datasheet allows. `lead_resistance` is that of both leads together: four-
    wire sensing removes it, but not `series_resistor`. `language` is the `*LANG` setting, and `model`
    changes only the identity. With `interlock_required`, an open interlock blocks the output at any
    voltage.
    """

    resource_name = "TCPIP0::simulated.invalid::5025::SOCKET"
    """For use with `visa_library`. The host cannot exist, so elsewhere the name reaches nothing."""

    def __init__(
        self,
        device: "str | os.PathLike[str] | Model" = DEFAULT_DEVICE,
        *,
        seed: int = 0,
        ideal: bool = False,
        worst_case: bool = False,
        series_resistor: float = 0.0,
        lead_resistance: float = 0.0,
        language: str = "SCPI",
        model: str = "2450",
        line_frequency: int = 50,
        interlock_closed: bool = False,
        interlock_required: bool = False,
        assumptions: Assumptions | None = None,
    ) -> None:
        if language not in LANGUAGES:
            raise unknown_name("command set", language, LANGUAGES)
        if line_frequency not in (50, 60):
            raise MemrigError(f"A 2450 runs on mains of 50 or 60 Hz, not {line_frequency}.")
        if ideal and worst_case:
            raise MemrigError(
                "An ideal instrument has no offsets, so it has no worst case. Choose one of the two."
            )
        hardware = Hardware(
            model=model,
            series_resistor=_resistance(series_resistor, "series resistor"),
            lead_resistance=_resistance(lead_resistance, "lead resistance"),
            line_frequency=line_frequency,
            interlock_closed=interlock_closed,
            interlock_required=interlock_required,
            assumptions=assumptions or Assumptions(),
            powered_on=int(time.time()),
        )
        self._ideal = ideal
        load = open_load(device, None if ideal else _seed(seed))
        accuracy = Accuracy(seed) if ideal else RealAccuracy(seed, worst_case=worst_case)
        self._smu = Smu(hardware, load, accuracy)
        self.clock = Clock()
        """The instrument's time. Wait with `clock.sleep`, not `time.sleep`."""
        self._interface = Interface(Instrument(self._smu, language), self.clock)

    @cached_property
    def visa_library(self) -> "VisaLibraryBase":
        """For `pyvisa.ResourceManager(...)`, or for PyMeasure's `visa_library=`."""
        from ..core.visa import SimulatedVisa

        return SimulatedVisa(self._interface, self.resource_name)

    def write(self, line: str) -> None:
        """Send a line past VISA. It meets no injected fault and is not in the record."""
        with self._interface.lock:
            self._interface.receive(Link(watched=False), f"{line}\n".encode())

    def query(self, line: str, *, timeout: float = 60.0) -> str:
        """Like `write`, and wait for the reply. Raises TimeoutError after `timeout` seconds of the clock."""
        link = Link(watched=False)
        with self._interface.lock:
            self._interface.receive(link, f"{line}\n".encode())
            reply = self._interface.wait_for_reply(link, self.clock.now() + timeout)
        if not reply:
            raise TimeoutError(f"No reply to {line!r}. The latest events: {self.record.events[-3:]}")
        return reply[:-1].decode("latin-1")

    def inject(
        self,
        kind: FaultKind,
        *,
        at: int = 1,
        matching: str | None = None,
        times: int | None = 1,
        seconds: float = 5.0,
    ) -> None:
        """Plant a fault at the `at`-th line from now, and at `times` lines in all (None: for ever).

        With `matching`, only lines in which this regular expression is found count, in any case.

        - `drop`: the reply is lost. A line without a query is itself lost.
        - `delay`: the reply comes `seconds` late. A line without a query is carried out that much later.
        - `split`: the reply comes in pieces.
        - `refuse`: the line is not carried out, and -200 is logged.
        - `disconnect`: the line is lost and its link dies. A new link works.
        - `unplug`: the line is lost, all links die, and no new one opens until `clear_faults`.
        """
        with self._interface.lock:
            self._interface.faults.append(Fault(kind, at=at, matching=matching, times=times, seconds=seconds))

    def clear_faults(self) -> None:
        """Remove the planted faults, and plug the cable back in."""
        with self._interface.lock:
            self._interface.faults.clear()
            self._interface.unplugged = False

    @property
    def record(self) -> Record:
        """What the device has felt and the instrument has received, up to now."""
        with self._now() as circuit:
            return Record(
                peak_voltage=circuit.peak_voltage,
                peak_current=circuit.peak_current,
                output_on=self._smu.output,
                on_intervals=list(circuit.on_intervals),
                time_in_compliance=circuit.time_in_compliance,
                range_changes=circuit.range_changes,
                exchanges=self._interface.exchanges,
                commands=list(self._interface.lines),
                events=list(self._smu.status.history),
            )

    def clear_record(self) -> None:
        """Start a new record."""
        with self._now() as circuit:
            circuit.clear_record()
            self._interface.exchanges = 0
            self._interface.lines.clear()
            self._smu.status.history.clear()

    def attach(self, device: "str | os.PathLike[str] | Model", *, seed: int = 0) -> None:
        """Put a fresh device on the terminals. `seed` fixes its variability."""
        load = open_load(device, None if self._ideal else _seed(seed))
        with self._now() as circuit:
            circuit.attach(load)

    @property
    def series_resistor(self) -> float:
        """Ohms between the instrument and the device. Can be set."""
        return self._smu.hardware.series_resistor

    @series_resistor.setter
    def series_resistor(self, ohms: float) -> None:
        with self._now():
            self._smu.rewire(
                replace(self._smu.hardware, series_resistor=_resistance(ohms, "series resistor"))
            )

    def press_output_switch(self) -> None:
        """Cut the output at the front panel. A running trigger model goes on."""
        with self._now():
            self._smu.switch(False)

    def reboot(self) -> None:
        """Switch off and on: links die, settings and buffers are lost, and a new `*LANG` takes effect."""
        with self._now():
            self._interface.break_links()
            self._interface.forget()
            self._interface.instrument.reboot()

    def save_state(self) -> dict[str, Any]:
        """The device's state and the random streams, fit for JSON. Settings and buffers are left out."""
        with self._now() as circuit:
            return {"device": circuit.load.snapshot(), "noise": self._smu.accuracy.snapshot()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """Go on from `save_state` of a simulator with the same device and seed."""
        with self._now() as circuit:
            try:
                circuit.load.restore(state["device"])
                self._smu.accuracy.restore(state["noise"])
            except (KeyError, TypeError, ValueError, OverflowError) as error:
                raise MemrigError(
                    f"This is not a saved state of this simulated device ({error!r}). Start afresh."
                ) from None
            circuit.attach(circuit.load)

    @contextmanager
    def _now(self) -> Iterator[Circuit]:
        with self._interface.lock:
            self._interface.catch_up()
            self._smu.circuit.advance(self._smu.time)
            yield self._smu.circuit


def _resistance(ohms: float, name: str) -> float:
    if not 0 <= ohms < math.inf:
        raise MemrigError(f"The {name} cannot be {ohms} Ω. Give a finite resistance of 0 or more.")
    return ohms


def _seed(seed: int) -> int:
    if seed < 0:
        raise MemrigError(f"The seed cannot be {seed}. Give a whole number of 0 or more.")
    return seed
