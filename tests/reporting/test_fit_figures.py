from dataclasses import replace

import numpy as np
import pytest
from fit_cases import paper_fit, triangle

from memrig.data import MemrigError
from memrig.data.run import with_info
from memrig.modeling import FitResult, fit, simulate
from memrig.reporting import plot_correlations, plot_fit, plot_profiles, plot_residuals
from memrig.reporting.figures.fit import NAMES, fit_figures
from memrig.reporting.figures.style import figure_bytes


def test_the_fit_shows_each_runs_data_model_and_band():
    result = paper_fit()
    axes = plot_fit(result).axes
    assert len(axes) == 8 and axes[1].get_yscale() == "log"
    assert np.array_equal(axes[1].lines[0].get_ydata(), np.abs(result.runs[0].net_current))
    data, model = axes[2].lines
    assert np.array_equal(data.get_ydata(), result.runs[0].net_current)
    assert np.array_equal(model.get_ydata(), result.predictions[0].current)
    assert [each.get_label() for each in axes[2].collections] == ["95 % band"]
    assert axes[3].get_title("right") == "simulated"


def test_a_programmed_voltage_is_set_beside_the_same_in_the_model():
    (sweep, _), model = paper_fit().runs, paper_fit().model
    run = with_info(replace(sweep, voltage=sweep.set_voltage), voltage_measured=False)
    data, modelled = plot_fit(FitResult(model, [run])).axes[0].lines[:2]
    assert run.compliance.any() and modelled.get_xdata().max() == data.get_xdata().max() == 6


def test_the_residuals_are_the_devices_noise_in_percent():
    pulses = plot_residuals(paper_fit()).lines[1].get_ydata()
    assert np.std(pulses) == pytest.approx(1, rel=0.2) and abs(np.mean(pulses)) < 0.15


def test_the_inseparable_pairs_are_marked():
    ax = plot_correlations(paper_fit())
    names = [label.get_text() for label in ax.get_xticklabels()]
    marked = {names[int(column)] for column in ax.lines[0].get_xdata()}
    assert marked == {"a1", "a2", "Ap"}


@pytest.fixture(scope="module")
def profiled():
    return fit(
        simulate("tio2-volatile", triangle(), seed=0), fix={"x0": 0, "x_eq": 0}, profile=True, workers=1
    )


def test_profiles_need_a_fit_that_traced_some(profiled):
    result = profiled
    shown = [ax.lines[0].get_gid() for ax in plot_profiles(result).axes if ax.lines]
    assert shown == list(result.model.fit["profiles"])
    without = replace(result.model, fit={**result.model.fit, "profiles": {}})
    with pytest.raises(MemrigError, match="profile=True"):
        plot_profiles(FitResult(without, result.runs))


def test_every_figure_draws_without_complaint(profiled, caplog):
    figures = fit_figures(profiled)
    caplog.clear()
    assert tuple(figures) == NAMES
    assert all(figure_bytes(each, dpi=50).startswith(b"\x89PNG") for each in figures.values())
    assert not caplog.text
