"""What the figures of runs and assessments show, and how they are saved."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from specimens import pulsed_run, run_of, switch, triangle

from memrig.data import MemrigError, Run
from memrig.modeling import assess
from memrig.reporting import (
    figures_for,
    plot_cycles,
    plot_distribution,
    plot_iv,
    plot_pulses,
    plot_resistance,
    plot_response,
    plot_signals,
    save_figure,
)
from memrig.reporting.figures import style

VOLTAGE = triangle(cycles=3)
SWEEP = run_of(VOLTAGE, switch(VOLTAGE))


def table_of(figure):
    return pandas.read_csv(io.StringIO(style.figure_csv(figure)), comment="#")


def test_a_sweep_gets_its_figures_one_column_wide():
    figures = figures_for(SWEEP)
    distributions = ["resistance-distribution", "voltage-distribution"]
    assert list(figures) == ["iv", "iv-log", "signals", "resistance", "states", *distributions]
    assert [25.4 * figure.get_figwidth() for figure in figures.values()] == pytest.approx([85] * 7)


def test_the_functions_draw_on_the_callers_axes():
    found, axes = assess(SWEEP), Figure().subplots(5)
    drawn = [
        plot_iv(SWEEP, axes[0]),
        plot_signals(SWEEP, axes[1]),
        plot_resistance(SWEEP, axes[2]),
        plot_cycles(found, "set_voltage", axes[3]),
        plot_distribution(found, ["r_on", "r_off"], axes[4]),
    ]
    assert drawn == list(axes)
    assert len(axes[0].collections[0].get_segments()) == 3
    assert [np.nanmax(np.abs(line.get_ydata())) for line in axes[1].lines] == [1, 1, 1]
    assert axes[3].lines[0].get_xydata() == pytest.approx(np.array([[1, 1.2], [2, 1.2], [3, 1.2]]))
    assert axes[4].lines[1].get_xydata() == pytest.approx(
        np.column_stack([[1e6] * 3, [100 / 6, 50, 500 / 6]])
    )


@pytest.mark.parametrize("log", [False, True])
def test_arrows_point_the_way_of_the_sweep(log):
    voltage = triangle()
    ax = plot_iv(run_of(voltage, voltage / 1e3), log=log)
    assert [np.sign(arrow.xy[0] - arrow.xyann[0]) for arrow in ax.texts] == [1, -1, -1, 1]


def test_the_curve_is_the_devices_without_resistor_and_offset():
    run = run_of(VOLTAGE, VOLTAGE / 3e3 + 1e-5, series_resistor=2e3)
    points = table_of(plot_iv(replace(run, zero_offset=np.full(len(run), 1e-5))).figure).dropna()
    assert points["Current (A)"].to_numpy() == pytest.approx(points["Voltage (V)"].to_numpy() / 1e3)


def test_an_axis_takes_a_prefix_while_its_data_stay_in_si(tmp_path):
    figure = plot_iv(SWEEP).figure
    for suffix in "svg", "pdf", "png":
        save_figure(figure, tmp_path / f"iv.{suffix}")
    texts = [each.text for each in ElementTree.parse(tmp_path / "iv.svg").iterfind(".//{*}text")]
    assert {"Current (µA)", "200", "Voltage (V)"} <= set(texts)
    assert b"/FontFile2" in (tmp_path / "iv.pdf").read_bytes()
    assert pandas.read_csv(tmp_path / "iv.data.csv")["Current (A)"].max() == pytest.approx(2e-4)
    with pytest.raises(MemrigError, match="force"):
        save_figure(figure, tmp_path / "iv.png")


def test_the_prefix_follows_a_zoom_and_reaches_shared_axes():
    figure = Figure()
    left, right = figure.subplots(1, 2, sharey=True)
    left.set_ylabel("Current (A)")
    style.use_prefixes(right)
    for top, label, last in (4e-3, "Current (mA)", "4.0"), (80e-9, "Current (nA)", "80"):
        right.set_ylim(0, top)
        figure.draw_without_rendering()
        assert (left.get_ylabel(), left.get_yticklabels()[-1].get_text()) == (label, last)


def test_an_axis_without_a_unit_keeps_the_prefix_on_its_ticks():
    figure, (ax,) = style.new_figure()
    style.use_prefixes(ax)
    ax.set(ylim=(0, 4e-3), ylabel="Misfit")
    figure.draw_without_rendering()
    assert ax.get_yticklabels()[-1].get_text() == "4\N{THIN SPACE}m"


def test_bounds_are_drawn_apart_from_values():
    run = run_of(VOLTAGE, switch(VOLTAGE), procedure="Sweep", parameters={"high": "2 V"})
    found = assess(replace(run, limit=np.full(len(run), 1e-2)))
    looks = [(line.get_label(), line.get_mfc()) for line in plot_cycles(found, ["r_on", "r_off"]).lines]
    assert looks == [("ON", style.BLUE), ("OFF bound", "none")]


def test_pulses_are_drawn_as_steps_with_their_gaps_at_zero():
    figure = plot_pulses(pulsed_run([(1, "SET", 2, 1e4), (1, "READ", 0.2, 1e4, 1.0)]))
    corners = [[0, 2], [0.1, 2], [0.1, 2], [0.1, 0], [1.1, 0], [1.1, 0.2], [1.2, 0.2]]
    assert figure.axes[0].lines[0].get_xydata() == pytest.approx(np.array(corners))


def test_a_long_run_is_thinned_without_losing_its_spike():
    current = np.ones(500_000)
    current[123_457] = 50
    (line,) = figures_for(Run.of(np.arange(500_000), current=current))["current"].axes[0].lines
    assert len(line.get_ydata()) < 25_000
    assert line.get_ydata().max() == 50


def test_of_many_cycles_some_are_drawn_and_the_figure_says_so():
    voltage = triangle(steps=10, cycles=400)
    assert plot_iv(run_of(voltage, switch(voltage))).figure.axes[1].get_ylabel() == "Cycle (300 of 400 drawn)"


def test_a_runs_name_stays_text():
    runs = [replace(SWEEP, info=replace(SWEEP.info, trace=name)) for name in (r"$\frac{$ <b>", "other")]
    svg = style.figure_bytes(figures_for(runs)["signals"], "svg")
    assert r"run [$\frac{$ <b>]" in [each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}text")]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot_distribution(assess(SWEEP), ["r_on", "set_voltage"]), "share a unit"),
        (lambda: plot_distribution(assess(SWEEP), "r_of"), "r_off"),
        (lambda: plot_response(assess(SWEEP)), "no protocol's curve"),
        (lambda: plot_iv(Run.of([0, 1], current=[1, 2])), "needs voltage and current"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, message):
    with pytest.raises(MemrigError, match=message):
        draw()


@pytest.mark.parametrize("spread", [0, 1e-11, 3e-4, 0.1])
def test_ticks_differ_however_narrow_a_distribution_is(spread):
    ax = Figure().subplots()
    ax.plot(4.2 + spread * np.arange(3), [1, 2, 3])
    ax.set_xlabel("Time (s)")
    style.use_log_if_wide(ax, "x")
    texts = [label.get_text() for label in ax.get_xticklabels()]
    assert list(map(float, texts)) == pytest.approx(ax.get_xticks(), rel=1e-9)
    assert len(set(texts)) == len(texts)
    assert max(map(len, texts)) < 8


def relaxation(volts):
    reads = [(1, "READ", 0.2, 1e6 / (1 + 20 * np.exp(-row / 8))) for row in range(40)]
    run = pulsed_run([(1, "SET", volts, 4e4), *reads])
    return replace(run, info=replace(run.info, procedure="Pulses", parameters={"set_voltage": f"{volts} V"}))


def key_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_every_run_of_a_protocol_is_drawn_or_the_figure_says_so():
    runs = [relaxation(volts) for volts in range(2, 10)]
    figures = figures_for(runs)
    assert key_of(figures["relaxation-all"]) == [f"{volts} V" for volts in range(2, 10)]
    assert "4 of 8 runs" in figures["relaxation"].get_suptitle()
    assert key_of(plot_response([assess(runs[0]), runs[1]]).figure) == ["2 V", "3 V"]


def test_a_series_of_sweeps_is_coloured_by_its_setting():
    settings = [
        replace(SWEEP.info, procedure="Sweep", parameters={"compliance": it}) for it in ("0.002 A", "0.001 A")
    ]
    figure = figures_for([replace(SWEEP, info=info) for info in settings])["iv-log"]
    assert key_of(figure) == ["1 mA", "2 mA"]
    assert len({tuple(colour) for colour in figure.axes[0].collections[0].get_colors()}) == 2


@pytest.mark.parametrize("values", [[300.05, 300.1], [2, 3], [1.2e3, 2.2e4], [2e-5, 4e-2]])
def test_an_axis_neither_magnifies_rounding_nor_overprints_its_numbers(values):
    figure, (ax,) = style.new_figure()
    ax.plot(values, [1, 2])
    ax.set_xlabel("Time (s)")
    style.use_log_if_wide(ax, "x")
    figure.draw_without_rendering()
    low, high = ax.get_xlim()
    labels = [
        it for it in ax.get_xticklabels(which="both") if it.get_text() and low <= it.get_position()[0] <= high
    ]
    boxes = [label.get_window_extent() for label in labels]
    assert high > 1.05 * low and len(boxes) >= 3
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
