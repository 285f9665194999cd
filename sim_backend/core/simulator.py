"""A simulated meter of any family, as its users see it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...data.util.errors import MemrigError, unknown_name
from .circuit import Circuit
from .clock import Clock
from .events import Event
from .faults import Fault, FaultKind
from .instrument import Instrument
from .interface import Interface
from .link import Bus, Link, SerialPort
from .loads import DeviceName

if TYPE_CHECKING:
    from pyvisa.highlevel import VisaLibraryBase

DEFAULT_DEVICE = "tio2-volatile"

_RESOURCE_NAMES = {
    "socket": "TCPIP0::simulated.invalid::5025::SOCKET",
    "vxi11": "TCPIP0::simulated.invalid::inst0::INSTR",
    "usb": "USB0::0x05E6::0x0000::SIMULATED::INSTR",
    "gpib": "GPIB99::18::INSTR",
    "serial": "ASRLsimulated::INSTR",
}
"""No such host, unit, board or port exists, so with another VISA library these names reach nothing."""
_WHOLE_REPLY = 2**40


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


class Simulator:
    """A simulated source meter with a device on its terminals."""

    resource_name = _RESOURCE_NAMES["socket"]
    """For use with `visa_library`. With any other library the name reaches nothing."""
    _buses: tuple[Bus, ...] = ("socket", "vxi11", "usb", "gpib")

    def __init__(self, instrument: Instrument, bus: Bus, serial_port: SerialPort | None = None) -> None:
        if bus not in self._buses:
            raise unknown_name(f"bus of a {instrument.hardware.model}", bus, self._buses)
        self.resource_name = _RESOURCE_NAMES[bus]
        self.clock = Clock()
        """The instrument's time. Wait with `clock.sleep`, not `time.sleep`."""
        self._bus = bus
        self._smu = instrument.smu
        self._interface = Interface(instrument, self.clock, serial_port)

    @cached_property
    def visa_library(self) -> "VisaLibraryBase":
        """For `pyvisa.ResourceManager(...)`, or for PyMeasure's `visa_library=`."""
        from .visa import SimulatedVisa

        return SimulatedVisa(self._interface, self.resource_name)

    def write(self, line: str) -> None:
        """Send a line past VISA. It meets no injected fault and is not in the record."""
        with self._interface.lock:
            self._interface.receive(Link(watched=False), f"{line}\n".encode())

    def query(self, line: str, *, timeout: float = 60.0) -> str:
        """Like `write`, and wait for the reply. Raises TimeoutError after `timeout` seconds of the clock."""
        link = Link("vxi11", watched=False)
        with self._interface.lock:
            self._interface.receive(link, f"{line}\n".encode())
            reply, _ = self._interface.read(link, _WHOLE_REPLY, None, self.clock.now() + timeout)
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

        Args:
            kind: `drop` loses the reply, or the line itself if it asks nothing. `delay` makes the reply
                late, or the line itself if it asks nothing. `split` sends the reply in pieces, and `garble`
                makes its first byte one that is not ASCII. `refuse` logs -200 in place of carrying out the
                line. `disconnect` loses the line and its link. `unplug` loses the line and all links, and
                no new one opens until `clear_faults`.
            at: Counts from 1.
            matching: A regular expression. Only lines in which it is found count, in any case.
            times: How many lines in a row are struck.
            seconds: The length of a `delay`.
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
        """What the device has been exposed to and the instrument has received, up to now."""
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

    def attach(self, device: DeviceName, *, seed: int = 0) -> None:
        """Put a fresh device on the terminals. `seed` fixes its variability."""
        load = self._smu.hardware.load(device, seed)
        with self._now() as circuit:
            circuit.attach(load)

    @property
    def series_resistor(self) -> float:
        """Ohms between the instrument and the device. Can be set."""
        return self._smu.hardware.series_resistor

    @series_resistor.setter
    def series_resistor(self, ohms: float) -> None:
        with self._now():
            self._smu.hardware = replace(self._smu.hardware, series_resistor=ohms)
            self._smu.apply()

    @property
    def temperature(self) -> float | None:
        """The device's ambient temperature in kelvin, or None for room temperature. Can be set."""
        return self._smu.hardware.temperature

    @temperature.setter
    def temperature(self, kelvin: float | None) -> None:
        with self._now() as circuit:
            self._smu.hardware = replace(self._smu.hardware, temperature=kelvin)
            circuit.load.set_temperature(kelvin)
            circuit.attach(circuit.load)

    @property
    def serial_number(self) -> str:
        """As in the identity. Can be set: memrig takes a unit for hardware unless it starts with `SIM`."""
        return self._interface.instrument.hardware.serial_number

    @serial_number.setter
    def serial_number(self, text: str) -> None:
        self._interface.instrument.hardware.serial_number = text

    def press_output_switch(self) -> None:
        """Cut the output at the front panel. A 2450's trigger model goes on; other meters abort."""
        with self._now():
            self._interface.instrument.press_output_switch()

    def reboot(self) -> None:
        """Switch off and on: links die, and settings, buffers and scripts are lost."""
        with self._now():
            self._interface.power_cycle()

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
