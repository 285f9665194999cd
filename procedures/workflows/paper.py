"""The work of Endres et al., done again on their model and the simulated 2450."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from ...data.run import Run
from ...data.util.files import check_writable, write_file
from ...data.util.types import PathLike, Progress
from ...modeling.circuits.neuron import simulate_neuron
from ...modeling.circuits.simulators import SimulationFailed, SimulatorMissing
from ...modeling.circuits.validation import validate
from ...modeling.core.model import Model
from ...modeling.core.model_file import load_model
from ...modeling.exporters.exporting import export
from ...modeling.fitting.fitter import fit
from ...reporting.figures import paper as paper_figures
from ...reporting.figures import paper_illustrations
from ...reporting.figures.neuron import plot_neuron
from ...reporting.figures.style import save_figure
from ..bench import simulated_bench
from ..bench.measuring import measure
from .paper_table import Comparison, device_rows, neuron_rows, table_csv, table_markdown

logger = logging.getLogger(__name__)

_FIGURES = {
    1: "sweep",
    2: "pulses",
    3: "triangles_without_leak",
    4: "threshold_and_window",
    5: "leak",
    6: "pulses_without_leak",
    7: "preprocessing",
    8: "fit",
    12: "spice",
    13: "neuron",
}
"""By their numbers in the paper, whose 9 to 11 are a listing and two schematics."""
_TEXTS = ("table.csv", "table.md", "figure09_subcircuit.cir")


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce_paper` wrote, and its table. Each row has `quantity`, `paper`, `ours` and `verdict`."""

    figures: Sequence[Path]
    table: Sequence[Comparison]


def _measured(protocol: str, model: Model, seed: int) -> Run:
    with simulated_bench(model, seed=seed) as bench:
        return measure(protocol, bench)


def _circuits(model: Model, runs: Sequence[Run]) -> tuple[dict[int, Callable[[], Figure]], list[Comparison]]:
    """The figures and rows that need ngspice."""
    try:
        validation = validate(model, runs, consecutive=False)
    except SimulatorMissing as error:
        logger.warning("Figures 12 and 13 and the neuron's rows are left out. %s", error)
        return {}, []
    if not validation.passed:
        raise SimulationFailed(validation.summary)
    neuron = simulate_neuron(model)
    without_leak = simulate_neuron(model.with_values(tau=math.inf), inputs=())
    figures = {12: lambda: paper_figures.in_spice(*validation.checks), 13: lambda: plot_neuron(neuron)}
    return figures, neuron_rows(neuron, without_leak)


def reproduce_paper(
    folder: PathLike, *, seed: int = 0, force: bool = False, progress: Progress | None = None
) -> Reproduction:
    """Draw the data and simulation figures of Endres et al. from their model, and compare their numbers.

    Their measurements are not public, so the simulated 2450 measures their model, with noise from `seed`.
    Without ngspice the last two figures are left out. If a file exists, none is written without `force`.
    """
    paths = {number: Path(folder, f"figure{number:02}_{name}.png") for number, name in _FIGURES.items()}
    data = (path.with_suffix(".data.csv") for path in paths.values())
    for path in *paths.values(), *data, *(Path(folder, name) for name in _TEXTS):
        check_writable(path, force)
    model, illustration = load_model("tio2-volatile"), load_model("tio2-illustration")
    sweep, pulses = runs = [_measured(protocol, model, seed) for protocol in ("sweep", "pulses")]
    circuit_figures, circuit_rows = _circuits(model, runs)
    drawings: dict[int, Callable[[], Figure]] = {
        1: lambda: paper_figures.sweep(sweep),
        2: lambda: paper_figures.pulses(pulses),
        3: lambda: paper_illustrations.triangles(illustration),
        4: lambda: paper_illustrations.threshold_and_window(illustration),
        5: lambda: paper_illustrations.leak(model),
        6: lambda: paper_illustrations.pulses(illustration),
        7: lambda: paper_figures.preprocessing(sweep),
        8: lambda: paper_figures.fitted(fit(runs, model.name, fix={"x_eq": 0, "x0": 0}, consecutive=False)),
        **circuit_figures,
    }
    table, written = [*device_rows(model), *circuit_rows], []
    for name, text in zip(_TEXTS, (table_csv(table), table_markdown(table), export(model)), strict=True):
        write_file(Path(folder, name), text, force=force)
    for number, draw in drawings.items():
        written.append(save_figure(draw(), paths[number], force=force))
        if progress:
            progress(len(written), len(drawings))
    return Reproduction(written, table)
