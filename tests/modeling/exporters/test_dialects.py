"""The syntax of the simulators that cannot run here, and users' text in a netlist.

The rules are those of LTspice's help, PSpice's user guide and Xyce's reference guide.
"""

import re
from dataclasses import replace

import numpy as np
import pytest
from export_cases import MODELS, case_of, with_circuit
from hypothesis import example, given, settings
from hypothesis import strategies as st
from netlists import ngspice
from stimuli import STIMULI

from memrig.data.util.errors import MemrigError
from memrig.modeling import (
    Definition,
    Model,
    Parameter,
    State,
    export,
    load_model,
    save_export,
    simulate,
    validate,
)
from memrig.modeling.exporters.exporting import netlist_formats

UNRUN = {"ltspice": "LTspice", "pspice": "PSpice", "xyce": "Xyce"}
FUNCTIONS = {"exp", "sinh", "cosh", "tanh", "asin", "sqrt", "abs", "min", "max", "v"}
# In Xyce, log is to base 10.
LOGARITHM = {"ltspice": "ln", "pspice": "log", "xyce": "ln"}
CELSIUS = {"ltspice": "temp", "pspice": "temp", "xyce": "temper"}
POWER = {"ltspice": "pow", "pspice": "pwr", "xyce": "pow"}
# In PSpice, B is a GaAs transistor.
BEHAVIOURAL = {
    "ltspice": r"B\w+ \w+ \w+ [IV]=",
    "pspice": r"[EG]\w+ \w+ \w+ VALUE=",
    "xyce": r"B\w+ \w+ \w+ [IV]=",
}
RESERVED = {
    "ltspice": {"e", "pi", "k", "q", "true", "false", "temp", "time"},
    "pspice": {"temp", "time", "vt", "gmin", "pi"},
    "xyce": {"time", "freq", "hertz", "vt", "temp", "temper", "gmin", "exp", "pi", "m"},
}
RESERVED["xyce"] |= {"dt", "ctok", "constctok", "poly", "onoise", "inoise"}
NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
PLAIN = (
    rf"R\w+ \w+ \w+ {NUMBER}",
    rf"C\w+ \w+ 0 {NUMBER} IC=\{{[\w ()/-]+\}}",
    rf"V\w+ \w+ \w+ (0|DC 0 PWL\(({NUMBER} ?)+\))",
    r"H\w+ \w+ 0 V\w+ \{1/\w+\}",
)


def statements(text):
    """Without comments, and with continued lines joined."""
    lines = [line for line in text.splitlines() if line and not line.startswith(("*", "//"))]
    return "\n".join(lines).replace("\n+", "").splitlines()


@pytest.mark.parametrize("format", UNRUN)
@pytest.mark.parametrize("name", MODELS)
def test_syntax_rules(name, format):
    text = export(with_circuit(*case_of(name)), format, name="d")
    assert text.isascii() and max(map(len, text.splitlines())) <= 132
    assert f"Not run in {UNRUN[format]} itself" in text
    opening, *elements, closing = statements(text)
    assert re.fullmatch(rf"\.subckt d TE BE params:( \w+={NUMBER})+", opening) and closing == ".ends d"
    parameters = re.findall(r"(\w+)=", opening.lower())
    assert len(set(parameters)) == len(parameters) and not RESERVED[format] & set(parameters)
    names, nodes = (
        [line.lower().split()[0] for line in elements],
        [n for line in elements for n in line.split()[1:3]],
    )
    assert len(set(names)) == len(names)
    assert all(nodes.count(node) >= 2 for node in set(nodes) - {"TE", "BE"}), "PSpice refuses a loose node"
    for line in elements:
        source = re.fullmatch(BEHAVIOURAL[format] + r"\{([^{}]+)\}", line)
        if not source:
            assert any(re.fullmatch(pattern, line) for pattern in PLAIN), line
            continue
        formula = re.sub(rf"\b{NUMBER}\b", "0", source[1])
        assert re.fullmatch(r"[\w +\-*/(),]+", formula) and not re.search(r"[-+*/] *[-+*/]", formula)
        assert set(re.findall(r"(\w+)\(", formula.lower())) <= FUNCTIONS | {POWER[format], LOGARITHM[format]}
        assert formula.count(f"{POWER[format]}(") == formula.count(f"{POWER[format]}(max(")
        assert {
            node for probe in re.findall(r"\bV\(([\w,]+)\)", formula) for node in probe.split(",")
        } <= set(nodes)
        words = re.findall(r"\b(\w+)\b(?!\()", re.sub(r"\bV\([\w,]+\)", "0", formula).lower())
        assert set(words) <= {"0", CELSIUS[format], *parameters}


@pytest.mark.parametrize("name", MODELS)
def test_ngspice_runs_the_equations_of_each_dialect(name, tmp_path):
    model, stimulus = case_of(name)
    model = with_circuit(model, stimulus)
    xyce = re.sub(r"\bmult\b", "m", export(model, "xyce"))
    ltspice = re.sub(r"\btemp\b", "temper", export(model, "ltspice"))
    assert statements(ltspice) == statements(xyce) == statements(export(model))
    (file,) = save_export(model, tmp_path / "device.lib", "pspice")
    validation = validate(model, stimulus.sweep(60), file=file)
    assert validation.passed, validation.summary


@pytest.mark.parametrize(("format", "mode"), [("ltspice", "ltpsa"), ("pspice", "ps")])
def test_the_compatibility_modes_of_ngspice_read_it_alike(format, mode):
    circuit = "V1 in 0 SIN(0 4 0.1)", "X1 in 0 d params: x0=0.2", ".tran 0.05 10"
    plain = ngspice(export("tio2-volatile", name="d"), *circuit)
    other = ngspice(export("tio2-volatile", format, name="d"), *circuit, mode=mode)
    np.testing.assert_allclose(
        np.interp(plain["time"], other["time"], other["i(v1)"]), plain["i(v1)"], atol=1e-9
    )


@pytest.mark.parametrize(
    ("format", "output"), [("ltspice", ".save"), ("pspice", ".probe"), ("xyce", ".print tran")]
)
def test_a_testbench_keeps_to_its_dialect(tmp_path, format, output):
    *_, bench = save_export("knowm", tmp_path / "d.sub", format, testbench=STIMULI["knowm"].sweep())
    text = bench.read_text(encoding="ascii")
    assert text.startswith("*") and text.endswith("\n.end\n") and max(map(len, text.splitlines())) <= 132
    assert f"\n{output} V(out) V(amps)\n" in text and ".control" not in text
    assert (format == "pspice") == (not re.search("^B", text, re.MULTILINE))
    assert (format == "xyce") == (".options timeint" in text)


def test_the_symbol_has_the_pins_in_order_and_names_its_file(tmp_path):
    subcircuit, symbol = save_export("knowm", tmp_path / "cell-3.sub", "ltspice", name="cell")
    text = symbol.read_text(encoding="ascii")
    assert symbol.name == "cell-3.asy" and text.startswith("Version 4\nSymbolType CELL\n")
    assert re.findall(r"PinName (\w+)\nPINATTR SpiceOrder (\d)", text) == [("TE", "1"), ("BE", "2")]
    assert all(int(each) % 16 == 0 for pin in re.findall(r"PIN (\S+) (\S+)", text) for each in pin)
    attributes = dict(re.findall(r"SYMATTR (\w+) (.*)", text))
    assert attributes.items() >= {"Prefix": "X", "Value": "cell", "ModelFile": subcircuit.name}.items()


def test_the_symbol_leaves_out_a_file_name_that_is_not_plain(tmp_path, caplog):
    _, symbol = save_export("knowm", tmp_path / "a b;.sub", "ltspice")
    assert "ModelFile" not in symbol.read_text(encoding="ascii") and ".lib" in caplog.text


def test_the_header_tells_the_origin_the_error_and_the_limits():
    record = {
        "nrmse": 0.01234,
        "assumed_interval": 0.1,
        "warnings": ["No two starts agree."],
        "undetermined": ["x_eq", "x0"],
        "range": {"voltage": [-6, 2.7], "current": [-1e-6, 1e-6], "time": [0.1, 72]},
        "inputs": [{"name": "sweep.csv", "sha256": "ab" * 32, "simulated": True}],
    }
    text = export(replace(load_model("tio2-volatile"), fit=record), comment="wafer 7")
    for part in (
        "Endres",
        "sweep.csv (SIMULATED data), SHA-256 abab",
        "0.0123",
        "x_eq, x0",
        "-6 to 2.7 V",
        "wafer 7",
        "an assumed 0.1 s a row",
        "Caution: No two starts agree.",
        "Grade: not graded",
        "pulses shorter than 0.1 s was not measured",
    ):
        assert part in text.partition(".subckt")[0]


@pytest.mark.parametrize("format", ["ngspice", "verilog-a"])
@settings(max_examples=40)
@given(text=st.text())
@example(text="a\n.control\nshell echo\n.endc\r+ x0=1\x0b\x85\u2028R1 TE BE 1")
@example(text="#shell echo */ `define x \\\n$fopen {x0} 'x0' ; ng_script " + "w" * 500)
def test_no_text_changes_the_netlist(format, text):
    plain = load_model("knowm")
    record = {
        "nrmse": text,
        "undetermined": [text],
        "range": text,
        "warnings": [text],
        "inputs": [{"name": text, "sha256": text}, text],
    }
    written = export(replace(plain, description=text, fit=record), format, comment=text)
    assert statements(written) == statements(export(plain, format))
    comments = [line for line in written.split("\n") if line.startswith(("*", "//"))]
    assert all(re.fullmatch(r"(\*|//)( [\w .,:()/=%'|^+-]{1,120})?", line, re.ASCII) for line in comments)


@pytest.mark.parametrize("format", netlist_formats())
@pytest.mark.parametrize(
    "name", ["", "a b", "a\n", "d\n.end", "1st", "µ", "a-b", "x" * 65, "TAU", "gnd", "{a}"]
)
def test_a_name_that_is_not_plain_is_refused(name, format):
    with pytest.raises(MemrigError, match="name"):
        export("knowm", format, name=name)


def test_a_comment_keeps_its_meaning_and_the_netlist_still_runs():
    text = export("knowm", name="d", comment="Jo's cell [3b]: R_off > 1 MΩ at ±0.2 V")
    assert "Jo's cell (3b): R_off over 1 Mohm at +/-0.2 V" in text
    assert ngspice(text, "V1 a 0 1.5", "X1 a 0 d", ".op")["i(v1)"] == pytest.approx(-1e-3)


def test_a_keyword_of_verilog_can_name_only_a_subcircuit():
    assert ngspice(export("knowm", name="cell"), "V1 a 0 1.5", "X1 a 0 cell", ".op")[
        "i(v1)"
    ] == pytest.approx(-1e-3)
    with pytest.raises(MemrigError, match="already uses"):
        export("knowm", "verilog-a", name="cell")


@pytest.mark.parametrize("simulator", ["ngspice", "vacask"])
def test_a_model_of_ones_own_with_reserved_names_and_every_function(simulator):
    definition = Definition(
        name="table",
        summary="",
        source="A test",
        equations="""
            i = (1 + 20000000000 * temp * inner) * tanh(u) * sqrt(1 + u**2) / (2 * pi)
            dinner_dt = module * (sigmoid(abs(u) - 1) - inner) + (u - 1) ** 3 / capacitance
        """,
        parameters=[Parameter(name, "", "") for name in ("temp", "pi", "module", "time", "capacitance")],
        states=[State("inner", initial="time")],
        guess=lambda data: {},
    )
    model = Model(definition, {"temp": 1e-10, "pi": 1e5, "module": 0.5, "time": 0.3, "capacitance": 100})
    model = model.with_values(device_capacitance=1e-6)
    run = STIMULI["two-state-synapse"].sweep(40)
    assert np.ptp(simulate(model, run).current) > 1e-5
    validation = validate(model, run, simulator=simulator)
    assert validation.passed, validation.summary


@pytest.mark.parametrize("format", RESERVED)
def test_no_reserved_name_reaches_a_netlist(format):
    names = sorted(RESERVED[format] - {"exp"})
    definition = Definition(
        name="reserved",
        summary="",
        source="A test",
        equations=f"i = u * x * ({' + '.join(names)})\ndx_dt = u",
        parameters=[Parameter(name, "", "") for name in (*names, "x0")],
        states=[State("x", initial="x0")],
        guess=lambda data: {},
    )
    opening = statements(export(Model(definition, dict.fromkeys(definition.names, 0.5)), format))[0]
    assert not RESERVED[format] & set(re.findall(r"(\w+)=0.5", opening.lower()))


@pytest.mark.parametrize("format", netlist_formats())
def test_the_header_gives_the_grade_and_what_is_assumed(format):
    record = {"grade": "fair", "grade_basis": "left out", "grade_reasons": ["R_off is 1.6 times too low."]}
    record |= {"holds_state": True, "decay_shown": False, "rest_time": 12.0, "rate_shown": False}
    text = export(replace(load_model("rram-memdiode"), fit=record), format)
    words = " ".join(re.sub(r"(?m)^(\*|//)", "", text).split())
    assert "Grade: fair, on data left out of its fit R_off is 1.6 times too low." in words
    assert "assumed beyond the 12 s measured" in words and "the response to pulses is a guess" in words


@pytest.mark.parametrize(
    ("tested", "said", "unsaid"),
    [
        ({"voltage": [-2, 0.01]}, ["at positive voltage", "at one temperature"], "negative"),
        ({"voltage": [-2, 1], "temperature": [300, 360]}, ["temperature 300 to 360 K"], "guess"),
    ],
)
def test_the_header_names_a_polarity_and_a_temperature_that_were_not_measured(tested, said, unsaid):
    text = export(replace(load_model("stanford-rram"), fit={"range": tested}))
    words = " ".join(text.partition("Pins:")[0].replace("*", "").split())
    assert all(part in words for part in said) and unsaid not in words
