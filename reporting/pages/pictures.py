"""The figures of a report, with their captions."""

import re
from collections.abc import Iterator, Sequence

from ...data.run import Run
from ...modeling.assessment.core.result import Assessment
from ...modeling.circuits.validation import Validation
from ...modeling.fitting.result import FitResult
from ...modeling.scoring.scoring import Score
from ..figures.assessment import figures_for
from ..figures.fit import plot_correlations, plot_fit, plot_residuals
from ..figures.score import MOST_RUNS, plot_score
from ..figures.spice import plot_validation
from ..figures.style import figure_of, new_figure
from .page import Picture, picture, picture_in_panels

_MOST_IN_FULL = 6
"""More runs get two panels each, and not four."""

_CAPTIONS = {
    "iv": "Current against voltage. Arrows show the direction of the sweep.",
    "iv-log": "The same on a logarithmic scale.",
    "signals": "Voltage, current and conductance in time, each over its peak.",
    "resistance": "Resistance in time. An open circle is only a bound.",
    "pulses": "The response to pulses.",
    "current": "Current in time.",
    "states": "The ON and OFF resistances in each cycle.",
    "forming": "The forming ramp.",
    "read": "The readings at a steady bias.",
    "endurance": "The resistance after each SET and each RESET.",
    "retention": "The resistance as it is left alone.",
    "potentiation": "The conductance after each pulse of the two trains.",
    "paired-pulse": "The second pulse's current over the first's, against the gap between them.",
    "stdp": "The change of the weight against the delay between the spikes.",
    "write-verify": "The resistance on its way to the target.",
    "relaxation": "Relaxation after a write, with the laws that were fitted to it.",
    "resistance-distribution": "The spread of the ON and OFF resistances.",
    "voltage-distribution": "The spread of the switching voltages.",
    "forming-distribution": "The spread of the forming voltage.",
    "voltage-trend": "The switching voltages in each cycle.",
    "tau-trend": "The relaxation time in each cycle.",
    "tau-distribution": "The spread of the relaxation time.",
}


def of_runs(runs: Sequence[Run], assessment: Assessment) -> Iterator[Picture]:
    for name, figure in figures_for(runs, assessment).items():
        kind = re.sub(r"-(\d+|all)$", "", name)
        yield picture(figure, _CAPTIONS.get(kind, f"{kind.replace('-', ' ').capitalize()}."))


def of_fit(fit: FitResult, graded: Score, *, on_its_inputs: bool) -> Iterator[Picture]:
    if len(fit.runs) <= _MOST_IN_FULL:
        yield picture_in_panels(plot_fit(fit), "The model over the data, with a row for each run.")
    else:
        caption = f"The model over each run, on a linear and a log scale; the worst {MOST_RUNS} at most."
        yield picture_in_panels(plot_score(graded), caption)
    residuals = plot_residuals(fit, new_figure(aspect=0.9)[1][0])
    yield picture(figure_of(residuals), "Model minus measurement. A good model leaves only noise.")
    if on_its_inputs:
        caption = "Correlations of the free parameters. A dot marks a pair that can hardly be told apart."
        yield picture(figure_of(plot_correlations(fit)), caption)


def of_validation(validation: Validation) -> Iterator[Picture]:
    caption = f"The export in {validation.simulator} over memrig's own solver (Python), and their difference."
    yield picture_in_panels(plot_validation(validation), caption)
