"""Choosing an export format by its name, and writing its files."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import check_writable, write_files
from ...data.util.options import option
from ...data.util.plugins import Registry, modules_of
from ...data.util.quantities import parse_quantity
from ...data.util.types import PathLike
from ..core.model import Model
from ..core.model_file import load_model
from .exporter import Exporter, Request

logger = logging.getLogger(__name__)

_DEFAULT = "ngspice"
# ngspice's time grows with the square of a source's corners.
_MANY_ROWS = 10_000


def _bundled() -> dict[str, Exporter]:
    found = (module.EXPORTER for module in modules_of("memrig.modeling.exporters.formats"))
    return {each.name: each for each in sorted(found, key=lambda each: each.name != _DEFAULT)}


EXPORTERS = Registry("format", "memrig.exporters", _bundled)


def netlist_formats() -> list[str]:
    """The formats for circuit simulators, which need nothing but the model."""
    return [name for name, exporter in EXPORTERS.all().items() if exporter.is_netlist]


def _own_options(exporter: Exporter, given: Mapping[str, float | str]) -> dict[str, float]:
    for name in given.keys() - {each.name for each in exporter.options}:
        raise MemrigError(f"The {exporter.name} format has no option {option(name)}. Leave it out.")
    values = {}
    for each in exporter.options:
        if (value := given.get(each.name, each.default)) is None:
            raise MemrigError(f"The {exporter.name} format needs {option(each.name)}. {each.meaning}")
        values[each.name] = parse_quantity(value, each.unit, option(each.name))
    return values


def _no_netlist(exporter: Exporter, name: str) -> MemrigError:
    return MemrigError(f"The {exporter.name} format is no netlist. Leave out {option(name)}.")


def export(
    model: Model | PathLike | Run,
    format: str = _DEFAULT,
    *,
    name: str | None = None,
    comment: str = "",
    monte_carlo: int = 0,
    cycles: int | None = None,
    seed: int = 0,
    **options: float | str,
) -> str:
    """A model as text for another program. A subcircuit or module has the pins TE and BE.

    Args:
        model: A model, a model file or a preset's name. The aihwkit format also takes a potentiation run.
        format: ngspice, ltspice, pspice, xyce, verilog-a, or another that `memrig export --help` lists.
        name: The subcircuit's or module's name. By default it is called after the model.
        comment: A remark for the header.
        monte_carlo: Adds this many devices, NAME_1 and so on, drawn from the model's variability.
        cycles: Each of those goes through this many drawn cycles in a transient, and stays in the last.
        seed: Seeds the draws.
        options: The format's own options, as numbers in SI units or as text such as "10ms".
    """
    exporter = EXPORTERS.find(format)
    if isinstance(model, Run):
        return _of_run(exporter, model, {"monte_carlo": monte_carlo, "cycles": cycles, **options})
    request = Request(
        model=load_model(model), name=name, comment=comment, monte_carlo=monte_carlo, cycles=cycles, seed=seed
    )
    return exporter.text(_completed(request, exporter, options))


def _of_run(exporter: Exporter, run: Run, given: Mapping[str, object]) -> str:
    if exporter.of_run is None:
        raise MemrigError(f"The {exporter.name} format needs a model, and no run. Fit one first.")
    for name in filter(given.get, given):
        raise MemrigError(f"An export of a run has no use for {option(name)}. Leave it out.")
    return exporter.of_run(run)


def _completed(request: Request, exporter: Exporter, options: Mapping[str, float | str]) -> Request:
    if (request.monte_carlo or request.cycles) and not exporter.is_netlist:
        raise _no_netlist(exporter, "monte_carlo")
    return replace(request, options=_own_options(exporter, options))


def save_export(
    model: Model | PathLike | Run,
    path: PathLike,
    format: str = _DEFAULT,
    *,
    name: str | None = None,
    comment: str = "",
    monte_carlo: int = 0,
    cycles: int | None = None,
    seed: int = 0,
    testbench: Run | None = None,
    force: bool = False,
    **options: float | str,
) -> list[Path]:
    """Write `export`'s text and the files that go with it, all or none, and return their paths.

    Args:
        model: A model, a model file or a preset's name. The aihwkit format also takes a potentiation run.
        path: The file to write. For LTspice a symbol, STEM.asy, goes beside it.
        format: As for `export`, and so are `name`, `comment`, `monte_carlo`, `cycles`, `seed` and `options`.
        testbench: A run for STEM_testbench.cir (.sim for Verilog-A) to replay.
        force: Replace files that exist.
    """
    exporter, path = EXPORTERS.find(format), Path(path)
    check_writable(path, force)
    if isinstance(model, Run):
        given = {"monte_carlo": monte_carlo, "cycles": cycles, "testbench": testbench, **options}
        return write_files({path: _of_run(exporter, model, given)}, force=force)
    request = Request(
        model=load_model(model), name=name, comment=comment, monte_carlo=monte_carlo, cycles=cycles, seed=seed
    )
    request = _completed(request, exporter, options)
    files = {path: exporter.text(request), **exporter.companions(request, path)}
    if testbench is not None:
        if exporter.testbench is None:
            raise _no_netlist(exporter, "testbench")
        if len(testbench) > _MANY_ROWS:
            logger.warning("A testbench of %d rows will be slow. Give a run of fewer cycles.", len(testbench))
        nominal = Request(model=request.model, name=name)
        bench = path.with_name(f"{path.stem}_testbench{exporter.testbench_suffix}")
        files[bench] = exporter.testbench(nominal, testbench)
    return write_files(files, force=force)
