"""The simulated 2400, as its users see it."""

from ...data.util.errors import MemrigError, unknown_name
from ..core.channel import Hardware
from ..core.link import Bus, SerialPort
from ..core.loads import DeviceName
from ..core.simulator import DEFAULT_DEVICE, Simulator
from .assumptions import Assumptions2400
from .commands import command_set
from .instrument import Instrument
from .smu import MODELS

_BAUD_RATES = (300, 600, 1200, 2400, 4800, 9600, 19_200, 38_400, 57_600)
_FACTORY_BAUD_RATE = 9600
_TERMINATORS = ("\r", "\n", "\r\n", "\n\r")


class Simulated2400(Simulator):
    """A Keithley 2400, 2401 or 2410, with a device on its terminals.

    Args:
        device: A model, a model file, a preset's name, `resistor:OHMS`, `open` or `short`.
        model: `2400`, `2401` or `2410`.
        seed: Fixes the offsets, the noise and the device's variability.
        ideal: No offsets, noise or variability.
        worst_case: Each offset and gain error is as large as the datasheet allows.
        series_resistor: Ohms between the instrument and the device.
        lead_resistance: Ohms in both leads together. Four-wire sensing removes them.
        line_frequency: 50 or 60 Hz.
        temperature: The device's ambient temperature in kelvin. Left out, it is room temperature.
        assumptions: What it does where the documentation is silent.
        bus: The one that `resource_name` names: `gpib` or `serial`, or `socket` or `vxi11` for a LAN
            adapter. Left out, it is `serial` if a baud rate is given, and otherwise `gpib`.
        baud_rate: That of the RS-232 port. The factory's is 9600.
        terminator: What ends a reply over RS-232: a carriage return, a line feed, or both.
    """

    _buses = ("gpib", "serial", "socket", "vxi11")

    def __init__(
        self,
        device: DeviceName = DEFAULT_DEVICE,
        *,
        model: str = "2400",
        seed: int = 0,
        ideal: bool = False,
        worst_case: bool = False,
        series_resistor: float = 0.0,
        lead_resistance: float = 0.0,
        line_frequency: int = 50,
        temperature: float | None = None,
        assumptions: Assumptions2400 | None = None,
        bus: Bus | None = None,
        baud_rate: int | None = None,
        terminator: str = "\r",
    ) -> None:
        if model not in MODELS:
            raise unknown_name("model of the 2400 series", model, MODELS)
        if baud_rate not in (None, *_BAUD_RATES):
            rates = ", ".join(map(str, _BAUD_RATES))
            raise MemrigError(f"A {model} cannot run at {baud_rate} baud. Choose one of {rates}.")
        if terminator not in _TERMINATORS:
            raise MemrigError(
                f"A {model} cannot end its replies in {terminator!r}. Give one of {_TERMINATORS}."
            )
        hardware = Hardware(
            model=model,
            firmware="C30   Mar 17 2006 09:29:29/A02  /K/J",
            seed=seed,
            ideal=ideal,
            worst_case=worst_case,
            series_resistor=series_resistor,
            lead_resistance=lead_resistance,
            line_frequency=line_frequency,
            temperature=temperature,
        )
        assume = assumptions or Assumptions2400()
        super().__init__(
            Instrument(hardware, device, assume, command_set()),
            bus or ("serial" if baud_rate else "gpib"),
            SerialPort(baud_rate or _FACTORY_BAUD_RATE, terminator.encode(), assume.line_feed_ends_command),
        )
