"""A model of the user's own gets all that a bundled one has."""

import json
from dataclasses import replace

import numpy as np
import pytest
from user_model import FILLING

from memrig.data import MemrigError, Run
from memrig.modeling import Model, Parameter, State, fit, load_model, register, simulate, validate
from memrig.modeling.core import registry

TRUTH = {"G": 1e-6, "k": 0.02, "x0": 0.1}


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    vars(registry.MODELS).pop("installed", None)
    yield
    vars(registry.MODELS).pop("installed", None)


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(*targets):
        record = tmp_path / "site" / "lab_models-1.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text("Name: lab-models\nVersion: 1\n", encoding="utf-8")
        lines = [f"model{number} = {target}" for number, target in enumerate(targets)]
        (record / "entry_points.txt").write_text("\n".join(["[memrig.models]", *lines]), encoding="utf-8")
        monkeypatch.syspath_prepend(record.parent)

    return install


def exact_run():
    time = 0.1 * np.arange(200)
    voltage = 3 * np.sin(time)
    state = 1 - (1 - TRUTH["x0"]) * np.exp(-TRUTH["k"] * np.cumsum(voltage**2 * 0.1))
    return Run.of(time, voltage=voltage, current=TRUTH["G"] * state * voltage)


def test_a_registered_model_is_simulated_fitted_saved_and_exported(tmp_path):
    run = exact_run()
    assert simulate(Model(register(FILLING), TRUTH), run).current == pytest.approx(run.current, rel=1e-10)
    model = load_model(fit(run, "filling", workers=1).model.save(tmp_path / "model.json"))
    assert model.parameters == pytest.approx(TRUTH, rel=1e-4)
    assert validate(model, [run]).passed


def test_an_installed_model_works_on_the_command_line(memrig, install, tmp_path):
    install("user_model:FILLING")
    assert "A conductance that fills up" in memrig("models").out
    device = {"format": 1, "model": "filling", "parameters": TRUTH}
    (tmp_path / "device.json").write_text(json.dumps(device), encoding="utf-8")
    for command in (
        "measure sweep --device device.json --ideal --duration 12 --compliance 10uA --out run.csv",
        "fit run.csv --model filling --out model.json",
        "simulate model.json --like run.csv --out simulated.csv",
        "export model.json --out filling.cir",
        "validate model.json run.csv",
    ):
        outcome = memrig(*command.split())
        assert outcome.code == 0, outcome.err
    assert load_model("model.json").parameters == pytest.approx(TRUTH, rel=1e-3)


def test_a_broken_package_leaves_the_other_models(memrig, install):
    install("no_such_module:MODEL", "user_model:guess", "user_model:FILLING")
    listing = memrig("models")
    assert "filling" in listing.out and "vteam" in listing.out
    assert "no_such_module" in listing.err and "user_model:guess" in listing.err


def test_a_bundled_model_cannot_be_replaced():
    with pytest.raises(MemrigError, match="another name"):
        register(replace(FILLING, name="vteam"))


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("i = G * u", "must define dx_dt"),
        ("i = G * u\ndx_dt = K", "'K' is no parameter"),
        ("i = G * u\ndx_dt = later\nlater = 1", "'later' is no parameter"),
        ("i = G * u\ndx_dt = k if u > 0 else 0", "is outside"),
        ("i = G * u\ndx_dt = u ^ 2", "is outside"),
        ("i = G * u\ndx_dt = open('file')", "is outside"),
        ("i = G * u\ndx_dt = max(u)", "is outside"),
        ("import os", "name = expression"),
        ("g = 1\ni = G * u\ndx_dt = 0", "defined twice"),
        ("u = 1\ni = G * u\ndx_dt = 0", "reserved"),
        ("i = (G * u\ndx_dt = 0", "never closed"),
    ],
)
def test_faulty_equations_are_refused_when_defined(equations, message):
    with pytest.raises(MemrigError, match=message):
        replace(FILLING, equations=equations)


def test_faulty_declarations_are_refused():
    with pytest.raises(MemrigError, match="Did you mean 'linear'"):
        Parameter("k", "", "", "lineal")
    with pytest.raises(MemrigError, match="k cannot be 2"):
        Parameter("k", "", "", high=1, default=2)
    with pytest.raises(MemrigError, match="Did you mean 'x0'"):
        replace(FILLING, states=[State("x", initial="x_0")])


def test_the_whole_grammar_computes_what_python_does():
    current = "u * (tanh(x) + sqrt(abs(u)) + 2**x + x**-2 + sigmoid(-u) + min(x, u**2) + exp(1) / 3) * G"
    definition = replace(FILLING, equations=f"i = {current}\ndx_dt = k * choose(1, 0, 1)")
    run = simulate(
        Model(definition, TRUTH), Run.of(np.arange(5.0), set_voltage=[0.1, -0.2, 2, -3, 9], limit=2e-4)
    )
    names = {"u": run.voltage, "x": 0.1 + 0.02 * run.time, "G": 1e-6, "min": np.minimum}
    names |= {"tanh": np.tanh, "sqrt": np.sqrt, "exp": np.exp, "sigmoid": lambda z: 1 / (1 + np.exp(-z))}
    assert run.current == pytest.approx(eval(current, names), rel=1e-10)
    assert run.compliance[-1]
