"""The simulated 2450, as its users see it."""

from ...data.util.errors import MemrigError, unknown_name
from ..core.channel import Hardware
from ..core.link import Bus
from ..core.loads import DeviceName
from ..core.simulator import DEFAULT_DEVICE, Simulator
from .assumptions import Assumptions
from .commands.common import LANGUAGES
from .commands.languages import command_set
from .instrument import Instrument
from .trigger_events import DIGITAL_LINES


class Simulated2450(Simulator):
    """A Keithley 2450 that speaks SCPI, with a device on its terminals.

    Args:
        device: A model, a model file, a preset's name, `resistor:OHMS`, `open` or `short`.
        seed: Fixes the offsets, the noise and the device's variability.
        ideal: No offsets, noise or variability.
        worst_case: Each offset and gain error is as large as the datasheet allows.
        series_resistor: Ohms between the instrument and the device.
        lead_resistance: Ohms in both leads together. Four-wire sensing removes them.
        language: The `*LANG` setting: `SCPI`, `TSP` or `SCPI2400`.
        model: Changes only the identity.
        line_frequency: 50 or 60 Hz.
        temperature: The device's ambient temperature in kelvin. Left out, it is room temperature.
        interlock_closed: An open interlock holds the output to 42 V.
        interlock_required: An open interlock blocks the output at any voltage.
        assumptions: What it does where the documentation is silent.
        bus: The one that `resource_name` names: `socket`, `vxi11`, `usb` or `gpib`.
        firmware: The version in the identity. One that starts with `1.0` has that firmware's commands.
    """

    def __init__(
        self,
        device: DeviceName = DEFAULT_DEVICE,
        *,
        seed: int = 0,
        ideal: bool = False,
        worst_case: bool = False,
        series_resistor: float = 0.0,
        lead_resistance: float = 0.0,
        language: str = "SCPI",
        model: str = "2450",
        line_frequency: int = 50,
        temperature: float | None = None,
        interlock_closed: bool = False,
        interlock_required: bool = False,
        assumptions: Assumptions | None = None,
        bus: Bus = "socket",
        firmware: str = "1.7.16a",
    ) -> None:
        if language not in LANGUAGES:
            raise unknown_name("command set", language, LANGUAGES)
        hardware = Hardware(
            model=model,
            firmware=firmware,
            seed=seed,
            ideal=ideal,
            worst_case=worst_case,
            series_resistor=series_resistor,
            lead_resistance=lead_resistance,
            line_frequency=line_frequency,
            temperature=temperature,
            interlock_closed=interlock_closed,
        )
        instrument = Instrument(
            hardware,
            device,
            assumptions or Assumptions(),
            interlock_required=interlock_required,
            language=language,
            command_set=command_set,
        )
        super().__init__(instrument, bus)
        self._instrument = instrument

    def press_trigger_key(self) -> None:
        """Raise the event `DISPlay`."""
        with self._now():
            self._instrument.trigger.events.raise_event("DISP")

    def set_digital_input(self, line: int, high: bool) -> None:
        """Drive a digital line, 1 to 6, from outside. A line that is left alone is high."""
        if line not in DIGITAL_LINES:
            raise MemrigError(f"A 2450 has no digital line {line}. Give 1 to 6.")
        with self._now():
            self._instrument.trigger.events.drive_line(line, bool(high))

    @property
    def digital_triggers(self) -> list[tuple[float, int]]:
        """The time and line of the last 10,000 trigger pulses from the digital port since a reset."""
        with self._now():
            return list(self._instrument.trigger.events.pulses)
