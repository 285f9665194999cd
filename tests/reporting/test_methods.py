import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from tiny_protocols import TINY

from memrig.data import Run, RunInfo, read_run
from memrig.procedures import measure
from memrig.reporting import methods_paragraph

SWEEP = {"high": 2, "low": -1, "step": 1, "compliance": "100uA"}


def test_the_paragraph_gives_the_settings_that_the_files_recorded(tmp_path):
    wiring = {"wires": 4, "terminals": "rear", "nplc": 0.5, "series_resistor": "4.7k"}
    measure(
        "sweep", out=tmp_path / "run.csv", negative_compliance="10mA", first="negative", **SWEEP, **wiring
    )
    text = methods_paragraph([read_run(tmp_path / "run.csv")])
    for fact in [
        "The data are simulated",
        "four-wire sensing at the rear terminals",
        "0.5 NPLC at 50 Hz",
        "from zero to -1 V to 2 V and back in 600 ms",
        "compliance was 100 µA (10 mA at negative levels)",
        "series resistor of 4.7 kΩ",
    ]:
        assert fact in text


def test_a_real_instrument_is_named_and_equal_runs_are_told_once():
    run = measure("sweep", **SWEEP)
    details = {**run.info.details, "instrument": "KEITHLEY INSTRUMENTS,MODEL 2450,04400000,1.7.12b"}
    text = methods_paragraph([replace(run, info=replace(run.info, simulated=False, details=details))] * 3)
    assert "Keithley 2450 source-measure unit (serial number 04400000, firmware 1.7.12b)" in text
    assert (text.count("was swept"), "(3 runs)" in text, "simulated" in text) == (1, True, False)


@pytest.mark.parametrize(
    ("identity", "words"),
    [
        ("Keysight Technologies,B2902A,MY1,3.4", "a Keysight Technologies B2902A source"),
        (
            "Keithley Instruments Inc., Model 2636B, 43, 3.2.2",
            "a Keithley 2636B source-measure unit (serial number 43,",
        ),
        (
            "KEITHLEY INSTRUMENTS INC.,MODEL 2400,11,C30   Mar 17 2006/A02",
            "Keithley 2400 source-measure unit (serial number 11, firmware C30)",
        ),
    ],
)
def test_the_maker_is_the_one_in_the_identity(identity, words):
    assert words in methods_paragraph([Run.of([0], RunInfo(details={"instrument": identity}))])


def test_a_run_of_the_first_release_still_gives_its_wiring_and_accuracy():
    run = read_run(Path(__file__).parents[1] / "released/format-1/run.csv")
    assert "two-wire sensing at the front terminals, an integration time of 1 NPLC" in methods_paragraph(
        [run]
    )
    assert run.info.accuracy.current_range(1e-6).offset == 300e-12


@pytest.mark.parametrize(
    "sidecar", [None, {"status": "complete", "rows": 7, "settings": 5, "instrument": []}]
)
def test_without_a_sound_json_file_the_header_is_all_that_is_said(tmp_path, sidecar):
    measure("sweep", out=tmp_path / "run.csv", **SWEEP)
    (tmp_path / "run.run.json").unlink()
    if sidecar:
        (tmp_path / "run.run.json").write_text(json.dumps(sidecar))
    text = methods_paragraph([read_run(tmp_path / "run.csv")])
    assert "high 2 V, low -1 V" in text
    assert "NPLC" not in text


def test_of_foreign_runs_it_says_only_what_the_rows_show():
    info = RunInfo(assumed_interval=0.1)
    runs = [
        Run.of(np.arange(3), info, voltage=[2e-6, top, 1], current=[0, 1e-4, 1e-5], limit=limit)
        for top, limit in [(2, 1e-4), (3, 1e-3)]
    ]
    assert methods_paragraph(runs) == (
        "The instrument and its settings are not on record. The voltage ranged from 0 V to 3 V over 2 runs, "
        "and the compliance, where known, was 100 µA to 1 mA. "
        "Rows with no usable time were taken as 100 ms apart."
    )


@pytest.mark.parametrize("name", TINY)
def test_each_protocol_words_its_own_method(name):
    text = methods_paragraph([measure(name, **TINY[name])])
    assert "was run with" not in text
    assert "{" not in text
    for key, value in TINY[name].items():
        if key.endswith("voltage") and isinstance(value, int):
            assert f"{value} V" in text


def test_a_series_is_told_in_one_sentence():
    runs = [measure("sweep", **SWEEP | {"compliance": limit}) for limit in ("50uA", "100uA")]
    text = methods_paragraph(runs)
    assert text.count("was swept") == 1 and "50 µA and 100 µA in turn" in text
