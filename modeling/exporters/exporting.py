"""A model as files for a circuit simulator."""

import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.files import refuse_existing, write_file
from ...data.util.types import PathLike
from ..core.model import Model
from ..core.model_file import load_model
from ..simulation.device import draw_device
from .benches import DEVICE_FILE, SOURCE_FILE, source_module, spice_bench, vacask_bench
from .devices import DIALECTS, assignments, modules, settable, subcircuit
from .header import header
from .stimulus import stimulus
from .text import comment_lines, continued, device_name, identifiers

logger = logging.getLogger(__name__)

VERILOG_A = "verilog-a"
FORMATS = (*DIALECTS, VERILOG_A)

_MOST_INSTANCES = 10_000
_MANY_ROWS = 10_000
_SYMBOL = """\
Version 4
SymbolType CELL
RECTANGLE Normal -12 -32 12 32
RECTANGLE Normal -12 26 12 32
LINE Normal 0 -48 0 -20
LINE Normal 0 -20 7 -20
LINE Normal 7 -20 7 -8
LINE Normal 7 -8 -7 -8
LINE Normal -7 -8 -7 4
LINE Normal -7 4 7 4
LINE Normal 7 4 7 16
LINE Normal 7 16 0 16
LINE Normal 0 16 0 48
WINDOW 0 24 -16 Left 2
WINDOW 3 24 16 Left 2
SYMATTR Prefix X
SYMATTR Value {name}
{attachment}SYMATTR Description Memristor
PIN 0 -48 NONE 0
PINATTR PinName TE
PINATTR SpiceOrder 1
PIN 0 48 NONE 0
PINATTR PinName BE
PINATTR SpiceOrder 2
"""


def _checked_by(format: str) -> str:
    if format == "ngspice":
        return "memrig validate checks this form in ngspice."
    if format == VERILOG_A:
        return (
            "memrig validate checks this form in VACASK, compiled by OpenVAF. No other simulator has run it."
        )
    title = DIALECTS[format].title
    return f"Not run in {title} itself: this form keeps to its syntax, and has been checked only in ngspice."


def _drawn(model: Model, count: int, seed: int) -> list[Model]:
    if not 0 <= count <= _MOST_INSTANCES or seed < 0:
        raise MemrigError(f"Give 0 to {_MOST_INSTANCES} Monte Carlo instances, and a seed from 0.")
    if count and not any(model.variability.device_to_device.values()):
        raise MemrigError(
            "The model has no device-to-device spread, so all instances would be the same. Add one to its "
            'file, as in "variability": {"device_to_device": {"PARAMETER": 0.1}}.'
        )
    return [draw_device(model, int(each)) for each in np.random.SeedSequence(seed).generate_state(count)]


def _instances(model: Model, name: str, devices: Mapping[str, Model]) -> Iterator[str]:
    """For each device, a subcircuit that passes its own values to the nominal one."""
    nominal, names = settable(model), identifiers(model)
    for own_name, device in devices.items():
        own = {each: value for each, value in settable(device).items() if value != nominal[each]}
        yield from ("", f".subckt {own_name} TE BE")
        yield from continued(f"X1 TE BE {name}" + (f" params: {assignments(own, names)}" if own else ""))
        yield f".ends {own_name}"


def export(
    model: Model | PathLike,
    format: str = "ngspice",
    *,
    name: str | None = None,
    comment: str = "",
    monte_carlo: int = 0,
    seed: int = 0,
) -> str:
    """A model, model file or preset as ASCII text for ngspice, ltspice, pspice, xyce or verilog-a.

    The subcircuit or module is called `name`, or else after the model, and has the pins TE and BE. `comment`
    goes into its header. `monte_carlo` adds that many devices, NAME_1 and so on, which `seed` draws from the
    model's device-to-device spread.
    """
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    model = load_model(model)
    name = device_name(model, name, verilog=format == VERILOG_A)
    drawn = {f"{name}_{count}": each for count, each in enumerate(_drawn(model, monte_carlo, seed), 1)}
    remarks = [_checked_by(format)]
    if drawn:
        remarks.append(f"Monte Carlo: {name}_1 to {name}_{len(drawn)} are devices drawn with seed {seed}.")
    if comment:
        remarks.append(f"Comment: {comment}")
    if format == VERILOG_A:
        opening = comment_lines(header(model, name, "Verilog-A", remarks), "//")
        # OpenVAF has no hierarchy, so each drawn device is a whole module.
        devices = ['`include "disciplines.vams"', *modules(model, {name: model} | drawn)]
    else:
        opening = comment_lines(header(model, name, DIALECTS[format].title, remarks), "*")
        devices = [*subcircuit(model, name, DIALECTS[format]), *_instances(model, name, drawn)]
    return "\n".join([*opening, *devices]) + "\n"


def _testbench(model: Model, run: Run, format: str, name: str) -> str:
    """One netlist that holds the device and replays `run` on it. For Verilog-A it is VACASK's."""
    device, drive = export(model, format, name=name), run.drive()
    if len(run) > _MANY_ROWS:
        logger.warning(
            "A testbench of %d rows will be slow. Choose fewer with memrig convert --cycles.", len(run)
        )
    if format != VERILOG_A:
        return spice_bench(device.splitlines(), name, stimulus(drive), DIALECTS[format], {})
    files = {DEVICE_FILE: device, SOURCE_FILE: source_module(drive)}
    embedded = (f'embed "{file}" <<<FILE\n{text}>>>FILE\n' for file, text in files.items())
    return vacask_bench(name, stimulus(drive), {}) + "".join(embedded)


def _symbol(name: str, path: Path) -> str:
    if re.fullmatch(r"[\w.-]+", path.name, re.ASCII):
        return _SYMBOL.format(name=name, attachment=f"SYMATTR ModelFile {path.name}\n")
    logger.warning("The symbol cannot name %r. Add a .lib line for it to the schematic.", path.name)
    return _SYMBOL.format(name=name, attachment="")


def save_export(
    model: Model | PathLike,
    path: PathLike,
    format: str = "ngspice",
    *,
    name: str | None = None,
    comment: str = "",
    monte_carlo: int = 0,
    seed: int = 0,
    testbench: Run | None = None,
    force: bool = False,
) -> list[Path]:
    """Write `export`'s text to `path`, and return the files written.

    For LTspice a symbol, STEM.asy, goes beside it. With a run as `testbench`, so does STEM_testbench.cir
    (.sim for Verilog-A), which replays that run. If one of the files exists, none is written without `force`.
    """
    model, path = load_model(model), Path(path)
    refuse_existing(path, force)
    files = {path: export(model, format, name=name, comment=comment, monte_carlo=monte_carlo, seed=seed)}
    name = device_name(model, name, verilog=format == VERILOG_A)
    if format == "ltspice":
        if path.suffix.lower() == ".asy":
            raise MemrigError(f"{path} is the symbol's name. Call the subcircuit {path.stem}.sub.")
        files[path.with_suffix(".asy")] = _symbol(name, path)
    if testbench is not None:
        suffix = ".sim" if format == VERILOG_A else ".cir"
        files[path.with_name(f"{path.stem}_testbench{suffix}")] = _testbench(model, testbench, format, name)
    for each in files:
        refuse_existing(each, force)
    return [write_file(each, text, force=force) for each, text in files.items()]
