"""Samples, with their origin."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .accuracy import KEITHLEY_2450, Accuracy
from .drive import Drive
from .run_display import run_html
from .util.errors import MemrigError, unknown_name
from .util.options import option
from .util.types import Bools, Floats, Ints, Source

if TYPE_CHECKING:
    import pandas

COLUMNS = {
    "time": "Time (s)",
    "set_voltage": "Set voltage (V)",
    "voltage": "Voltage (V)",
    "current": "Current (A)",
    "compliance": "Compliance",
    "level_start": "Level start (s)",
    "limit": "Limit",
    "cycle": "Cycle",
    "role": "Role",
    "gap": "Gap (s)",
    "set_current": "Set current (A)",
    "resistance": "Resistance (ohm)",
    "zero_offset": "Zero offset (A)",
}
"""Each array of a Run, and its heading in a file."""

_ABSENT: dict[str, tuple[Any, type]] = {
    "compliance": (False, np.bool_),
    "cycle": (0, np.int64),
    "role": ("", np.object_),
    "gap": (0.0, np.float64),
    "zero_offset": (0.0, np.float64),
}

# Runs of the first release name only their procedure.
_METRICS_OF_PROCEDURE = {
    "Forming": "forming",
    "Retention": "retention",
    "Relaxation": "relaxation",
    "Endurance": "endurance",
    "WriteVerify": "write-verify",
    "Potentiation": "potentiation",
    "PairedPulse": "paired-pulse",
    "Stdp": "stdp",
}
_ROLES_LOOKED_AT = 1000
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBERS_AND_UNIT = re.compile(rf"({_NUMBER}(?:, {_NUMBER})*)( [A-Za-z/]+2?)?")


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """Where a run came from, and what its numbers mean."""

    procedure: str = ""
    """The class in `memrig.procedures` that measured it, if one did."""
    parameters: Mapping[str, str] = field(default_factory=dict)
    """That procedure's parameters, as the file's header shows them. `values` has the numbers."""
    metrics: str = ""
    """Which protocol's metrics an assessment gives, such as "endurance". If none, it goes by the rows."""
    sample: str = ""
    cell: str = ""
    started: datetime | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    source: Source = "voltage"
    voltage_measured: bool = True
    """False if `voltage` only repeats the programmed value, which is not the device's in compliance."""
    series_resistor: float = 0.0
    temperature: float | None = None
    """The sample's temperature in kelvin, if it is known."""
    area: float | None = None
    """The cell's area in square metres, if it is known."""
    accuracy: Accuracy | None = None
    """The ranges and errors of the meter, if memrig measured the run."""
    assumed_interval: float | None = None
    """The spacing given to the rows, if the file had no usable time."""
    notes: tuple[str, ...] = ()
    """What was assumed, found or changed on the way from the source file."""
    status: str = "complete"
    """How the run ended: complete, stopped (by its stop condition), interrupted, failed or incomplete."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """The rest of the JSON file: the settings as read back, the instrument's identity, the version."""
    path: Path | None = None
    sha256: str = ""
    """The hash of that file as it was when it was read or written."""
    trace: str = ""
    """The sheet, block or trace within the file, if it holds several runs."""

    def __post_init__(self) -> None:
        if not self.metrics:
            object.__setattr__(self, "metrics", _METRICS_OF_PROCEDURE.get(self.procedure, ""))
        if self.accuracy is None and self.procedure and self.parameters:
            object.__setattr__(self, "accuracy", KEITHLEY_2450)

    @property
    def values(self) -> dict[str, Any]:
        """`parameters` as numbers in SI units. A list is a tuple, and a word stays text."""
        return {name: _value_of(text) for name, text in self.parameters.items()}


def _value_of(text: str) -> Any:
    match = _NUMBERS_AND_UNIT.fullmatch(text)
    if not match:
        return text
    if text.isdecimal():
        return int(text)
    numbers = tuple(map(float, match[1].split(",")))
    return numbers if len(numbers) > 1 else numbers[0]


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One measured or simulated trace in SI units. Make one with `Run.of`.

    Every array has one entry per row, and an absent value is NaN. A reading ends at `time`. Its level began
    at `level_start`, after `gap` seconds at zero; without a start, a level is held since the row before.
    `voltage` is the source's, so it includes any series resistor. `limit` is the compliance as a magnitude.
    `cycle` counts from 1, and is 0 where unknown. `resistance` is filled only from files that hold no more.
    `zero_offset` is what the row's current range read at 0 V; `current` still includes it.
    """

    time: Floats
    set_voltage: Floats
    voltage: Floats
    current: Floats
    compliance: Bools
    level_start: Floats
    limit: Floats
    cycle: Ints
    role: NDArray[np.object_]
    gap: Floats
    set_current: Floats
    resistance: Floats
    zero_offset: Floats
    info: RunInfo

    @classmethod
    def of(cls, time: ArrayLike, info: RunInfo | None = None, **columns: ArrayLike) -> "Run":
        """A run from the columns at hand, as in `Run.of(time=t, voltage=v, current=i)`."""
        given = {"time": time, **columns}
        for name in given.keys() - COLUMNS.keys():
            raise unknown_name("column", name, COLUMNS)
        rows = np.size(time)
        arrays: dict[str, Any] = {}
        for name in COLUMNS:
            absent, dtype = _ABSENT.get(name, (math.nan, np.float64))
            values: NDArray[Any] = np.asarray(given.get(name, absent), dtype=dtype)
            if values.ndim and values.shape != (rows,):
                raise MemrigError(f"{name} has {values.size} values and time {rows}. Give one per row.")
            # A constant column takes no memory this way.
            arrays[name] = values if values.ndim else np.broadcast_to(values, rows)
        return cls(**arrays, info=info or RunInfo())

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<Run {self.name}: {len(self)} rows{', simulated' if self.info.simulated else ''}>"

    def _repr_html_(self) -> str:
        info = self.info
        facts = [
            "simulated" * info.simulated,
            info.sample and f"sample {info.sample}",
            info.cell and f"cell {info.cell}",
            f"{len(self):,} rows",
            f"{self.compliance.sum():,} in compliance" * bool(self.compliance.any()),
            info.status * (info.status != "complete"),
        ]
        return run_html(
            self.name, facts, info.notes, {name: getattr(self, name) for name in COLUMNS}, COLUMNS
        )

    @property
    def name(self) -> str:
        """What messages and figures call this run."""
        origin = self.info.path.name if self.info.path else self.info.procedure or "run"
        origin = origin.encode("utf-8", "replace").decode()  # A file's name may hold bytes that are no text.
        return f"{origin} [{self.info.trace}]" if self.info.trace else origin

    @property
    def net_current(self) -> Floats:
        """The current less the instrument's zero offset."""
        return self.current - self.zero_offset

    @property
    def source_voltage(self) -> Floats:
        """The voltage that the source gave; NaN where only a programmed value in compliance is known."""
        return self.voltage if self.info.voltage_measured else np.where(self.compliance, np.nan, self.voltage)

    @property
    def device_voltage(self) -> Floats:
        """`source_voltage` less the drop across the series resistor."""
        resistor = self.info.series_resistor
        return self.source_voltage - resistor * self.net_current if resistor else self.source_voltage

    def select(self, rows: slice | Bools | Ints) -> "Run":
        """The run with only these rows."""
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    def to_frame(self) -> "pandas.DataFrame":
        """The rows as a table, with the headings of a run file."""
        import pandas

        return pandas.DataFrame({heading: getattr(self, name) for name, heading in COLUMNS.items()})

    def drive(self) -> Drive:
        """What the source did, with one sampled interval per row.

        A row with a set level plays it under its limit. Any other plays its measured value with no limit,
        since that is what the device felt.
        """
        roles = set(self.role[:_ROLES_LOOKED_AT])
        if not self.info.procedure and roles & {"ON", "OFF", "STATE"} and "WRITE" not in roles:
            raise MemrigError(
                f"{self.name} is a table of states, which does not say what wrote them, so no model can play "
                f"it. Give the pulses with {_pulse_options()}, and {option('read_voltage')}."
            )
        by_voltage = self.info.source == "voltage"
        set_level, measured = (
            (self.set_voltage, self.voltage) if by_voltage else (self.set_current, self.current)
        )
        is_set = np.isfinite(set_level)
        level = np.where(is_set, set_level, measured)
        known = np.isfinite(level)
        if not known.any():
            raise MemrigError(
                f"{self.name} has no {self.info.source} column, so what the device felt is unknown. "
                f"Add that column to the file, or name it with {option('columns')}. Or give "
                f"{option('read_voltage')} for a constant bias, or {_pulse_options()} for pulses."
            )
        last_known = np.maximum.accumulate(np.where(known, np.arange(len(self)), known.argmax()))
        level = level[last_known]
        limit = np.where(is_set & np.isfinite(self.limit), self.limit, np.inf)[last_known]

        before = np.concatenate([self.time[:1], self.time[:-1]])
        began = np.where(np.isfinite(self.level_start), self.level_start, before)
        start = min(began[0], self.time[0])
        before[0] = start
        began = np.clip(began, before, self.time)
        held_until = np.clip(began - self.gap, before, began)

        # Each row adds up to three intervals: the rest of the level before it, a gap, and its own level.
        def per_row(held: ArrayLike, gap: ArrayLike, own: ArrayLike) -> NDArray[Any]:
            return np.column_stack(np.broadcast_arrays(held, gap, own))

        always = np.ones(len(self), dtype=bool)
        kept = per_row(held_until > before, began > held_until, always)
        return Drive(
            start=float(start),
            end=per_row(held_until, began, self.time)[kept],
            level=per_row(np.roll(level, 1), 0.0, level)[kept],
            limit=per_row(np.roll(limit, 1), limit, limit)[kept],
            sampled=per_row(False, False, always)[kept],
            source=self.info.source,
            series_resistor=self.info.series_resistor,
            continuous=not np.isfinite(self.level_start).any(),
            temperature=self.info.temperature,
        )


def _pulse_options() -> str:
    return ", ".join(option(f"pulse_{name}") for name in ("voltage", "width", "period"))


def with_info(run: Run, **fields: Any) -> Run:
    """The run with these fields of its `info` changed."""
    return replace(run, info=replace(run.info, **fields))


def noted(run: Run, *notes: str) -> Run:
    return with_info(run, notes=(*run.info.notes, *notes))
