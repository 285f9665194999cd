"""Text and sheets as people and their scripts write them."""

import logging
from datetime import datetime, timedelta

import lab_files as lab
import numpy as np
import pytest
from lab_files import CURRENT, PAIRS, TIME, VOLTAGE, assert_is_the_sweep, rows, with_commas, xlsx

from memrig.data import MemrigError, read_run


def cases(**contents):
    return pytest.mark.parametrize("content", contents.values(), ids=contents.keys())


@pytest.mark.parametrize(
    "heading",
    [
        "t,V,I",
        "TIME,VOLT,CURR",
        "time_s,voltage_V,current_A",
        "Time(T),Voltage(U),Current(I)",
        "Timestamp,Vsource,Imeas",
        "Time,VDS,IDS",
        "Time,Ua,Ia",
        "Zeit,Spannung,Strom",
        "Seconds,Volts,Amps",
        "s,V,A",
        "t,V,Imeas",
        "Time,TEV,TEI",
        "Temp Time (s),Temp Voltage (V),Temp Current (A)",
        "t,V,Current (A) at a rate of 50 mV/s",
        "time,V(a),I(V)",
        "Time,TopV,TopI",
        "time,V(n001),Ix(u1:TE)",
        "time,v(te),v1#branch",
        "Smu1.Time[1][1],Smu1.V[1][1],Smu1.I[1][1]",
        "TimeOutput,VMeasCh1,IMeasCh1",
        "Time (s),Applied Voltage (V),Measured Current (A)",
        "Time (s),WE(1).Potential (V),WE(1).Current (A)",
        "时间（s）,电压（V）,电流（A）",
        "t (с),U (В),I (А)",
    ],
)
def test_headings(read, heading):
    assert_is_the_sweep(read(f"{heading}\n" + rows("{t},{v},{i}"))[0])


@pytest.mark.parametrize(
    "heading",
    ["I [µA]", "I / μA", "I_uA", "IuA", "uA", "I in uA", "I (1e-6 A)", "I (ÂµA)", "I (мкА)", r"I ($\mu$A)"]
    + ["currentMicroAmps", "CURRENT (UA)"],
)
def test_units_in_headings(read, heading):
    assert_is_the_sweep(read(f"time_ms,U / mV,{heading}\n" + rows("{ms},{mV},{uA}"))[0])


@cases(
    german=lab.home_made(),
    numpy="# V I t\n" + rows("{v:.18e} {i:.18e} {t:.18e}"),
    pandas=",Time,Voltage,Current\n" + rows("{n},{t},{v},{i}"),
    other_separator_in_header="Voltage (V), Current (A), Time (s)\n" + rows("{v}\t{i}\t{t}"),
    spaces_in_names="Time (s) Set Voltage (V) Measured Current (A)\n" + rows("{t} {v} {i}"),
    fixed_width="  Time   Voltage   Current\n  ----   -------   -------\n"
    + rows("{t:6.2f}{v:10.3f}{i:14.5e}"),
    touching_columns="t V I\n" + rows("{t:.5E}{v:12.5E}{i:12.5E}"),
    markdown="| t | V | I |\n|---|---|---|\n" + rows("| {t} | {v} | {i} |"),
    comma_and_space="t, V, I\n" + with_commas(rows("{t};{v};{i}")).replace(";", ", "),
    whole_rows_quoted='"t,V,I"\n' + rows('"{t},{v},{i}"'),
    padded_by_german_excel="a;b\nt,V,I;\n" + rows("{t},{v},{i};"),
    two_line_header="Time\tApplied\tMeasured\n\tVoltage\tCurrent\n(s)\t(V)\t(mA)\n" + rows("{t}\t{v}\t{mA}"),
    units_in_cells=rows("{t} s,{v} V,{uA} uA"),
    units_in_columns="t,Voltage,Unit,Current,Unit\n" + rows("{t},{v},V,{mA},mA"),
    changing_units="t,V,I,I unit\n"
    + rows(lambda t, v, mA, uA, **_: f"{t},{v}," + (f"{mA},mA" if v < 0 else f"{uA},µA")),
    unit_among_words="Time,Voltage,Current\nelapsed,top to bottom voltage,mA\n" + rows("{t},{v},{mA}"),
    units_over_names="s,V,mA\nTime,Voltage,Current\n" + rows("{t},{v},{mA}"),
    unit_as_setting="Current unit: mA\nTime,Voltage,Current\n" + rows("{t},{v},{mA}"),
    printed_lists="t,V,I\n" + rows("{t},[{v}],np.float64({i})"),
    printed_tuples="(t, V, I)\n" + rows("({t}, {v}, {i})"),
    printed_names="Starting\n" + rows("t={ms} ms, V={v} V, I = {uA}uA") + "Done\n",
    printed_words=rows("Step {n}: Time (s): {t}  Bias Voltage: {v} V\tCurrent: {i} A"),
    printed_commas=with_commas(rows("t={t} U={v} I={i}")),
    python_logging=rows(
        lambda t, v, i, **_: f"2025-03-04 09:15:{t:06.3f}".replace(".", ",") + f" V={v} I={i}"
    ),
    potentiostat="time/s\tcontrol/V\tEwe/V\t<I>/mA\tI Range\n" + rows("{t}\t{v}\t{v}\t{mA}\t41"),
    a_row_per_quantity="".join(
        f"{name},{','.join(map(str, values))}\n"
        for name, values in [("t", TIME), ("V", VOLTAGE), ("I", CURRENT)]
    ),
    totals_below="Cell,t,V,I\n" + rows("a,{t},{v},{i}") + "\nAverage,5,0.1,2e-5\nEnd of test\n",
    comments_between="t,V,I\n" + rows(lambda n, t, v, i, **_: f"{t},{v},{i}" + "\n\n# pause" * (n == 9)),
    unmeasured_columns="Voltage,Current,Resistance,Time,Status\n"
    + rows("{v:+E},{i:+E},+9.91E+37,{t:+E},+2.1E+04"),
    magnitude_beside="t,V,abs(I),I,log(I),J (A/cm2),R\n" + rows("{t},{v},{abs},{i},-5,{mA},{r}"),
    ratios_beside="t,V,I,I/V,dI/dV,Ilim\n" + rows("{t},{v},{i},{r},{r},0.1"),
    statistics_on_top="Index,t,V,I\nMean,5,0,1e-6\nStd. Deviation,1,1,1e-5\n" + rows("{n},{t},{v},{i}"),
    origin_markup="t\tV\tI\ns\tV\t\\g(m)A\n" + rows("{t}\t{v}\t{uA}"),
    grounded_terminal="t,V1,I2,I1\n" + rows("{t},{v},{minus},{i}"),
    transistor_gate="t,Vg,Ig,Vd,Id\n" + rows("{t},2,1.{n}e-12,{v},{i}"),
    settings_as_columns="Time (s),Pulse time (s),Voltage,Read voltage,Current\n"
    + rows("{t},0.01,{v},0.1,{i}"),
    results_as_columns="t,Voltage,Current,Set voltage\n"
    + rows(lambda n, t, v, i, **_: f"{t},{v},{i}," + "0.6" * (n == 1)),
    step_time="Step time,Total time,V,I\n" + rows(lambda t, v, i, **_: f"{t % 2},{t},{v},{i}"),
    iso_stamps="timestamp,V,I\n" + rows("2025-03-04T09:15:{t:06.3f},{v},{i}"),
    date_and_time="date time V I\n" + rows("04.03.2025 09:15:{t:06.3f} {v} {i}"),
    past_midnight="Time;V;I\n"
    + rows(lambda t, v, i, **_: f"{datetime(2025, 3, 4, 23, 59, 55) + timedelta(seconds=t):%T.%f};{v};{i}"),
    epoch="time,V,I\n" + rows(lambda t, v, i, **_: f"{1.75e9 + t},{v},{i}"),
    newest_first="t,V,I\n" + "".join(reversed(rows("{t},{v},{i}").splitlines(keepends=True))),
    csv_in_one_column=xlsx(a=[[line] for line in ("t,V,I\n" + rows("{t},{v},{i}")).splitlines()]),
    dates_in_a_sheet=xlsx(
        a=[["Time", "V", "I"]]
        + [[datetime(2025, 3, 4) + timedelta(seconds=t), *pair] for t, pair in zip(TIME, PAIRS, strict=True)]
    ),
)
def test_layouts(read, content):
    (run,) = read(content)
    assert_is_the_sweep(run)


@pytest.mark.parametrize("heading", ["VAR2,Point,Time,Source,Current", "Repeat,Index,Time,Source,Reading"])
def test_columns_that_name_no_quantity_get_an_option_that_works(read, caplog, heading):
    content = f"{heading}\n" + rows("1,{n},{t},{v},{i}")
    assert np.isnan(read(content)[0].voltage).all()
    assert "--columns -,-,time,voltage,current." in caplog.text
    assert_is_the_sweep(read(content, columns="-,-,time,voltage,current")[0])


def beside(notes, on_left):
    notes = [*notes, *[[None, None]] * len(PAIRS)]
    table = zip(notes, [("V", "I"), *PAIRS], strict=False)
    return xlsx(a=[[*note, None, *row] if on_left else [*row, None, *note] for note, row in table])


@pytest.mark.parametrize("on_left", [False, True])
def test_notes_beside_a_table_cost_no_row(read, on_left):
    notes = [["Sample", "A7"], ["Area", 1200], ["Oxide", 12], ["Operator", "me"], ["Humidity", 40]]
    (run,) = read(beside(notes, on_left))
    assert_is_the_sweep(run, timed=False)


@pytest.mark.parametrize("heading", ["T (K)", "T", "Temp", "Thickness", "Trial"])
def test_not_everything_with_a_t_is_time(read, heading):
    (run,) = read(f"{heading},V,I\n" + rows("300.{n:02},{v},{i}"))
    assert_is_the_sweep(run, timed=False)


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [
        ("时间,电压,电流(μA)", "gbk"),
        ("t,V,I (μA)", "shift_jis"),
        ("Время,Напряжение,Ток (мкА)", "cp1251"),
        ("t,V,I (µA)", "mac_roman"),
        ("t,V,I (µA)", "cp850"),
    ],
)
def test_code_pages(read, heading, encoding):
    assert_is_the_sweep(read((f"{heading}\n" + rows("{t},{v},{uA}")).encode(encoding))[0])


def test_numbers_typed_as_text_beside_true_ones(read):
    typed = [[0.1, "1.271,5"], [0.2, "2.000"], [0.3, 3.125], [0.4, "4\u00a0100,25"]]
    (run,) = read(xlsx(a=[["V", "I (nA)"], *typed]))
    np.testing.assert_allclose(run.current * 1e9, [1271.5, 2000, 3.125, 4100.25])


def test_one_line_says_what_was_taken(read, caplog):
    caplog.set_level(logging.INFO, "memrig")
    (run,) = read("Zeit,U / mV,Strom\n" + rows("{t},{mV},{i}"))
    line = (
        "Took time from 'Zeit' (no unit, taken as s), voltage from 'U / mV' (mV), "
        "current from 'Strom' (no unit, taken as A)."
    )
    assert run.info.notes[0] == line
    assert caplog.messages[0] == f"measurement: {line}"


@pytest.mark.parametrize("cell", ["", "--", "#N/A", "NaN", "approx. 0", "9.9e37", "Overflow"])
@pytest.mark.parametrize("row", [0, 20, 40])
@pytest.mark.parametrize("column", [0, 2])
def test_a_bad_cell_costs_its_row_and_is_reported(read, caplog, cell, row, column):
    table = [line.split(",") for line in rows("{t},{v},{i}").splitlines()]
    table[row][column] = cell
    (run,) = read("t,V,I\n" + "".join(",".join(cells) + "\n" for cells in table))
    np.testing.assert_allclose(run.current, np.delete(CURRENT, row))
    assert "Left out 1 row" in caplog.text or "Skipped 1 line" in caplog.text


@pytest.mark.parametrize("cut", ["1", "1.25", "1.25e-0", "1.25e-1"])
def test_a_last_number_that_was_cut_off_is_no_reading(read, caplog, cut):
    (run,) = read("t,V,I (A)\n" + rows("{t},{v},{i:e}") + f"10.25,0.1,{cut}")
    assert_is_the_sweep(run)
    assert "cut off" in caplog.text


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        (rows("{v}\t{i}\t{t}"), "no header.*--columns voltage,current,time", {"columns": "v,i,t"}),
        (rows("{n} {t} {i} {v}"), "--columns -,time,current,voltage", {"columns": "-,time,current,voltage"}),
        (
            "t,V,Ia,Ib\n" + rows("{t},{v},{i},{mA}"),
            "'Ia'.*'Ib'.*--columns time,voltage,current,",
            {"columns": "time,voltage,current"},
        ),
        (
            "t,Ch1 (V),Ch2 (V),I\n" + rows("{t},{mA},{v},{i}"),
            "could each be the voltage",
            {"columns": "time,-,voltage,current"},
        ),
        ("t,V,I\n" + rows("{t},{v},{uA}"), "235 A.*--current-unit", {"current_unit": "µA"}),
        ("t,V,I\n" + rows("{t},{mV},{i}"), "--voltage-unit", {"voltage_unit": "mV"}),
        ("t,V,I (?A)\n" + rows("{t},{v},{mA}"), "--current-unit", {"current_unit": "mA"}),
        ("t,V,I*1e3\n" + rows("{t},{v},{mA}"), "--current-unit", {"current_unit": "mA"}),
        ("t,V,J (mA/cm2)\n" + rows("{t},{v},{uA}"), "mA/cm2.*--current-unit", {"current_unit": "1e-6A"}),
        (
            "t,V,I\n" + rows(lambda ms, v, i, **_: f"{1.75e12 + ms},{v},{i}"),
            "--time-unit ms",
            {"time_unit": "ms"},
        ),
    ],
    ids=range(10),
)
def test_doubt_stops_with_the_option_that_settles_it(read, content, message, cure):
    with pytest.raises(MemrigError, match=message):
        read(content)
    assert_is_the_sweep(read(content, **cure)[0])


def test_a_comma_that_may_group_thousands(read):
    content = "V (mV);I (nA)\n1,250;2,500\n1,500;3,125\n"
    with pytest.raises(MemrigError, match="--decimal comma"):
        read(content)
    np.testing.assert_allclose(read(content, decimal="comma")[0].voltage, [1.25e-3, 1.5e-3])
    np.testing.assert_allclose(read(content, decimal="point")[0].voltage, [1.25, 1.5])


def test_commas_as_both_separator_and_decimal_mark_are_refused(read):
    with pytest.raises(MemrigError, match="comma"):
        read("t,V,I\n" + with_commas(rows("{t},{v},{i}")))


@pytest.mark.parametrize(
    ("form", "columns"),
    [
        ("{v},{i},{i},{i}", "v,i,i,..."),
        ("{v},{i},{v},{i},{v},{i}", "v,i,..."),
        ("{v},{i},,{v},{i},,{v},{i}", "v,i,..."),
    ],
)
def test_a_pattern_of_roles_continues(read, form, columns):
    runs = read(rows(form), columns=columns)
    assert len(runs) == 3
    assert_is_the_sweep(runs[2], timed=False)


def test_several_runs_are_listed_and_chosen(tmp_path):
    path = tmp_path / "both.txt"
    path.write_text(lab.origin(), encoding="utf-8")
    with pytest.raises(MemrigError, match=r"2 runs.*--trace.*\n  1  fresh\n  2  aged"):
        read_run(path)
    assert len(read_run(path, trace="Aged")) == len(read_run(path, trace=2)) == 20


@pytest.mark.parametrize(
    "option",
    [
        {"columns": "time,volts"},
        {"columns": "-,-"},
        {"columns": "t,v,i,i"},
        {"sheet": 9},
        {"trace": 0},
        {"current_unit": "mV"},
        {"interval": 0},
        {"interval": "0,1"},
        {"compliance": "nan"},
        {"compliance": "0,1"},
        {"compliance": "1uA"},
        {"current_sign": "flip"},
        {"series_resistor": -1},
    ],
    ids=str,
)
def test_a_bad_option_is_named(read, option):
    (name,) = option
    with pytest.raises(MemrigError, match="--" + name.replace("_", "-")):
        read(xlsx(a=[["t", "V", "I"], *lab.cells(TIME, VOLTAGE, CURRENT)]), **option)


def test_a_conductance_is_read_as_one_and_never_as_the_current(read):
    (run,) = read("Time (s),Conductance (uS)\n0.5,10\n1.0,12.5\n1.5,20\n2.0,25\n")
    np.testing.assert_allclose(run.resistance, [1e5, 8e4, 5e4, 4e4])
    assert np.isnan(run.current).all()


@pytest.mark.parametrize("setting", ["#\tname: 3 V", "name,3"])
def test_a_long_header_does_not_outvote_a_few_rows(read, setting):
    (run,) = read(f"{setting}\n" * 25 + "t;V;I\n0;0.1;1e-6\n1;0.2;2e-6\n")
    assert run.current.tolist() == [1e-6, 2e-6]
