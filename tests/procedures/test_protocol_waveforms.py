"""What each declaration makes of its parameters, with no instrument."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiny_protocols import TINY

from memrig.data import MemrigError
from memrig.data.util.options import options_as
from memrig.procedures.protocols.parameters import Quantity
from memrig.procedures.protocols.registry import PROTOCOLS


@pytest.fixture(autouse=True)
def _as_in_a_terminal():
    with options_as("flag"):
        yield


def declared(name, **values):
    return PROTOCOLS.find(name).from_values(values, simulated=True)


def played(name, **values):
    return [step for _, step in declared(name, **values).waveform().played_steps()]


def levels(name, **values):
    return [step.level for step in played(name, **values)]


def test_every_protocol_has_a_tiny_example():
    assert TINY.keys() == PROTOCOLS.all().keys()


@pytest.mark.parametrize("name", TINY)
def test_no_level_or_limit_has_a_default_on_a_real_instrument(name):
    protocol = PROTOCOLS.find(name)
    for key, parameter in protocol.parameters().items():
        if isinstance(parameter, Quantity) and parameter.unit in ("V", "A") and key != "step":
            assert parameter.default is None, key
    with pytest.raises(MemrigError, match="no defaults.*--compliance"):
        protocol.from_values(TINY[name] | {"compliance": None}, simulated=False)


@pytest.mark.parametrize("name", TINY)
def test_the_header_rebuilds_the_same_waveform(name):
    first = declared(name, **TINY[name])
    again = PROTOCOLS.find(name).from_values(first.texts(), simulated=False)
    assert again.waveform() == first.waveform()


@pytest.mark.parametrize("name", TINY)
@pytest.mark.parametrize("bad", ["nan", "inf", "0,2", "1 kg", "", True])
def test_every_number_refuses_what_is_none(name, bad):
    for key, parameter in PROTOCOLS.find(name).parameters().items():
        if isinstance(parameter, Quantity):
            with pytest.raises(MemrigError, match=key.replace("_", "-")):
                declared(name, **TINY[name] | {key: bad})


@pytest.mark.parametrize("name", ["sweep", "pulses"])
def test_the_simulators_defaults_are_the_papers_protocols(name, shared):
    reference = np.loadtxt(shared / "reference" / f"{name}.csv", delimiter=",", skiprows=1)
    drive = declared(name).waveform().drive()
    np.testing.assert_allclose(drive.level, reference[:, 1], atol=1e-10)
    np.testing.assert_allclose(drive.end - 0.1, reference[:, 0], atol=1e-9)
    assert set(drive.limit) == {1e-6}


@pytest.mark.parametrize(
    "pace",
    [
        {"duration": 1.2, "interval": 0.2},
        {"step": 1, "rate": 5},
        {"step": 1, "interval": 0.2},
        {"step": 1, "duration": 1.2},
        {"rate": "5V/s", "interval": "200ms"},
        {"step": 1, "rate": 5, "duration": 1.2, "interval": 0.2},
    ],
)
def test_any_way_to_set_the_pace_gives_the_same_sweep(pace):
    steps = played("sweep", high=2, low=-1, **pace)
    assert [step.level for step in steps] == [0, 1, 2, 1, 0, -1, 0]
    assert [step.duration for step in steps] == pytest.approx([0.2] * 7)


def test_a_sweep_takes_either_polarity_first_or_one_alone():
    assert levels("sweep", high=2, low=-1, step=1, first="negative") == [0, -1, 0, 1, 2, 1, 0]
    assert levels("sweep", high=2, low=0, step=1) == [0, 1, 2, 1, 0]
    assert levels("sweep", high=0, low=-1, step=1, cycles=2) == [0, -1, 0, -1, 0]


@given(st.floats(0.5, 20), st.floats(0.5, 20), st.integers(200, 400), st.integers(1, 3))
def test_a_sweep_reaches_its_vertices_exactly_in_the_promised_rows(high, low, readings, cycles):
    swept = levels("sweep", high=high, low=-low, duration=readings / 10, cycles=cycles)
    assert (max(swept), min(swept), swept[-1], len(swept)) == (high, -low, 0, readings * cycles + 1)


def test_a_sweep_rests_between_cycles_only():
    roles = [step.role for step in played("sweep", high=1, low=0, step=1, cycles=2, rest=5)]
    assert roles == ["SWEEP"] * 3 + ["REST"] + ["SWEEP"] * 2


def test_each_polarity_and_the_reads_have_their_own_limit():
    limits = {"compliance": "100uA", "negative_compliance": "10mA", "read_compliance": "1uA"}
    steps = played("sweep", high=1, low=-1, step=1, read_voltage=0.1, **limits)
    assert [(step.level, step.limit) for step in steps] == [
        *[(0, 1e-4), (1, 1e-4), (0, 1e-4), (0.1, 1e-6)],
        *[(-1, 1e-2), (0, 1e-2), (0.1, 1e-6)],
    ]


@pytest.mark.parametrize(("length", "samples"), [(0.01, 1), (0.25, 2), (0.3, 3), (0.7, 7), (1e6, 10**7)])
def test_a_pulse_has_its_exact_length_and_as_many_readings_as_fit(length, samples):
    pulse = played("pulses", set_time=length)[1]
    assert (pulse.duration, pulse.samples) == (length, samples)


def test_retention_reads_end_at_logarithmic_times():
    drive = declared("retention", duration=1000, per_decade=1).waveform().drive()
    assert drive.end[drive.sampled] == pytest.approx([0.1, 1, 10, 100, 1000])


def test_a_spike_pair_is_the_difference_of_its_spikes():
    steps = played("stdp", spike_voltage=2, tail_voltage=1, tail_time=0.2, delays="0.1, -0.2", rest=0)
    assert [step.level for step in steps if step.role != "READ"] == [
        *[-2, 3, -0.5, -0.5],
        *[2, -1, -2.5, 1, 0.5],
    ]
    assert [step.role for step in steps[:6]] == ["READ", "PRE", "POST", "POST", "POST", "READ"]


@pytest.mark.parametrize("pulses", [1, 2, 500])
def test_the_checked_course_of_write_verify_holds_its_largest_pulses(pulses):
    course = levels("write-verify", max_set_voltage=5, max_reset_voltage=-4, max_pulses=pulses)
    assert (max(course), min(course)) == (5, -4)


@pytest.mark.parametrize("gaps", ["0.1,0.2", "0.1; 0.2", "100ms,200ms", "0.1, 0.2 s", [0.1, "200 ms"]])
def test_a_list_is_read_however_it_is_written(gaps):
    assert declared("paired-pulse", gaps=gaps).gaps == (0.1, 0.2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Time (s),Voltage (V)\n0,0\n0.1,1\n0.2,1\n0.5,-1\n", [(0, 0.1, 1), (1, 0.2, 2), (-1, 0.3, 1)]),
        ("Time (ms);Voltage (mV)\r\n50;1,5\r\n100;2,5\r\n", [(0.0015, 0.05, 1), (0.0025, 0.05, 1)]),
        ("sep=;\n#by hand\nTIME (MS);VOLTAGE (MV)\n\n# set\n50 ms;2\n;\n", [(0.002, 0.05, 1)]),
        ("Voltage (V)\n1\n2\n", [(1, 0.25, 1), (2, 0.25, 1)]),
    ],
)
def test_a_custom_waveform_holds_each_level_since_the_row_before(tmp_path, text, expected):
    (tmp_path / "wave.csv").write_text(text, encoding="utf-8")
    steps = played("custom-waveform", file=tmp_path / "wave.csv", interval=0.25)
    np.testing.assert_allclose([(step.level, step.duration, step.samples) for step in steps], expected)


@pytest.mark.parametrize(
    "text",
    [
        "Time (s),Voltage (V)\n0,0\n0.1,\n0.2,1\n",
        "Time (s),Voltage (V)\n0,0\n0.1,nan\n0.2,1\n",
        "Time (s),Voltage (V)\n0,0\n0.1,1\n0.1,2\n0.2,0\n",
        "Time (s),Voltage (V)\n0,0\n0.2,1\n0.1,2\n0.3,0\n",
        "Time (s),Voltage (V)\n0.1,0\n#DIV/0!,1\n0.3,2\n",
        "Voltage (V)\n1\n#N/A\n2\n",
        "Time (s),Voltage (V)\n0.1,5 mV\n0.2,5 mA\n",
        "Time (s),Current (A)\n0,0\n0.1,1e-6\n",
        "0,0\n1,5\n2,0\n",
    ],
)
def test_a_custom_waveform_in_any_doubt_is_refused(tmp_path, text):
    (tmp_path / "wave.csv").write_text(text, encoding="utf-8")
    with pytest.raises(MemrigError, match="wave.csv"):
        declared("custom-waveform", file=tmp_path / "wave.csv")


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("sweep", {"complaince": 1e-6}, "Did you mean 'compliance'"),
        ("sweep", {"compliance": -1e-6}, "--compliance cannot be -1e-06"),
        ("sweep", {"compliance": 0}, "above zero"),
        ("sweep", {"low": 1}, "--low cannot be 1"),
        ("sweep", {"high": 0, "low": 0}, "nothing is swept"),
        ("sweep", {"cycles": 2.9}, "whole number"),
        ("sweep", {"duration": 1.05}, "10.5 times --interval"),
        ("sweep", {"duration": 0.2}, "too coarse"),
        ("sweep", {"duration": 1e-12}, "whole number"),
        ("sweep", {"step": 0.7}, "8.57143 times --step"),
        ("sweep", {"rate": 1, "duration": 10}, "--rate makes it 24 s"),
        ("sweep", {"duration": 1e9}, "limit is 1000000"),
        ("sweep", {"first": "up"}, "positive, negative"),
        ("sweep", {"read_compliance": "1nA"}, "Give --read-voltage"),
        ("sweep", {"wires": 3}, "2, 4"),
        ("current-sweep", {"compliance": "1uA"}, "number of V"),
        ("stdp", {"spike_time": 0.25}, "2.5 times --interval"),
        ("pulses", {"read_compliance": "1mA"}, "above the compliance"),
        ("retention", {"between": "bias"}, "need each other"),
        ("retention", {"duration": 0.2}, "no room"),
        ("paired-pulse", {"gaps": "1,5"}, "comma between digits"),
        ("paired-pulse", {"gaps": "100, 200 ms"}, "which numbers the unit belongs to"),
        ("stdp", {"delays": "0"}, "other than zero"),
        ("write-verify", {"max_reset_voltage": 6}, "cannot grow"),
        ("write-verify", {"tolerance": 5}, "100 % or more"),
        ("custom-waveform", {}, "Give --file"),
    ],
)
def test_values_are_refused_and_never_adjusted(name, values, message):
    with pytest.raises(MemrigError, match=message):
        declared(name, **values)
