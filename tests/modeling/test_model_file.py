import json
import math
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from memrig.data import MemrigError
from memrig.modeling import load_model
from memrig.modeling.core.model_file import model_from_dict, preset_names

CLEAN = """\
{
  "format": 1,
  "model": "yakopcic-leakage",
  "description": "5 µm, Töpfer",
  "parameters": {
    "a1": 2.6e-6, "a2": 1.2e-6, "b": 0.85, "Vp": 1.5, "Vn": 1,
    "Ap": 0.0055, "An": -0.0012, "tau": 4.2
  },
  "variability": {"cycle_to_cycle": {"Vp": 0.05}}
}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "model.json").write_bytes(text.encode(encoding))
        return load_model(tmp_path / "model.json")

    return load


def test_three_keys_are_enough(load):
    content = {
        key: value for key, value in json.loads(CLEAN).items() if key in ("format", "model", "parameters")
    }
    assert load(json.dumps(content)).parameters == load_model("tio2-volatile").parameters


@pytest.mark.parametrize("preset", preset_names())
def test_a_saved_model_reads_back_the_same(preset, tmp_path):
    model = load_model(preset).with_values(series_resistance=1 / 3, parallel_leak=1e-9)
    model = replace(model, fit={"intervals": {"k": [0, "inf"]}})
    assert load_model(model.save(tmp_path / "model.json")) == model
    with pytest.raises(MemrigError, match="already exists"):
        model.save(tmp_path / "model.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n\n"])
def test_reads_however_an_editor_saved_it(load, encoding, line_end):
    assert load(CLEAN.replace("\n", line_end) + "\x1a", encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"Vp"', '"VP"'),
        ('"model": "yakopcic', '"Model ": "Yakopcic'),
        ('"tau"', '"τ"'),
        ('"a1"', '"a_1"'),
        ('"a2"', '"a₂"'),
        ("-0.0012", '"−0.0012"'),
        ("2.6e-6", '"2.6 µA"'),
        ("4.2", '" 4200ms"'),
        ("0.05}", '"5 %"}'),
        ('"format": 1', '"format": "1", "fit": null'),
    ],
)
def test_reads_other_spellings_alike(load, old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


@pytest.mark.parametrize("infinity", ['"inf"', '"∞"', '"Infinity"', "Infinity", "1e999"])
def test_reads_infinity(load, infinity):
    assert load(CLEAN.replace("4.2", infinity)).parameters["tau"] == math.inf


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.2", "4,2", "line 7: a number has a comma"),
        ("4.2", '"4,2"', "comma may mark decimals"),
        ("4.2", "4.2,", "comma follows the last entry"),
        ("0.85,", "0.85", "line 6: a comma is missing"),
        ("4.2", "inf", 'Write "inf"'),
        ("-0.0012", "−0.0012", "minus sign"),
        ("4.2", "4.2 // seconds", "no comments"),
        ('"b"', "“b”", "quotation marks"),
        ("}}\n}", "", "ends early"),
        ("4.2", '"4.2 V"', "as tau"),
        ("4.2", "-4.2", "tau cannot be -4.2"),
        ('"Vn": 1', '"Vn": -1', "as a magnitude"),
        ("4.2", "NaN", "tau cannot be nan"),
        ("4.2", "true", "true as tau"),
        ("0.85", "1" + "0" * 400, "b cannot be inf"),
        ("4.2", "[" * 100_000, "too deep"),
        ("4.2", '4.2, "tau": 5', "'tau' is given twice"),
        ("4.2", '4.2, "TAU": 5', "'tau' is given twice"),
        ("4.2", '4.2, "eta": 0', "Choose from: 1, -1"),
        ('"tau"', '"tua"', "Did you mean 'tau'"),
        (', "tau": 4.2', "", "also needs tau (decay time)"),
        ("leakage", "leak", "Did you mean 'yakopcic-leakage'"),
        ("yakopcic-leakage", "os:system", "Unknown model"),
        ("4.2", "\"__import__('os')\"", "as tau"),
        ('"format": 1', '"format": 2, "new": 0', "Update memrig"),
        ('"format": 1', '"format": 1, "series_resistence": 5', "Did you mean 'series_resistance'"),
        ('"format": 1', '"format": 1, "series_resistance": -5', "series_resistance cannot be -5"),
        ('"format": 1', '"format": 1, "fit": {"intervals": 5}', '"intervals" in "fit"'),
        ('"format": 1', '"format": 1, "fit": {"intervals": {"b": [1]}}', "interval of b"),
        ('{"Vp": 0.05}', '{"eta": 0.05}', "eta is discrete"),
        ("0.05}", "-0.05}", "spread of -0.05"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(load, old, new, message):
    with pytest.raises(MemrigError, match="model.json") as refusal:
        load(CLEAN.replace(old, new))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("preset", "printed"),
    [
        (
            "a-si-ag",
            "a1=3.7e-7 a2=4.35e-7 b=0.7 Vp=1.5 Vn=0.5 Ap=0.005 An=0.08 xp=0.2 xn=0.5 αp=1.2 αn=3 η=1 x0=0.1",
        ),
        ("knowm", "Ron=500Ω Roff=1500Ω Von=0.27V Voff=0.27V τ=1e-4s"),
        ("ag-hfo2-selector", "Vth=0.267V Vh=0.08V w=2mV τ=120ns Ron=806Ω Roff=1GΩ"),
    ],
)
def test_reads_a_set_as_papers_print_it(preset, printed):
    expected = load_model(preset)
    parameters = dict(pair.split("=") for pair in printed.split())
    found = model_from_dict({"format": 1, "model": expected.name, "parameters": parameters})
    assert found.parameters == pytest.approx(expected.parameters)


@pytest.mark.parametrize("parameters", [{"λ": 4.5}, {"τ": -1}, {}])
def test_a_refusal_says_how_to_convert_a_published_set(monkeypatch, parameters):
    scaled = replace(load_model("wox-synapse").definition, name="scaled", conversion="Divide tau by λ.")
    monkeypatch.setattr("memrig.modeling.core.registry.MODELS.registered", {"scaled": scaled})
    with pytest.raises(MemrigError, match=r"\. Divide tau by λ\.$"):
        model_from_dict({"format": 1, "model": "scaled", "parameters": parameters})


def test_a_choice_may_be_given_by_its_word():
    content = load_model("hp-tio2").to_dict()
    content["parameters"]["window"] = "Joglekar"
    assert model_from_dict(content).parameters["window"] == 1


def test_an_unknown_preset_points_to_the_nearest():
    with pytest.raises(MemrigError, match="Did you mean 'tio2-volatile'"):
        load_model("tio2-volatil")


_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=4,
)


@given(st.data(), _JSON)
def test_any_value_in_any_place_loads_or_is_refused_cleanly(data, value):
    content = load_model("tio2-variable").to_dict() | {"fit": {"intervals": {"b": [1, 2]}}}
    tables = (
        content,
        content["parameters"],
        content["variability"],
        content["fit"],
        content["fit"]["intervals"],
    )
    table = data.draw(st.sampled_from(tables))
    table[data.draw(st.sampled_from(sorted(table)))] = value
    with suppress(MemrigError):
        model = model_from_dict(content)
        assert model_from_dict(model.to_dict()).parameters == model.parameters


def test_a_models_name_points_to_its_presets():
    with pytest.raises(MemrigError, match="without values.*ag-hfo2-selector"):
        load_model("threshold-switch")
