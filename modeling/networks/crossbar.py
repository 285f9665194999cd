"""A passive crossbar of drawn devices: how well it is written, reads and multiplies."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.quantities import format_quantity, parse_quantity
from ...data.util.text import percent
from ...data.util.types import Bools, Floats, PathLike, Progress
from ..core.grade import Grade
from ..core.model import Model
from ..core.model_file import load_model
from ..core.validity import tested_range
from ..core.variability import Variability
from ..exporters.exporting import export
from ..simulation.draws import draw_devices
from ..simulation.pulses import doubts_about, magnitude, steps, voltage
from ..solver.solution import Solver
from .lines import Array

log = logging.getLogger(__name__)

LARGEST = 512
LARGEST_NETLIST = 100
"""An export holds 10,000 drawn devices at most, and ngspice would need days for them."""
LARGEST_WRITTEN = 32
"""A write takes many solves for each row, so larger arrays are written as if their lines were ideal."""

_TRIAL_VOLTAGES = np.geomspace(0.005, 1, 120)
"""The writes that are tried, as shares of the highest voltage."""
_HIGHEST_VOLTAGE = 10.0
"""For a model that names no tested range."""
_WRITE_TIME = 0.1
_FULL_WRITE = 0.9
"""A cell that gets less than this share of the write voltage may not switch."""
_FAINT = 0.01
"""Of the highest conductance. A large ratio between cells that conduct less than this is of no use."""
_NEARLY_BEST = 0.98
_LEAST_WINDOW = 1.05
_READ_DISTURB = 0.01
"""Of the window, in a read as long as a write. Reads are solved as if they moved nothing."""
_READ_VOLTAGE, _READ_SHARE = 0.2, 0.2
"""The default read is at this voltage, or at this share of the write if that is less."""
_PROBE = 0.02
"""Until the polarity of the write is known, the state is read at this voltage of either sign."""
_VECTORS = 4
"""The random inputs over which the error of a product is taken."""
_EDGE = 1e-5
"""Of a write. The netlist's edges are this short, since memrig's own are ideal."""
_EQUAL_CELLS = (
    "The model has no spread between devices, so all cells are equal and these figures are the best case. "
    "`memrig variability` estimates the spread from the runs of several."
)


@dataclass(frozen=True)
class Scheme:
    """How the array is written and read. Row and column each carry half of a write's voltage."""

    write_voltage: float
    write_time: float
    read_voltage: float


@dataclass(frozen=True)
class Figures:
    """What an array of one size achieves."""

    size: int
    product_error: float
    """The rms error of the column currents, against ideal lines and equal, linear cells as intended."""
    line_error: float
    """The part of it that the lines cause: the same, against these very cells on ideal lines."""
    read_margin: float
    """1 - strongest OFF read / weakest ON read, in the first and the last row. Below 0, they overlap."""
    disturb: float
    """How far the worst cell that should stay OFF has moved towards ON, as a share of the window."""
    write_share: float
    """The share of the write voltage that reaches the last row's worst cell, once all are written."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Crossbar:
    """An array with a checkerboard written in it, in SI units. Its maps have a row for each row line."""

    model: Model
    """The nominal cell, starting OFF."""
    line_resistance: float
    scheme: Scheme
    seed: int
    by_size: tuple[Figures, ...]
    """For sizes that double from 4. The last is this array."""
    conductance: Floats
    """Each cell's own conductance at the read voltage, after the write."""
    read_share: Floats
    """The share of the read voltage that reaches each cell when all rows are driven at once."""
    grade: str
    warnings: tuple[str, ...]

    @property
    def figures(self) -> Figures:
        """Those of the whole array."""
        return self.by_size[-1]

    def to_dict(self) -> dict[str, Any]:
        """The form that `memrig crossbar --json` prints."""
        about = {"line_resistance": self.line_resistance, "grade": self.grade, "warnings": self.warnings}
        sizes = {"by_size": [asdict(each) for each in self.by_size]}
        return asdict(self.figures) | asdict(self.scheme) | about | sizes

    def netlist(self) -> str:
        """For ngspice: the same cells and lines. It writes row by row, then reads row by row."""
        size, time = self.figures.size, self.scheme.write_time
        slots = [
            *write_slots(size, self.scheme),
            *((self.scheme.read_voltage * it, 0 * it) for it in np.eye(size)),
        ]
        differ = bool(self.model.variability.device_to_device)
        rows, columns = np.transpose(slots, (1, 2, 0))
        lines = [
            f"{size} x {size} crossbar: row k is written from {time:g} * k s, read {size * time:g} s later",
            export(self.model, name="cell", monte_carlo=size * size * differ, seed=self.seed),
            *(_source(f"row{k}", levels, time) for k, levels in enumerate(rows)),
            *(_source(f"column{k}", levels, time) for k, levels in enumerate(columns)),
        ]
        for number, (row, column) in enumerate(np.ndindex(size, size), 1):
            top, bottom = f"row{row}_{column + 1}", f"column{column}_{row + 1}"
            lines += [
                f"Rrow{number} row{row}_{column} {top} {self.line_resistance!r}",
                f"Rcolumn{number} column{column}_{row} {bottom} {self.line_resistance!r}",
                f"X{number} {top} {bottom} cell" + f"_{number}" * differ,
            ]
        lines += [f".save I(Vcolumn{k})" for k in range(size)]
        return "\n".join([*lines, f".tran {time / 10!r} {2 * size * time!r}", ".end", ""])

    def __repr__(self) -> str:
        return f"<Crossbar: {self.figures}>"


def _source(name: str, levels: Floats, time: float) -> str:
    corners = (
        f"+ {(k + _EDGE) * time!r} {it!r} {(k + 1) * time!r} {it!r}" for k, it in enumerate(levels.tolist())
    )
    return "\n".join([f"V{name} {name}_0 0 PWL(0 0", *corners, "+ )"])


def checkerboard(size: int) -> Bools:
    return np.asarray(np.add.outer(np.arange(size), np.arange(size)) % 2 == 0)


def write_slots(size: int, scheme: Scheme) -> Iterator[tuple[Floats, Floats]]:
    """The voltages of the rows and of the columns while each row is written."""
    for selected, wanted in zip(np.eye(size), checkerboard(size), strict=True):
        yield selected * scheme.write_voltage / 2, wanted * -scheme.write_voltage / 2


def crossbar(
    model: Model | PathLike,
    size: int,
    line_resistance: float | str,
    *,
    write_voltage: float | str | None = None,
    write_time: float | str | None = None,
    read_voltage: float | str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Crossbar:
    """Write a checkerboard in an array of a model's devices, read it, and do so for smaller arrays too.

    Args:
        model: A model, a model file or a preset. Its capacitance, noise and cycle spread are left out.
        size: The number of rows, and of columns.
        line_resistance: The ohms of a line between one cell and the next.
        write_voltage: The SET pulse. By default the one that best sets written cells apart from the others.
        write_time: Its length. By default 0.1 s, or ten rows of the fitted data.
        read_voltage: By default 0.2 V, or a fifth of the write if that is less.
        seed: Draws the devices, as `export` does with `monte_carlo`.
        progress: Called with the work done and the total.
    """
    model = load_model(model)
    ohms = parse_quantity(line_resistance, "ohm", option("line_resistance"))
    if not 2 <= size <= LARGEST or ohms < 0 or seed < 0:
        raise MemrigError(
            f"Give {option('size')} from 2 to {LARGEST}, and {option('line_resistance')} and "
            f"{option('seed')} from 0."
        )
    spacing = tested_range(model).get("time", (0, 0))[0]
    time = magnitude((10 * spacing or _WRITE_TIME) if write_time is None else write_time, "s", "write_time")
    write = None if write_voltage is None else voltage(write_voltage, "write_voltage")
    read = None if read_voltage is None else voltage(read_voltage, "read_voltage")
    cell, scheme = _erased_and_scheme(model, size, write, time, read)
    nominal = _conductances(cell, np.array([0, scheme.write_voltage]), time, scheme.read_voltage)[0]
    if not nominal[1] > _LEAST_WINDOW * nominal[0]:
        raise MemrigError(
            f"{format_quantity(scheme.write_voltage, 'V')} for {format_quantity(time, 's')} does not SET "
            f"this model. Give another {option('write_voltage')} or a longer {option('write_time')}."
        )

    sizes = [*(2**power for power in range(2, math.ceil(math.log2(size)))), size]
    devices, by_size = draw_devices(cell, size * size, seed), []
    for done, each in enumerate(sizes):
        if progress:
            progress(done, len(sizes))
        array = Array(devices[: each * each], ohms)
        by_size.append(_written_and_read(array, scheme, nominal, seed))
    volts = scheme.write_voltage, scheme.read_voltage
    warnings = doubts_about(model, volts, time, size * time)
    if not model.variability.device_to_device:
        warnings.append(_EQUAL_CELLS)
    after_read = _conductances(cell, np.array([scheme.read_voltage]), time, scheme.read_voltage)[0][0]
    if not abs(after_read - nominal[0]) <= _READ_DISTURB * (nominal[1] - nominal[0]):
        warnings.append(
            f"A read would move the cells, which these figures leave out. Lower {option('read_voltage')}."
        )
    warnings += _about_writing(by_size[-1])
    for sentence in warnings:
        log.warning("%s", sentence)
    return Crossbar(
        model=cell,
        line_resistance=ohms,
        scheme=scheme,
        seed=seed,
        by_size=tuple(by_size),
        conductance=array.currents_at(scheme.read_voltage) / scheme.read_voltage,
        read_share=array.read(np.full(size, scheme.read_voltage))[0] / scheme.read_voltage,
        grade=str(Grade.of(model)),
        warnings=tuple(warnings),
    )


def _conductances(model: Model, writes: Floats, time: float, *reads: float) -> tuple[Floats, Floats]:
    """The mean conductance at `reads` and the state, after each pulse alone. NaN if it overflows."""
    levels = np.column_stack([writes, np.tile(reads, (len(writes), 1))])
    drive = steps(0, [time, *[0] * len(reads)], [False, *[True] * len(reads)])
    found = Solver(model.definition).play_many(np.tile(model.values, (len(writes), 1)), drive, levels=levels)
    return (found.current / reads).mean(axis=1), found.final_state


def _erased_and_scheme(
    model: Model, size: int, write: float | None, time: float, read: float | None
) -> tuple[Model, Scheme]:
    """The model, RESET if it starts ON, and the scheme with its defaults filled in."""
    low, high = tested_range(model).get("voltage", (-_HIGHEST_VOLTAGE, _HIGHEST_VOLTAGE))
    trials = np.concatenate([[0], high * _TRIAL_VOLTAGES, low * _TRIAL_VOLTAGES])
    trials, probes = trials[np.argsort(np.abs(trials), kind="stable")], [read] if read else [_PROBE, -_PROBE]
    own = model.variability
    between_devices = Variability(device_to_device=own.device_to_device, device_samples=own.device_samples)
    cell = replace(model.without_capacitors(), variability=between_devices, fit=model.fit)
    siemens, states = _conductances(cell, trials, time, *probes)
    if siemens[0] > (np.nanmin(siemens) + np.nanmax(siemens)) / 2:
        starts = dict(
            zip((it.initial for it in model.definition.states), states[np.nanargmin(siemens)], strict=True)
        )
        cell = replace(cell.with_values(**starts), fit=model.fit)
        siemens, _ = _conductances(cell, trials, time, *probes)
    if write is None:
        disturbed, _ = _conductances(cell, trials / 2, size // 2 * time, *probes)
        faint = _FAINT * np.nanmax(siemens)
        contrast = np.nan_to_num((siemens + faint) / (np.maximum(disturbed, siemens[0]) + faint))[1:]
        good = trials[1:][contrast >= _NEARLY_BEST * contrast.max()]
        # The lowest of them would leave nothing for the drop along the lines.
        write = float(f"{np.median(good[good * good[0] > 0]):.3g}")
    default_read = math.copysign(min(_READ_VOLTAGE, float(f"{_READ_SHARE * abs(write):.1g}")), write)
    return cell, Scheme(write, time, read or default_read)


def _written_and_read(array: Array, scheme: Scheme, nominal: Floats, seed: int) -> Figures:
    size, read, wanted = array.size, scheme.read_voltage, checkerboard(array.size)
    slots, before = list(write_slots(size, scheme)), array.currents_at(read) / read
    if size <= LARGEST_WRITTEN:
        for rows, columns in slots:
            array.write(rows, columns, scheme.write_time)
    else:
        # Every cell feels half the voltage while the others of its column are written.
        levels = scheme.write_voltage * np.stack([np.full(wanted.shape, 0.5), 0.5 + wanted / 2], axis=-1)
        array.state = array.play(levels, [size // 2 * scheme.write_time, scheme.write_time], None)[1]
    moved = (array.currents_at(read) / read - before)[~wanted]

    inputs = read * np.random.default_rng(seed).uniform(size=(_VECTORS, size))
    outputs = np.array([array.read(each)[1].sum(axis=0) for each in inputs])
    on_ideal_lines = np.array([array.currents_at(each[:, None]).sum(axis=0) for each in inputs])
    ends = np.array([array.read(read * np.eye(size)[row])[1].sum(axis=0) for row in (0, -1)]) / read
    return Figures(
        size=size,
        product_error=_relative_error(outputs, inputs @ np.where(wanted, nominal[1], nominal[0])),
        line_error=_relative_error(outputs, on_ideal_lines),
        read_margin=float(1 - ends[~wanted[[0, -1]]].max() / ends[wanted[[0, -1]]].min()),
        disturb=float(moved.max(initial=0) / (nominal[1] - nominal[0])),
        write_share=float((array.read(*slots[-1])[0][-1, wanted[-1]] / scheme.write_voltage).min()),
    )


def _relative_error(found: Floats, wanted: Floats) -> float:
    return float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def _about_writing(figures: Figures) -> Sequence[str]:
    if figures.size <= LARGEST_WRITTEN or figures.write_share >= _FULL_WRITE:
        return []
    return [
        f"Arrays above {LARGEST_WRITTEN} rows are written as if their lines were ideal. Here the lines "
        f"leave the far cells {percent(figures.write_share)} of the write voltage, so a write may fall short."
    ]
