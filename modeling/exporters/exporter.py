"""What an export format is, and what it is asked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...data.run import Run
from ..core.model import Model


@dataclass(frozen=True)
class Option:
    """A quantity that one format needs: a keyword of `export`, and a flag of `memrig export`."""

    name: str
    unit: str
    meaning: str
    default: float | None = None
    """Without one, the option is required."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `export`. `options` holds each of the format's own, in SI units."""

    model: Model
    name: str | None = None
    comment: str = ""
    monte_carlo: int = 0
    cycles: int | None = None
    seed: int = 0
    options: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Exporter:
    """One export format."""

    name: str
    suffix: str
    """The usual one for its files, with the dot."""
    text: Callable[[Request], str]
    options: Sequence[Option] = ()
    companions: Callable[[Request, Path], Mapping[Path, str]] = lambda request, path: {}
    """The files that go beside the export at this path, such as a symbol."""
    testbench: Callable[[Request, Run], str] | None = None
    """A netlist that holds the device and replays a run on it. Only a netlist format has one."""
    testbench_suffix: str = ".cir"
    of_run: Callable[[Run], str] | None = None
    """The text for a measured run, if the format can do without a model."""

    @property
    def is_netlist(self) -> bool:
        return self.testbench is not None
