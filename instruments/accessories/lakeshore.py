"""A Lake Shore temperature controller, on PyMeasure's driver. It has not run on hardware."""

from ...data.util.errors import unknown_name
from ..errors import InstrumentError
from .accessory import Accessory

_MODELS = ("MODEL335", "MODEL336")
_RANGES = ("low", "medium", "high")
_CLOSED_LOOP = (1, 2)
"""The output modes that follow a set point: PID, and PID by zones."""
_KELVIN = 1
_SET_POINT_ROUNDING = 0.05


class LakeShore(Accessory):
    """One heater loop of a Model 335 or 336, as it is set up on the front panel.

    Args:
        resource: The VISA resource.
        heater_range: "low", "medium" or "high". It has no default, since it decides the heater's power.
        output: The heater's output, 1 or 2. Temperature is read from the input that controls it.
        visa_library: The source meter's. It never comes from a plan.
    """

    unit, tolerance, settle = "K", 0.5, 60.0

    def __init__(self, resource: str, heater_range: str, output: int = 1, visa_library: str = "") -> None:
        from pymeasure.instruments.lakeshore import LakeShore3xx
        from pyvisa.constants import Parity

        if heater_range not in _RANGES:
            raise unknown_name("heater_range", str(heater_range), _RANGES)
        if output not in (1, 2):
            raise unknown_name("output", str(output), "12")
        self._range = heater_range
        self._controller = LakeShore3xx(
            resource,
            visa_library=visa_library,
            write_termination="\n",
            asrl={"baud_rate": 57600, "data_bits": 7, "parity": Parity.odd},
        )
        self._heater = getattr(self._controller, f"output_{int(output)}")
        try:
            self._input = self._checked_input(int(output))
        except BaseException:
            self.close()
            raise

    def set(self, value: float) -> None:
        self._heater.setpoint = value
        is_ramping = self._controller.values(f"RAMP? {self._heater.id}")[0]
        # A ramp moves the set point gradually, so only then may it differ.
        if not is_ramping and not abs(self._heater.setpoint - value) <= _SET_POINT_ROUNDING:
            raise InstrumentError(f"It did not take the set point {value:g} K. Check its temperature limit.")
        self._set_range(self._range)

    def read(self) -> float:
        if status := int(self._controller.ask(f"RDGST? {self._input}")):
            raise InstrumentError(f"Input {self._input} has no valid reading ({status}). Check the sensor.")
        return float(getattr(self._controller, f"input_{self._input}").kelvin)

    def make_safe(self) -> None:
        self._set_range("off")

    def close(self) -> None:
        self._controller.adapter.close()

    def _set_range(self, name: str) -> None:
        self._heater.range = name
        if (found := self._heater.range) != name:
            raise InstrumentError(f"Its heater range is {found}, and not {name}. Look at its display.")

    def _checked_input(self, output: int) -> str:
        identity = self._controller.id
        if not any(model in identity for model in _MODELS):
            raise InstrumentError(f"{identity!r} is no Lake Shore 335 or 336. Check the resource.")
        mode, sensor = self._controller.values(f"OUTMODE? {output}", cast=int)[:2]
        if mode not in _CLOSED_LOOP or not 1 <= sensor <= 4:
            raise InstrumentError(
                f"Output {output} follows no set point. Set it to closed loop on input A-D."
            )
        name = "ABCD"[sensor - 1]
        # A set point is in the input's preferred unit, so 350 could mean 350 °C.
        if self._controller.values(f"INTYPE? {name}", cast=int)[4] != _KELVIN:
            raise InstrumentError(f"Input {name} is not in kelvin. Change its preferred units on the panel.")
        return str(name)
