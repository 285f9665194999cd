"""A model's data sheet, and the 1T1R testbench that goes with it."""

import logging
from collections.abc import Sequence
from pathlib import Path

from ...data.run import Run
from ...data.util.files import check_writable, write_files
from ...data.util.types import PathLike
from ...modeling.circuits.characteristics import Characteristics
from ...modeling.circuits.one_transistor import run_one_transistor
from ...modeling.circuits.operation import Operation
from ...modeling.core.model import Model
from ...modeling.core.model_file import load_model
from ...modeling.scoring.scoring import score
from ...reporting.pages.data_sheet import DataSheet

log = logging.getLogger(__name__)


def save_data_sheet(
    model: Model | PathLike,
    runs: Run | Sequence[Run],
    export: PathLike,
    *,
    consecutive: bool | None = None,
    force: bool = False,
) -> list[Path]:
    """Write STEM_data_sheet.html and the testbench STEM_1t1r.cir, which ngspice runs first.

    Args:
        model: A model, a model file or a preset's name.
        runs: Measurements in which the cell switches. They give the levels, the pace and the compliance.
        export: The path of the export that the two files go beside. It need not exist.
        consecutive: Whether the state carries from each run to the next. By default as in the fit.
        force: Replace files that exist.
    """
    model, stem = load_model(model), Path(export).stem
    page, testbench = (Path(export).with_name(stem + end) for end in ("_data_sheet.html", "_1t1r.cir"))
    for path in page, testbench:
        check_writable(path, force)
    graded = score(model, runs, consecutive=consecutive)
    operation = Operation.of(graded.measured)
    transient = run_one_transistor(model, operation)
    if transient.failure:
        log.warning("The 1T1R testbench has not run: %s", transient.failure)
    sheet = DataSheet(
        model, graded, operation, Characteristics.of(model, operation), transient, testbench.name
    )
    return write_files({page: sheet.html(stem), testbench: transient.netlist}, force=force)
