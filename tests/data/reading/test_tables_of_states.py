"""Endurance, retention and potentiation tables as labs keep them, from the file to the metrics."""

import io
import json
import logging
import re

import h5py
import lab_files as lab
import numpy as np
import pytest

from memrig.data import MemrigError, read_runs, write_run
from memrig.modeling import assess

RNG = np.random.default_rng(1)
ROWS = 40
N, ONES, PULSES = np.arange(1, ROWS + 1), np.ones(ROWS), np.arange(1, 2 * ROWS + 1)
ON, OFF = 2e3 * RNG.lognormal(0, 0.1, ROWS), 1e5 * RNG.lognormal(0, 0.3, ROWS)
V_SET, V_RESET = RNG.normal(1.2, 0.1, ROWS), RNG.normal(-0.9, 0.1, ROWS)
TIME = np.geomspace(1, 1e4, ROWS)
KEPT_ON, KEPT_OFF = 2e3 * TIME**0.02, 1e5 * TIME**-0.1
RISE = 2e-5 + 6e-5 * np.expm1(-3 * np.linspace(0, 1, ROWS)) / np.expm1(-3)
UP, DOWN = (each * RNG.normal(1, 0.003, ROWS) for each in (RISE, 1e-4 - RISE))
G = np.r_[UP, DOWN]


def table(heading, *columns, separator=","):
    rows = zip(*(np.broadcast_to(each, len(columns[0])).tolist() for each in columns), strict=True)
    return f"{heading}\n".lstrip("\n") + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def in_turn(one, other):
    return np.column_stack([one, other]).ravel()


def cases(**contents):
    return pytest.mark.parametrize("content", contents.values(), ids=contents.keys())


def assert_near(found, rel=1e-6, **truths):
    assert {name: found.metrics.get(name) for name in truths} == pytest.approx(truths, rel=rel)


def assert_is_the_endurance(found):
    assert found.verdict == "memristive" and len(found.distribution("on_off")) == ROWS
    assert_near(found, r_on=np.median(ON), r_off=np.median(OFF), on_off=np.median(OFF / ON))
    assert [each.name for each in found.responses] == ["endurance"] and found.bounds["endurance"] == ">"


@pytest.fixture
def follow_advice(caplog):
    """Reads a file with the roles that the reader itself proposes, and returns them too."""

    def read_as_told(read):
        try:
            read()
            message = caplog.text
        except MemrigError as error:
            message = str(error)
        columns = re.search(r"as in --columns ([\w,-]+(?:\.\.\.)?)", message)[1]
        return read(columns=columns), columns

    return read_as_told


@pytest.mark.parametrize(
    "heading",
    [
        "Cycle,LRS,HRS",
        "No. of cycles,ON state,OFF state",
        "N,RON,ROFF",
        "Cycle #,Resistance (LRS),Resistance (HRS)",
        "Cycle,R_set,R_reset",
        "cycle,lrs_ohm,hrs_ohm",
        "Cycle,Low resistance state,High resistance state",
        "Cycle,Resistance,Resistance\n,ohm,ohm\n,LRS,HRS",
    ],
)
def test_names_of_the_two_states(read, heading):
    assert_is_the_endurance(assess(read(table(heading, N, ON, OFF))))


@cases(
    prefixes=table("Cycle,LRS (kΩ),HRS (MΩ)", N, ON / 1e3, OFF / 1e6),
    conductances=table("Cycle,LRS (µS),HRS (µS)", N, 1e6 / ON, 1e6 / OFF),
    voltage_in_heading=table("Cycle,I_on @ 0.2 V (uA),I_off @ 0.2 V (uA)", N, 2e5 / ON, 2e5 / OFF),
    voltage_in_header=table("Read voltage: 200 mV\nCycle,Ion,Ioff", N, 0.2 / ON, 0.2 / OFF),
    voltage_in_column=table("Cycle,Vread,ILRS,IHRS", N, -0.2, -0.2 / ON, -0.2 / OFF),
    voltage_per_state=table("Cycle,V_on,I_on,V_off,I_off", N, 0.1, 0.1 / ON, 0.1, 0.1 / OFF),
    own_axes=table("Cycle,LRS,,Cycle,HRS", N, ON, "", N, OFF),
    in_turn=table("Cycle,Resistance", in_turn(N, N), in_turn(OFF, ON)),
    one_column=table("Resistance", in_turn(ON, OFF)),
    square_wave=table("Time,R", np.arange(10 * ROWS), np.repeat(in_turn(OFF, ON), 5)),
    constant_bias=table("Time,Voltage,Current", PULSES, 0.2, 0.2 / in_turn(OFF, ON)),
    labelled=table("State,Resistance", ["ON", "OFF"] * ROWS, in_turn(ON, OFF)),
    labelled_blocks=table("state,cycle,R", ["LRS"] * ROWS + ["HRS"] * ROWS, np.r_[N, N], np.r_[ON, OFF]),
    writes=table(
        "Cycle,V_write,I_read,V_read", in_turn(N, N), in_turn(ONES, -ONES), 0.2 / in_turn(ON, OFF), 0.2
    ),
    newest_first=table("Cycle,LRS,HRS", N[::-1], ON, OFF),
    german=table("Zyklus;LRS;HRS", N, ON, OFF, separator=";").replace(".", ","),
    lines="".join(f"{name},{','.join(map(str, each))}\n" for name, each in [("LRS", ON), ("HRS", OFF)]),
    printed="".join(f"Cycle {n}: LRS = {a} Ohm, HRS = {b} Ohm\n" for n, a, b in zip(N, ON, OFF, strict=True)),
    matlab=lab.mat(Ron=ON, Roff=OFF),
    origin_ohms=table("Cycle,LRS,HRS\n,k\\g(W),k\\g(W)", N, ON / 1e3, OFF / 1e3),
    latex_ohms=table(r"Cycle,LRS (k$\Omega$),HRS (k$\Omega$)", N, ON / 1e3, OFF / 1e3),
    unit_in_title=table("Resistance (kOhm)\nCycle,LRS,HRS", N, ON / 1e3, OFF / 1e3),
    before_writes=table("Cycle,R_before_set,R_before_reset", N, OFF, ON),
    two_read_voltages=table("Cycle,V_on,I_on,V_off,I_off", N, 0.1, 0.1 / ON, -0.3, -0.3 / OFF),
    two_in_headings=table("Cycle,I_on @ 0.1 V,I_off @ 0.3 V", N, 0.1 / ON, 0.3 / OFF),
    with_statistics=table(
        "Cycle,LRS,LRS SD,HRS,HRS SD,LRS_max,HRS_max", N, ON, ON / 9, OFF, OFF / 4, 2 * ON, 2 * OFF
    ),
    iterations=table("Iteration,Time,LRS,HRS", N, N / 2, ON, OFF),
    staggered=table("Pulse,LRS,HRS", PULSES, in_turn(ON, [""] * ROWS), in_turn([""] * ROWS, OFF)),
    merged_over_cycles=table("LRS,,HRS,\nCycle,R,Cycle,R", N, ON, N, OFF),
    merged_over_reads=table("Cycle,LRS,,HRS,\n,V (V),I (A),V (V),I (A)", N, 0.1, 0.1 / ON, 0.1, 0.1 / OFF),
    blocks=table("LRS\nCycle,Resistance", N, ON) + table("\n\nHRS\nCycle,Resistance", N, OFF),
    sheets=lab.xlsx(Set=[["Cycle", "R"], *lab.cells(N, ON)], Reset=[["Cycle", "R"], *lab.cells(N, OFF)]),
    level_of_the_write=table(
        "Cycle,Voltage,Current,Resistance",
        in_turn(N, N),
        2 * in_turn(ONES, -ONES),
        0.1 / in_turn(ON, OFF),
        in_turn(ON, OFF),
    ),
    labelled_reads=table(
        "Step,Resistance", ["SET", "READ", "RESET", "READ"] * ROWS, in_turn(PULSES, in_turn(ON, OFF))
    ),
    log_of_a_script=table(
        "Voltage,Current",
        np.tile([2, 0.1, -2, 0.1], ROWS),
        in_turn(1e-4 * in_turn(ONES, -ONES), 0.1 / in_turn(ON, OFF)),
    ),
)
def test_layouts_of_endurance(read, content):
    assert_is_the_endurance(assess(read(content)))


def test_switching_voltages_are_results_and_survive_a_run_file(read, tmp_path):
    (run,) = read(table("Cycle,VSET,VRESET,LRS,HRS,HRS/LRS", N, V_SET, V_RESET, ON, OFF, OFF / ON))
    assert "Left out 'HRS/LRS'." in run.info.notes
    found = assess(read_runs(write_run(run, tmp_path / "run.csv")))
    assert_is_the_endurance(found)
    assert_near(found, set_voltage=np.median(V_SET), reset_voltage=np.median(V_RESET))
    with pytest.raises(MemrigError, match="table of states"):
        run.drive()


def test_currents_give_ratios_alone_until_their_voltage_is_given(read):
    content = table("Cycle,Current", in_turn(N, N), 0.2 / in_turn(OFF, ON))
    found = assess(read(content))
    assert_near(found, on_off=np.median(OFF / ON))
    assert "r_on" not in found.metrics and found.responses[0].y_label == "Read current (A)"
    assert_is_the_endurance(assess(read(content, read_voltage="0.2V")))
    assert_is_the_endurance(assess(read(content), read_voltage=-0.2))


def test_a_cell_that_fails_early_has_an_endurance(read):
    found = assess(read(table("Cycle,LRS,HRS", 100 * N, ON, np.where(N <= 8, OFF, ON[::-1]))))
    assert (found.verdict, found.values["endurance"]) == ("memristive", (800, ""))


@pytest.mark.parametrize("heading", ["N", "Iteration", "P/E cycles", "Total cycles", "cycle_idx"])
def test_any_counter_gives_the_cycles_and_those_not_read_are_owned_up_to(read, heading):
    found = assess(read(table(f"{heading},LRS,HRS", N**3, ON, OFF)))
    assert found.values["endurance"] == (ROWS**3, ">")
    assert f"Only {ROWS} of {ROWS**3} cycles were read" in found.reasons[1]


@cases(
    two_states=table("Bending radius (mm),LRS,HRS", N / 2, ON, OFF),
    one_state=table("Temperature (K),Resistance", 100 + 5 * N, 1 / UP),
)
def test_rows_that_follow_another_quantity_are_no_cycles_or_pulses(read, caplog, content):
    assert not assess(read(content)).metrics.keys() & {"endurance", "dynamic_range"}
    assert "The rows follow" in caplog.text


@pytest.mark.parametrize("heading", ["LRS (k?)", "R (kW)", "R/R0", "Conductance (?S)"])
def test_a_unit_that_was_lost_is_asked_for(read, heading):
    with pytest.raises(MemrigError, match="no unit of .* --(resistance|conductance)-unit"):
        read(table(f"Cycle,{heading}", N, ON / 1e4))


def test_a_change_of_conductance_gives_no_resistance(read):
    assert not assess(read(table("Pulse,ΔG (uS)", PULSES, 1e6 * (G - G[0])))).metrics


def test_threshold_hold_and_forming_voltages_are_no_states(read):
    found = assess(read(table("Cycle,Vform,Vth (V),Vhold (V)", N, 3 * V_SET, V_SET, V_SET / 4)))
    middle = np.median(V_SET)
    assert found.metrics == pytest.approx(
        {"forming_voltage": 3 * middle, "set_voltage": middle, "hold_voltage": middle / 4}
    )


def test_loops_of_resistance_against_write_voltage_show_both_states(read):
    volts = np.tile(np.r_[np.linspace(0.2, 2, 10), np.linspace(1.8, -2, 20), np.linspace(-1.8, 0, 10)], 3)
    ohms = np.tile(np.repeat([1e5, 2e3, 1e5], [6, 20, 14]), 3)
    found = assess(read(table("Write voltage,Resistance", volts.round(1), ohms)))
    assert found.verdict == "memristive"
    assert_near(found, r_on=2e3, r_off=1e5)


def test_a_missing_row_does_not_swap_the_states(read):
    found = assess(read(table("Resistance", np.delete(in_turn(OFF, ON), 31))))
    assert found.distribution("r_on").value.max() < 1e4 < found.distribution("r_off").value.min()


def test_an_off_current_in_the_noise_is_a_bound(read):
    found = assess(read(table("Cycle,I_on,I_off", N, 1e-4, RNG.normal(0, 1e-9, ROWS)), read_voltage=0.1))
    assert found.verdict == "memristive" and found.bounds["r_off"] == found.bounds["on_off"] == ">"


@cases(
    side_by_side=table("Time (s),LRS,HRS", TIME, KEPT_ON, KEPT_OFF),
    hours=table("Time (hrs),LRS,HRS", TIME / 3600, KEPT_ON, KEPT_OFF),
    weeks=table("Time (weeks),LRS,HRS", TIME / 604_800, KEPT_ON, KEPT_OFF),
    bare_hours=table("time_h,LRS,HRS", TIME / 3600, KEPT_ON, KEPT_OFF),
    duration=table("Duration (s),LRS,HRS", TIME, KEPT_ON, KEPT_OFF),
    numbered=table("Cycle,Time,LRS,HRS", N, TIME, KEPT_ON, KEPT_OFF),
    extrapolated=table("t,LRS,HRS,t,LRS fit,HRS fit", TIME, KEPT_ON, KEPT_OFF, 3e4 * TIME, 2e3, 1e5),
    own_times=table("Time (LRS),R (LRS),Time (HRS),R (HRS)", TIME, KEPT_ON, TIME, KEPT_OFF),
    labelled=table("t,State,R", np.r_[TIME, TIME], ["LRS"] * ROWS + ["HRS"] * ROWS, np.r_[KEPT_ON, KEPT_OFF]),
    shuffled=table("t,R_on,R_off", *RNG.permutation(np.c_[TIME, KEPT_ON, KEPT_OFF]).T),
)
def test_retention_of_both_states_is_that_of_the_less_stable(read, content):
    found = assess(read(content))
    assert_near(found, 0.01, r_on=np.median(KEPT_ON), retention_time=2**10, drift_exponent=-0.1)
    assert [trace.label for trace in found.responses[0].traces] == ["ON", "OFF"]


def test_states_that_are_watched_in_turn_each_count_from_their_own_write(read):
    labels, time = ["LRS"] * ROWS + ["HRS"] * ROWS, np.r_[N, ROWS + N / 2]
    found = assess(read(table("t,State,R", time, labels, np.repeat([2e3, 1e5], ROWS))))
    assert found.values["retention_time"] == (ROWS / 2, ">")


def test_states_that_nothing_names_are_never_averaged(read):
    found = assess(read(table("Time,R,R", TIME, KEPT_ON, KEPT_OFF)))
    levels = {pool.conditions["state"]: pool.values["resistance"].value for pool in found.pools}
    assert levels == pytest.approx({"level 1": KEPT_ON[-1], "level 2": KEPT_OFF[-1]})


def test_a_sheet_for_each_state(read):
    sheets = {
        name: [["t", "R"], *lab.cells(TIME, each)] for name, each in [("LRS", KEPT_ON), ("HRS", KEPT_OFF)]
    }
    assert_near(assess(read(lab.xlsx(**sheets))), on_off=np.median(KEPT_OFF) / np.median(KEPT_ON))
    sheets = {name: [["Cycle", "R"], *lab.cells(N, each)] for name, each in [("LRS", ON), ("HRS", OFF)]}
    found = assess(read(lab.xlsx(**sheets)))
    assert found.verdict == "memristive"
    assert_near(found, r_on=np.median(ON), r_off=np.median(OFF))


@pytest.mark.parametrize("width", [1e-3, 20])
def test_a_switch_under_constant_bias_has_a_delay_and_no_retention(read, width):
    time = 10.0 * N
    current = (1e-8 + 1e-6 * (1 + np.tanh((time - 155) / width))) * RNG.normal(1, 0.01, ROWS)
    found = assess(read(table("Time,Voltage,Current", time, 2, current)))
    assert_near(found, 0.02, delay_time=155)
    assert "retention_time" not in found.metrics


@cases(
    conductance=table("Pulse #,G (uS)", PULSES, 1e6 * G),
    quanta=table("Number of pulses,G/G0", PULSES, G / 7.748e-5),
    resistance=table("Pulse,Resistance", PULSES, 1 / G),
    side_by_side=table("Pulse,LTP (uS),LTD (uS)", N, 1e6 * UP, 1e6 * DOWN),
    named_by_write=table("Pulse,G_set,G_reset", N, UP, DOWN),
    restarting=table("Phase,Pulse,Conductance", ["SET"] * ROWS + ["RESET"] * ROWS, np.r_[N, N], G),
    levels=table("Vpulse,Vread,I", np.r_[1 + N / 40, -1 - N / 40], 0.1, 0.1 * G),
    timed=table("Time,Pulse,Read voltage,Current", PULSES / 10, PULSES, 0.1, 0.1 * G),
    per_ohm=table("Spike number,Conductance (1/Ohm)", PULSES, G),
    current_of_the_write=table(
        "Pulse,Vwrite,Iwrite,Vread,Iread", PULSES, np.r_[ONES, -ONES], 9 * G, 0.1, 0.1 * G
    ),
    log_of_a_script=table(
        "V,I", in_turn(np.r_[ONES, -ONES], [0.1] * 2 * ROWS), in_turn(np.r_[UP, -DOWN], 0.1 * G)
    ),
    line_each="".join(
        f"{name},{','.join(map(str, each))}\n" for name, each in [("Gup", UP), ("Gdown", DOWN)] * 9
    ),
)
def test_layouts_of_potentiation(read, content):
    found = assess(read(content))
    assert found.verdict == "memristive"
    assert_near(found, 0.02, dynamic_range=4, r_on=12_500, r_off=50_000)
    assert_near(found, 0.1, potentiation_nonlinearity=3, depression_nonlinearity=3)


def test_each_cell_is_a_device_even_under_a_merged_name(read):
    names = ["A1", *[""] * 19, "B2", *[""] * 19]
    runs = read(table("Device,Cycle,LRS,HRS", names, np.r_[N[:20], N[:20]], ON, OFF))
    assert [run.info.cell for run in runs] == ["A1", "B2"]
    assert assess(runs).distribution("r_on").value == pytest.approx([np.median(ON[:20]), np.median(ON[20:])])


@cases(
    headings=table("Cycle,D1_LRS,D1_HRS,D2_LRS,D2_HRS", N, ON, OFF, 2 * ON, OFF),
    sheets=lab.xlsx(
        **{f"Cell {n}": [["LRS", "HRS"], *lab.cells(k * ON, OFF)] for n, k in [("A", 1), ("B", 2)]}
    ),
    wafers=table(
        "Wafer,Device,LRS,HRS", np.repeat(["W1", "W2"], ROWS), 1, np.r_[ON, 2 * ON], np.r_[OFF, OFF]
    ),
)
def test_cells_are_told_apart_wherever_they_are_named(read, content):
    assert [each.metrics["r_on"] for each in assess(read(content)).devices] == pytest.approx(
        np.median(ON) * np.array([1, 2])
    )


@pytest.mark.parametrize(
    ("heading", "key", "values"),
    [
        ("T (°C)", "temperature", [323.15, 373.15]),
        ("Icc (uA)", "compliance", [5e-5, 1e-4]),
        ("Dose", "Dose", [50, 100]),
    ],
)
def test_a_column_of_conditions_keeps_its_rows_apart(read, tmp_path, heading, key, values):
    columns = np.repeat([50, 100], ROWS), np.r_[N, N], np.r_[ON, ON / 2], np.r_[OFF, OFF]
    runs = read(table(f"{heading},Cycle,LRS,HRS", *columns))
    saved = [read_runs(write_run(run, tmp_path / f"{n}.csv"))[0] for n, run in enumerate(runs)]
    medians = assess(saved).to_frame().groupby(key)["r_on"].median()
    assert medians.index.tolist() == pytest.approx(values)
    assert medians.tolist() == pytest.approx([np.median(ON), np.median(ON) / 2])


def test_a_thermometers_readings_split_nothing(read):
    assert len(read(table("Time,Temperature (K),R", TIME, 300 + N // 4, KEPT_ON))) == 1


def test_conditions_in_a_header_reach_the_run(read):
    header = "Temperature: 85 °C\nArea (um2),100\nCompliance = 100 uA\nCycle,LRS,HRS"
    (run,) = read(table(header, N, ON, OFF))
    assert (run.info.temperature, run.info.area, run.limit[0]) == pytest.approx((358.15, 1e-10, 1e-4))
    (run,) = read(table("Temperature: 85\nArea: 100\nCycle,LRS,HRS", N, ON, OFF))
    assert (run.info.temperature, run.info.area) == (None, None)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (table("", 100 * N, OFF, ON), "cycle,r_off,r_on"),
        (table("", N, 0.1 / ON, 0.1 / OFF), "cycle,r_on,r_off"),
        (table("", TIME, KEPT_ON), "time,resistance"),
        (
            table("Time (s),A1,B1,C1", TIME, KEPT_ON, KEPT_OFF, 3 * KEPT_ON),
            "time,resistance,resistance,resistance",
        ),
        (table("Pulse,Weight", PULSES, G / G.max()), "pulse,current"),
        (table("a1,a2,a3", UP, UP, UP), "conductance,..."),
        (table("Cycle,I_set,I_reset", N, 0.1 / ON, 0.1 / OFF), "cycle,r_on,r_off"),
    ],
    ids=range(7),
)
def test_advice_makes_no_sweep_of_a_table(read, follow_advice, content, expected):
    assert follow_advice(lambda **options: read(content, **options))[1] == expected


def test_roles_that_stop_short_or_make_no_sense_are_pointed_out(read, caplog):
    read(lab.rows("{v},{i},{v},{i}"), columns="voltage,current")
    assert "Left out column 3, column 4. Give --columns voltage,current,... " in caplog.text
    read(table("", 0.1 / ON, V_SET), columns="current,voltage")
    assert "neither swept nor stepped" in caplog.text


def test_branches_in_one_direction_are_one_loop_and_small_sweeps_two_states(read):
    volts = np.linspace(-1, 1, 21)
    out, back = (volts / np.where(volts > edge, 2e3, 1e5) for edge in (0.65, -0.65))
    (run,) = read(table("V,I_forward,I_reverse", volts, out, back))
    assert_near(assess(run), r_on=2e3, r_off=1e5, set_voltage=0.6, reset_voltage=-0.6)
    assert_near(assess(read(table("V,I_HRS,I_LRS", volts, volts / 1e5, volts / 2e3))), on_off=50)


TRAIN = {"pulse_voltage": "2V", "pulse_width": "2.5ms", "pulse_period": "10ms", "pulse_start": "1.05ms"}


def test_a_pulse_train_from_options_is_played_with_its_own_edges(read, caplog):
    time = np.arange(400) * 1e-4
    during = (time - 1.05e-3) % 0.01 < 2.5e-3
    content = table("t,I", time, -np.where(during, 2, 0.1) / 1e4)
    (run,) = read(content, read_voltage=0.1, **TRAIN)
    np.testing.assert_allclose(run.voltage / run.current, 1e4)
    drive = run.drive()
    assert np.diff(drive.end, prepend=drive.start)[drive.level == 2].sum() == pytest.approx(4 * 2.5e-3)
    assert "hardly follows" not in caplog.text
    read(content, read_voltage=0.1, **TRAIN | {"pulse_start": "5ms"})
    assert "hardly follows" in caplog.text


def test_reads_between_pulses_can_be_played_with_trains_from_options(read):
    train = TRAIN | {"pulse_voltage": "2V,-2V", "pulse_count": ROWS}
    (run,) = read(table("Pulse,Current", PULSES, 0.1 * G), read_voltage=0.1, **train)
    drive = run.drive()
    held = np.diff(drive.end, prepend=drive.start)
    assert [held[drive.level == level].sum() for level in (2, -2)] == pytest.approx([ROWS * 2.5e-3] * 2)
    assert_near(assess(run), 0.02, dynamic_range=4, r_on=12_500)


def test_each_labelled_trace_takes_its_own_pulse_voltage(shared):
    path = shared / "real/perovskite-uji/Fig5a_pulses_8_amplitudes.txt"
    timing = {"pulse_width": 0.01002, "pulse_period": 0.020037, "pulse_start": 0.00995, "pulse_count": 20}
    runs = read_runs(path, **timing)
    assert [run.voltage.max() for run in runs] == pytest.approx(np.arange(1, 9) * 0.2)
    assert all(run.voltage @ run.current > 0 for run in runs)
    with pytest.raises(MemrigError, match="labelled '0.2 V'"):
        read_runs(path, pulse_voltage=1.6, **timing)


@pytest.mark.parametrize(
    "options",
    [
        {"pulse_voltage": 1},
        TRAIN | {"pulse_width": "1s"},
        TRAIN | {"pulse_voltage": "1,5"},
        TRAIN | {"pulse_voltage": "1V,-1V"},
        TRAIN | {"pulse_start": "1h"},
        TRAIN | {"pulse_width": 1e-12, "pulse_period": 1e-11},
    ],
    ids=range(6),
)
def test_a_pulse_train_that_cannot_be_is_refused(read, options):
    with pytest.raises(MemrigError, match="--pulse-"):
        read(table("t,I", N, 1e-6 * N), **options)


def hdf5(fill, header=b""):
    content = io.BytesIO()
    with h5py.File(content, "w", userblock_size=512 * bool(header)) as file:
        fill(file)
    return header + content.getvalue()[len(header) :]


def npz(**arrays):
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


def with_units(file):
    file.attrs["temperature"] = "300 K"
    file["cell/R_on"], file["cell/R_off"] = ON / 1e3, OFF
    file["cell/R_on"].attrs["units"] = "kOhm"


def as_matlab(file):
    file["LRS"], file["HRS"], file["#refs#/a"] = ON[None], OFF[None], np.zeros(ROWS)
    file["note"] = np.array([[ord(each)] for each in "x" * ROWS], np.uint16)
    file["note"].attrs["MATLAB_class"] = np.bytes_("char")


@cases(
    npz=npz(r_on=ON, r_off=OFF[:, None], note="text"),
    records=npz(data=np.rec.fromarrays([ON, OFF], names="LRS,HRS")),
    hdf5=hdf5(with_units),
    matlab_7_3=hdf5(as_matlab, b"MATLAB 7.3 MAT-file".ljust(126) + b"IM"),
)
def test_containers(read, content):
    assert_is_the_endurance(assess(read(content)))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("A pickle was loaded.",)


def test_pickles_and_links_to_other_files_are_named_and_never_followed(read, caplog, tmp_path):
    with pytest.raises(MemrigError, match="'data'.*no pickle"):
        read(npz(data=np.array([Trap()])))

    def linked(file):
        with_units(file)
        file["elsewhere"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/")
        file.create_dataset("outside", (ROWS,), "f8", external=[(str(tmp_path / "raw"), 0, 8 * ROWS)])

    assert_is_the_endurance(assess(read(hdf5(linked))))
    assert "Left out 'elsewhere', 'outside'" in caplog.text


@cases(
    npz=npz(voltage=np.zeros(4_000_000)),
    hdf5=hdf5(lambda file: file.create_dataset("voltage", (10**12,), "f8", chunks=(1000,))),
)
def test_a_container_that_unpacks_to_too_much_is_refused(read, content):
    with pytest.raises(MemrigError, match="unpacks to more"):
        read(content)


def entries(shared, index):
    for entry in json.loads((shared / index).read_text(encoding="utf-8")):
        yield (shared / index).parent / entry["file"], entry.get("right") or entry.get("expected", {})


NEEDS_ROLES = ("ramps_by_column", "pairs_no_header", "cells_by_address", "endurance_1us", "read_1024_cells")
# In this file the last reading before the jump is at -0.7 V, as its RESET's is at 0.9 V.
CORRECTED = {"set_reset_side_by_side": {"set_voltage": -0.7}}


@pytest.mark.parametrize("index", ["failing-files/expected.json", "real/more.json"])
def test_the_public_tables_give_their_results(shared, index, follow_advice, caplog):
    caplog.set_level(logging.WARNING)
    for path, right in entries(shared, index):
        # The hundred sheets of sweeps take long, and are no tables of states.
        if not right or "50_cycles" in path.name:
            continue
        caplog.clear()

        def read(path=path, **options):
            return read_runs(path, read_voltage=0.2 if "current_only" in path.stem else None, **options)

        runs = follow_advice(read)[0] if path.stem in NEEDS_ROLES else read()
        found = assess(runs)
        seen = {
            **found.metrics,
            **found.traits,
            "runs": len(runs),
            "cycles": len(found.distribution("on_off")),
        }
        assert found.verdict in re.split(r" or |;", right.get("verdict", found.verdict)), path.name
        for name, value in (right | CORRECTED.get(path.stem, {})).items():
            if value is None:
                assert name not in seen, path.name
            elif name in found.traits:
                assert seen[name] == value, path.name
            elif isinstance(value, int | float) and not re.search("^(first|last)_|_magnitude", name):
                assert seen.get(name) == pytest.approx(value, rel=0.1), (path.name, name)


def test_sorted_columns_of_a_distribution_give_no_endurance(read):
    found = assess(read(table("LRS,HRS,Probability (%)", np.sort(ON), np.sort(OFF), N / 0.4)))
    assert_near(found, r_on=np.median(ON), on_off=np.median(OFF) / np.median(ON))
    assert "endurance" not in found.metrics


@pytest.mark.parametrize(
    ("heading", "cell", "factor"),
    [
        *(
            (f"Cycles {each}", "{}", 1e3)
            for each in ("(x1000)", "(×10^3)", "×10³", "[10^3]", "(k)", "/ 1000")
        ),
        *((each, "{}", 1e3) for each in ("kcycles", "N (x1000)", "Cycle number (1e3)")),
        ("Cycles (in millions)", "{}.0", 1e6),
        *(("Cycle", each, 100) for each in ("Cycle {}00", "{}00 cycles", "{}00th")),
        ("", "Cycle {}00", 100),
        ("Cycle", "{}k", 1e3),
    ],
)
def test_cycles_with_a_factor_or_in_words(read, heading, cell, factor):
    found = assess(read(table(f"{heading},LRS,HRS", [cell.format(n) for n in N], ON, OFF)))
    assert_is_the_endurance(found)
    assert found.metrics["endurance"] == ROWS * factor


def test_a_factor_in_the_row_of_units_keeps_fractions(read):
    assert_near(assess(read(table("Cycles,LRS,HRS\nx1000,ohm,ohm", N / 16, ON, OFF))), endurance=2500)


@pytest.mark.parametrize(
    ("heading", "cell"), [("log10(cycles)", "{}"), ("Cycles (x10^-3)", "{}"), ("Cycle", "about {}00")]
)
def test_cycles_that_cannot_be_read_are_named(read, caplog, heading, cell):
    read(table(f"{heading},LRS,HRS", [cell.format(n) for n in N], ON, OFF))
    assert f"{heading!r} cannot be read as cycle numbers" in caplog.text


@pytest.mark.parametrize(
    ("heading", "options"),
    [
        ("Normalized conductance", {"columns": "pulse,current"}),
        ("Normalized conductance", {"columns": "pulse,current", "read_voltage": 0.1}),
        ("Conductance", {}),
        ("G (a.u.)", {"conductance_unit": "uS"}),
    ],
)
def test_conductance_scaled_from_0_to_1_gives_only_its_shape(read, heading, options):
    found = assess(read(table(f"Pulse,{heading}", PULSES, (G - G.min()) / np.ptp(G)), **options))
    assert not {*found.metrics, *found.distributions} & {"dynamic_range", "on_off", "r_on", "r_off"}
    assert_near(found, 0.1, potentiation_nonlinearity=3, depression_nonlinearity=3)
    assert found.verdict == "memristive" and "normalised" in found.reasons[-1]


def test_conductance_over_its_largest_keeps_its_ratios(read):
    found = assess(read(table("Pulse,Conductance", PULSES, G / G.max())))
    assert_near(found, 0.02, dynamic_range=4)
    assert not found.metrics.keys() & {"r_on", "r_off"}


@pytest.mark.parametrize("names", ["Cycle 10,Cycle 100", "10^3 cycles,10^4 cycles", "1k cycles,1M cycles"])
def test_a_trace_named_after_its_cycle_is_not_multiplied(read, names):
    runs = read(table(f"Time,{names}", TIME, KEPT_ON, KEPT_OFF), columns="time,resistance,resistance")
    assert [run.resistance[0] for run in runs] == pytest.approx([2e3, 1e5])
