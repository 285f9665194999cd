"""The simulated 2600, as its users see it."""

from ...data.util.errors import unknown_name
from ..core.channel import Hardware
from ..core.link import Bus
from ..core.loads import DeviceName
from ..core.simulator import DEFAULT_DEVICE, Simulator
from .assumptions import Assumptions2600
from .instrument import Instrument
from .specifications import FIRST_MODELS, MODELS, specification


class Simulated2600(Simulator):
    """A Keithley 2600A or 2600B that runs Lua, with a device on one channel. It needs the package lupa.

    Args:
        device: A model, a model file, a preset's name, `resistor:OHMS`, `open` or `short`.
        model: Such as `2602A` or `2636B`. One without a letter has no trigger model.
        channel: `a` or `b`: where the device is, and what `record` tells of. The other channel is open.
        seed: Fixes the offsets, the noise and the device's variability.
        ideal: No offsets, noise or variability.
        worst_case: Each offset and gain error is as large as the datasheet allows.
        series_resistor: Ohms between the instrument and the device.
        lead_resistance: Ohms in both leads together. Four-wire sensing removes them.
        line_frequency: 50 or 60 Hz.
        temperature: The device's ambient temperature in kelvin. Left out, it is room temperature.
        interlock_closed: An open interlock blocks the 200 V source range.
        assumptions: What it does where the documentation is silent.
        bus: The one that `resource_name` names: `socket`, `vxi11`, `usb` or `gpib`.
    """

    def __init__(
        self,
        device: DeviceName = DEFAULT_DEVICE,
        *,
        model: str = "2636B",
        channel: str = "a",
        seed: int = 0,
        ideal: bool = False,
        worst_case: bool = False,
        series_resistor: float = 0.0,
        lead_resistance: float = 0.0,
        line_frequency: int = 50,
        temperature: float | None = None,
        interlock_closed: bool = False,
        assumptions: Assumptions2600 | None = None,
        bus: Bus = "socket",
    ) -> None:
        if model not in MODELS + FIRST_MODELS:
            raise unknown_name("model of the 2600 series", model, MODELS)
        specified = specification(model)
        if channel not in list(specified.channels):
            raise unknown_name(f"channel of a {model}", channel, list(specified.channels))
        hardware = Hardware(
            model=model,
            firmware=specified.firmware,
            seed=seed,
            ideal=ideal,
            worst_case=worst_case,
            series_resistor=series_resistor,
            lead_resistance=lead_resistance,
            line_frequency=line_frequency,
            temperature=temperature,
            interlock_closed=interlock_closed,
        )
        super().__init__(Instrument(hardware, device, assumptions or Assumptions2600(), channel), bus)
