"""The bench file: which instrument, how it is wired, and the caps that no command or plan can pass."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from platformdirs import site_config_path, user_config_path
from pydantic import BeforeValidator, Field

from ...data.util.errors import MemrigError
from ...data.util.quantities import format_quantity
from ...data.util.toml_file import Section, quantity, read_toml
from ...data.util.types import PathLike

VARIABLE = "MEMRIG_BENCH"
SIMULATOR = "sim"
"""The 2450 that is simulated in this process. `sim:2636B` names another model."""

_CAPS = ("max_voltage", "max_current")


class BenchFile(Section):
    instrument: str | None = None
    visa_library: str = ""
    model: Annotated[str, BeforeValidator(str)] | None = None
    """What a dry run checks against, and what the instrument must then turn out to be."""
    channel: Literal["a", "b"] | None = None
    baud_rate: Annotated[int, Field(ge=300, le=115_200)] = 9600
    terminals: Literal["front", "rear"] = "front"
    wires: Literal[2, 4] = 2
    series_resistor: Annotated[float, quantity("ohm"), Field(ge=0)] = 0.0
    max_voltage: Annotated[float, quantity("V"), Field(gt=0)] | None = None
    max_current: Annotated[float, quantity("A"), Field(gt=0)] | None = None

    def check_caps(self, volts: float, amperes: float) -> None:
        """Refuse a run whose levels or compliance reach these magnitudes, if either passes its cap."""
        for key, value, unit in zip(_CAPS, (volts, amperes), "VA", strict=True):
            cap = getattr(self, key)
            if cap is not None and value > cap * (1 + 1e-12):
                raise MemrigError(
                    f"This run could reach {format_quantity(value, unit, 6)}, and the bench file's {key} is "
                    f"{format_quantity(cap, unit, 6)}. Lower the level or the compliance."
                )


def is_simulated(instrument: str) -> bool:
    """Whether this name stands for a simulator in this process."""
    return instrument.partition(":")[0] == SIMULATOR


def users_file() -> Path:
    return user_config_path("memrig", appauthor=False) / "bench.toml"


def lab_files() -> list[Path]:
    """The bench files that apply to every run: the machine's, the user's, and the one in MEMRIG_BENCH."""
    machines_file = site_config_path("memrig", appauthor=False) / "bench.toml"
    files = [file for file in (machines_file, users_file()) if file.exists()]
    # A named file that is missing must fail, or its caps would lapse unnoticed.
    return files + [Path(name) for name in [os.environ.get(VARIABLE)] if name]


def load_bench_file(path: PathLike | None = None) -> BenchFile:
    """The lab's files and `path` as one. The lowest of each cap holds; for other keys, the last file wins."""
    merged: dict[str, Any] = {}
    for each in [*lab_files(), *([] if path is None else [path])]:
        for key, value in read_toml(each, BenchFile).model_dump(exclude_unset=True).items():
            merged[key] = min(value, merged.get(key, value)) if key in _CAPS else value
    return BenchFile(**merged)
