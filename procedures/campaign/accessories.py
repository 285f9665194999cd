"""The outside quantities that a plan sets, and the drivers that it can name for them."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...data.util.conditions import parse_temperature
from ...data.util.errors import MemrigError
from ...data.util.plugins import Registry
from ...data.util.quantities import format_quantity, parse_quantity
from ...data.util.toml_file import Place, TomlFile
from ...instruments.accessories.accessory import Accessory
from ...instruments.accessories.lakeshore import LakeShore
from ..bench import Bench
from .schema import AccessoryTable

TEMPERATURE = "temperature"
"""The one quantity that runs have a field for, and that simulated devices respond to."""

VISA_LIBRARY = "visa_library"
"""A driver that has this argument gets the bench's."""

_AMBIENT = 300.0
_TIME_CONSTANT = 20.0


class SimulatedHeater(Accessory):
    """A stage that nears its set point exponentially on the simulator's clock, and cools when it is off."""

    unit, tolerance, settle = "K", 0.5, 60.0

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._start = self._target = _AMBIENT
        self._since = bench.now()

    def set(self, value: float) -> None:
        self._start, self._target, self._since = self.read(), value, self._bench.now()

    def read(self) -> float:
        elapsed = (self._bench.now() - self._since).total_seconds()
        return self._target + (self._start - self._target) * math.exp(-elapsed / _TIME_CONSTANT)

    def make_safe(self) -> None:
        self.set(_AMBIENT)


class StandIn(Accessory):
    """Takes the place of any other accessory on the simulator. It does nothing to the device."""

    _value = 0.0

    def set(self, value: float) -> None:
        self._value = value

    def read(self) -> float:
        return self._value

    def make_safe(self) -> None:
        self._value = 0.0


ACCESSORIES: Registry[type[Accessory]] = Registry(
    "accessory", "memrig.accessories", lambda: {"lakeshore": LakeShore, "simulated": SimulatedHeater}
)


def register_accessory(name: str, driver: type[Accessory]) -> None:
    """Let a plan's `[accessory.QUANTITY]` say `driver = "NAME"`.

    An installed package registers one by naming the class in the entry-point group `memrig.accessories`.

    Args:
        name: What plans call the driver.
        driver: A subclass of `Accessory`.
    """
    if not (isinstance(driver, type) and issubclass(driver, Accessory)) or inspect.isabstract(driver):
        raise MemrigError(f"{driver!r} is no accessory. Subclass Accessory with set, read and make_safe.")
    ACCESSORIES.register(name, driver)


@dataclass(frozen=True, kw_only=True)
class Control:
    """An outside quantity, with the driver that holds it and the bounds that no step can pass."""

    name: str
    driver: type[Accessory]
    options: Mapping[str, Any]
    tolerance: float
    settle: float
    timeout: float
    min: float = -math.inf
    max: float = math.inf
    default: float | None = None

    @property
    def unit(self) -> str:
        return self.driver.unit

    def text(self, value: float) -> str:
        return format_quantity(value, self.unit, 6)

    def checked(self, value: float | str) -> float:
        """A set point as a number, if it is within the bounds."""
        is_kelvin = self.unit == "K"
        number = (
            parse_temperature(value, self.name) if is_kelvin else parse_quantity(value, self.unit, self.name)
        )
        if not self.min <= number <= self.max:
            side, bound = ("max", self.max) if number > self.max else ("min", self.min)
            raise MemrigError(
                f"{self.text(number)} is beyond the {side} of {self.name}, {self.text(bound)}. Change either."
            )
        return number


def controls_of(file: TomlFile, tables: Mapping[str, Any], simulated: bool) -> dict[str, Control]:
    """A plan's accessories, checked with none of them opened. `simulated` is whether all its devices are."""
    return {name: _control(file, name, values, simulated) for name, values in tables.items()}


def _control(file: TomlFile, name: str, values: Mapping[str, Any], simulated: bool) -> Control:
    place: Place = ("accessory", name)
    table = file.parse(AccessoryTable, values, place)
    with file.located([*place, "driver"]):
        driver = ACCESSORIES.find(table.driver)
        if name == TEMPERATURE and driver.unit != "K":
            raise MemrigError(f'Runs record {name} in kelvin. Give the driver unit = "K".')
        if driver is SimulatedHeater and not simulated:
            raise MemrigError("A simulated heater cannot heat a real device. Name the real one's driver.")
    if table.max is None and not simulated:
        raise file.error(
            place, "A real accessory needs a max, so that no slip of a finger reaches the sample."
        )
    if VISA_LIBRARY in table.options:
        cause = "A library is code, which no plan may name. Give it in the bench file."
        raise file.error([*place, "options", VISA_LIBRARY], cause)
    if driver is not SimulatedHeater:
        try:
            inspect.signature(driver).bind(**table.options)
        except TypeError as error:
            known = (
                ", ".join(it for it in inspect.signature(driver).parameters if it != VISA_LIBRARY) or "none"
            )
            raise file.error(
                [*place, "options"], f"{table.driver}: {error}. Its options are {known}."
            ) from None

    with file.located([*place, "tolerance"]):
        given = driver.tolerance if table.tolerance is None else table.tolerance
        if (tolerance := parse_quantity(given, driver.unit, "the tolerance")) < 0:
            raise MemrigError("A tolerance cannot be negative. Give its magnitude.")
    settle = driver.settle if table.settle is None else table.settle
    if settle >= table.timeout:
        raise file.error(place, f"It cannot settle for {settle:g} s within its timeout. Raise the timeout.")
    control = Control(
        name=name,
        driver=driver,
        options=table.options,
        tolerance=tolerance,
        settle=settle,
        timeout=table.timeout,
    )
    for key in "min", "max", "default":
        if (value := getattr(table, key)) is not None:
            with file.located([*place, key]):
                changed: dict[str, Any] = {key: control.checked(value)}
            control = replace(control, **changed)
    return control
