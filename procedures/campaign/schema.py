"""The tables of a plan file. A plan is data: nothing in it is ever run as code."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ...data.util.toml_file import Section, quantity

MOST_DEVICES = 100_000
MOST_RUNS = 10_000
"""On one device."""

Condition = Literal["pristine", "formed", "connected", "memristive"]
Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Seconds = Annotated[float, quantity("s"), Field(ge=0)]
Metadata = dict[str, Annotated[str, BeforeValidator(str)]]
Lists = dict[str, Annotated[list[Any], Field(min_length=1, max_length=MOST_RUNS)]]


class PlanTable(Section):
    format: Literal[1] = 1
    title: str = ""
    sample: str = ""
    instrument: str | None = None
    prober: str | None = None
    seed: int = Field(0, ge=0)
    metadata: Metadata = {}
    accessory: dict[str, dict[str, Any]] = {}
    device: list[dict[str, Any]] = Field(min_length=1, max_length=MOST_DEVICES)
    step: list[dict[str, Any]] = Field(min_length=1, max_length=MOST_RUNS)


class AccessoryTable(Section):
    """Its quantities are in the unit of its driver."""

    driver: str
    options: dict[str, Any] = {}
    default: float | str | None = None
    min: float | str | None = None
    max: float | str | None = None
    tolerance: float | str | None = None
    settle: Seconds | None = None
    timeout: Seconds = 3600.0


class DeviceTable(Section):
    sample: str = ""
    metadata: Metadata = {}


class PlaceTable(DeviceTable):
    name: str
    place: str | None = None


class SimulatedTable(DeviceTable):
    name: str
    simulate: str
    count: int | None = Field(None, ge=1, le=MOST_DEVICES)
    values: dict[str, float] = {}
    spread: dict[str, float] = {}


class FilesTable(DeviceTable):
    files: Names = Field(min_length=1)
    name: str = ""
    split: Literal["file", "run"] | None = None
    read: dict[str, str | int | float | list[str | float]] = {}


class Measure(Section):
    """Its protocol's parameters, and the accessories' values, stand beside these keys."""

    protocol: str
    name: str | None = None
    only_if: Condition | None = None
    wait: Seconds = 0.0
    series: Lists = {}
    grid: Lists = {}


class Suggest(Section):
    name: str = "suggest"
    only_if: Condition = "memristive"
    budget: Annotated[Seconds, Field(gt=0)]
    rounds: int = Field(3, ge=1, le=100)
    target: float = Field(0.0, ge=0)
    parameters: Names = []
    max_voltage: Annotated[float, quantity("V"), Field(ge=0)] | None = None
    min_voltage: Annotated[float, quantity("V"), Field(le=0)] | None = None
    max_compliance: Annotated[float, quantity("A"), Field(gt=0)] | None = None


class Assess(Section):
    read_voltage: Annotated[float, quantity("V")] | None = None


class Fit(Section):
    model: str = "yakopcic-leakage"
    cost: str | None = None
    fix: dict[str, float | str] = {}
    free: Names = []
    consecutive: bool | None = None
    runs: Names = []
    only_if: Condition = "memristive"


class Export(Section):
    format: Names = ["ngspice"]


class Validate(Section):
    simulator: Literal["ngspice", "vacask"] = "ngspice"


class Report(Section):
    pass


STEPS: dict[str, type[Section]] = {
    "measure": Measure,
    "suggest": Suggest,
    "assess": Assess,
    "fit": Fit,
    "export": Export,
    "validate": Validate,
    "report": Report,
}
