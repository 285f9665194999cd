"""The layout of each instrument and program, holding one known sweep."""

import sys

import lab_files as lab
import numpy as np
import pytest
from lab_files import AT_LIMIT, CURRENT, LIMIT, TIME, VOLTAGE, assert_is_the_sweep, rows

from memrig.data import MemrigError


def assert_limit(run, origin):
    np.testing.assert_array_equal(run.compliance, AT_LIMIT)
    assert set(run.limit[AT_LIMIT]) == {LIMIT}
    assert any(origin in note for note in run.info.notes)


@pytest.mark.parametrize("relative", [False, True])
def test_2450_buffer(read, relative):
    (run,) = read(lab.buffer_2450(relative=relative))
    assert_is_the_sweep(run)
    assert_limit(run, "flagged rows")


def test_2450_buffer_says_by_its_units_what_was_sourced(read):
    (run,) = read(lab.buffer_2450(sourced="Amp DC", measured="Volt DC"))
    assert_is_the_sweep(run)
    assert run.info.source == "current"


def test_2450_buffer_of_mixed_functions_is_refused(read):
    with pytest.raises(MemrigError, match="mixes Amp DC and Ohm"):
        read(lab.buffer_2450().replace("Amp DC", "Ohm", 3))


def test_a_multimeter_buffer_has_no_source(read):
    (run,) = read("Style,Standard\nIndex,Reading,Unit,Relative Time\n" + rows("{n},{i},Amp DC,{t}"))
    np.testing.assert_allclose(run.current, CURRENT)
    assert np.isnan(run.voltage).all()


def test_kickstart_1(read):
    (run,) = read(lab.kickstart_1())
    assert_is_the_sweep(run)
    assert_limit(run, "plateau")


@pytest.mark.parametrize("voltage", ["Programmed", "Measured"])
def test_kickstart_2(read, voltage):
    (run,) = read(lab.kickstart_2(voltage))
    assert_is_the_sweep(run)
    assert_limit(run, "settings")
    assert run.info.voltage_measured == (voltage == "Measured")


def test_clarius_gives_its_runs_oldest_first(read):
    first, second = read(lab.clarius())
    assert (first.info.trace, second.info.trace) == ("Run1", "Run2")
    assert_is_the_sweep(first)
    assert_limit(first, "settings")
    assert not first.info.voltage_measured
    np.testing.assert_allclose(second.current, CURRENT / 5)


def test_clarius_with_empty_settings(read):
    (run,) = read(lab.clarius(settings=[]), sheet="run1")
    assert_is_the_sweep(run)
    assert_limit(run, "plateau")


def test_clarius_settings_with_a_section_for_each_run(read):
    settings = [
        ["Run2"],
        ["Name", "AV"],
        ["Compliance", 0.01],
        ["Run1"],
        ["Name", "AV"],
        ["Compliance", LIMIT],
    ]
    first, second = read(lab.clarius(settings))
    assert_limit(first, "settings")
    assert set(second.limit[VOLTAGE < 0]) == {0.01}


def test_kite(read):
    (run,) = read(lab.kite())
    assert_is_the_sweep(run)
    assert_limit(run, "settings")


def test_b1500_blocks_with_the_users_channel_names(read):
    runs = read(lab.b1500(blocks=2))
    assert len(runs) == 2
    for run in runs:
        assert_is_the_sweep(run, timed=False)
        assert_limit(run, "settings")


def test_b1500_application_test_has_a_limit_per_polarity_and_comes_newest_first(read):
    def block(repeat):
        return (
            "SetupTitle, Both\nTestParameter, Name, Port1, Compliance1, Compliance2\n"
            "TestParameter, Value, SMU1, 0.0001, 0.01\n"
            f"MetaData, TestRecord.IterationIndex, {repeat}\nDataName, V1, I1\n"
        ) + rows(lambda v, abs, **_: f"DataValue, {v}, {abs / repeat}")

    first, second = read(block(2) + block(1))
    np.testing.assert_allclose(first.current, CURRENT, atol=5e-9)
    assert (first.limit[5], first.limit[30]) == (1e-4, 1e-2)
    assert second.current.max() == pytest.approx(LIMIT / 2)


def test_origin_traces_of_unequal_length(read):
    fresh, aged = read(lab.origin())
    assert (fresh.info.trace, aged.info.trace) == ("fresh", "aged")
    assert_is_the_sweep(fresh, timed=False)
    np.testing.assert_allclose(aged.current, np.delete(CURRENT[:21], 3) / 2)


def test_source_data_with_unrelated_panels_side_by_side(read):
    table = [[v, i, None, *([100.0 * n, 1e4 + n] if n < 20 else [])] for n, (v, i) in enumerate(lab.PAIRS)]
    heads = [["Fig. 1a", None, None, "Fig. 1b"], ["Voltage (V)", "Current (A)", None, "Time (s)", "R (kΩ)"]]
    loop, retention = read(lab.xlsx(Figure=[*heads, *table]))
    assert_is_the_sweep(loop, timed=False)
    assert (len(retention), retention.resistance[0], retention.info.trace) == (20, 1e7, "Fig. 1b")


def test_one_voltage_serves_a_column_per_cycle(read):
    runs = read("Voltage,Current cycle 1,Current cycle 2\n" + rows(lambda v, i, **_: f"{v},{i},{i / 2}"))
    np.testing.assert_allclose([run.current for run in runs], [CURRENT, CURRENT / 2])


@pytest.mark.parametrize(
    "heads",
    [
        [["Voltage (V)", "Current (A)"], [None, 1, 2]],
        [["Voltage (V)", "Current (A)"], [None, "1st", "2nd"]],
        [[None, "Current (A)"], ["Voltage (V)", "Device 1", "Device 2"]],
    ],
    ids=["numbered", "named", "heading on top"],
)
def test_one_heading_over_several_traces(read, heads):
    runs = read(lab.xlsx(Figure=[*heads, *lab.cells(VOLTAGE, CURRENT, CURRENT / 2)]))
    np.testing.assert_allclose([run.current for run in runs], [CURRENT, CURRENT / 2])


def test_a_long_table_of_devices(read):
    runs = read("Device,V,I\n" + rows("A1,{v},{i}") + rows("B2,{v},{i}"))
    assert [run.info.trace for run in runs] == ["Device A1", "Device B2"]
    assert_is_the_sweep(runs[1], timed=False)


def test_labview_with_time_only_as_a_step(read):
    (run,) = read(lab.labview())
    assert_is_the_sweep(run)


def test_labview_segments(read):
    for run in read(lab.labview() + lab.labview().partition("***End_of_Header***")[2]):
        assert_is_the_sweep(run)


def test_pymeasure_never_imports_the_named_class(read, tmp_path, monkeypatch):
    (tmp_path / "named_in_header.py").write_text("class Loop: ...", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    (run,) = read(lab.pymeasure("named_in_header.Loop"))
    assert_is_the_sweep(run)
    assert_limit(run, "settings")
    assert "named_in_header" not in sys.modules


@pytest.mark.parametrize(
    "content", [lab.matlab(), lab.mat(data={"U": VOLTAGE, "I": CURRENT, "t": TIME})], ids=len
)
def test_matlab_vectors(read, content):
    (run,) = read(content)
    assert_is_the_sweep(run)


def test_matlab_matrices_and_cell_arrays_hold_a_run_each(read):
    matrix = read(lab.mat(V=VOLTAGE, I=np.column_stack([CURRENT, CURRENT / 2])))
    np.testing.assert_allclose([run.current for run in matrix], [CURRENT, CURRENT / 2])
    voltages, currents = (np.array([each, each[:20]], dtype=object) for each in (VOLTAGE, CURRENT))
    whole, short = read(lab.mat(V=voltages, I=currents))
    assert_is_the_sweep(whole, timed=False)
    np.testing.assert_allclose(short.voltage, VOLTAGE[:20])


def test_potentiostat_exports(read):
    tagged = "EXPLAIN\nVINIT\tPOTEN\t0.0\tF\nCURVE1\tTABLE\n\tPt\tT\tVf\tIm\tTemp\n\t#\ts\tV\tA\tdeg C\n"
    assert_is_the_sweep(read(tagged + rows("\t{n}\t{t}\t{v}\t{i}\t22"))[0])
    french = "mode\ttime/s\tEwe/V\t<I>/mA\tcycle number\tI Range\t\n"
    assert_is_the_sweep(read(french + lab.with_commas(rows("2\t{t}\t{v}\t{mA}\t1.0\t41")))[0])
