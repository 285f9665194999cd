"""What physics models need of a definition: functions, an inner unknown, bounds, scales and temperature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from stimuli import STIMULI

from memrig.data import MemrigError, Run, RunInfo
from memrig.modeling import Definition, Model, Parameter, State, Unknown, load_model, simulate
from memrig.modeling.simulation.device import Device
from memrig.modeling.solver.solution import solve


def model_of(equations, values, state=State("x", "x0"), **rest):  # noqa: B008
    parameters = [Parameter(name, "", name, "linear") for name in values]
    definition = Definition(
        name="own",
        summary="",
        source="",
        equations=equations,
        parameters=parameters,
        states=[state],
        guess=dict,
        **rest,
    )
    return Model(definition, values)


def test_the_functions_compute_what_numpy_does():
    terms = "log(1 + x) + log10(9 + u) + cosh(u) + asinh(x) + sin(x) + cos(x) + asin(x / 2)"
    terms += " + atan(x) + 1e22 / 3e21"
    model = model_of(f"i = u * ({terms})\ndx_dt = 0.1", {"x0": 0.1})
    run = simulate(model, Run.of(np.arange(4.0), set_voltage=[0.1, -0.2, 2, 3], limit=40))
    names = vars(np) | {"asinh": np.arcsinh, "asin": np.arcsin, "atan": np.arctan}
    names |= {"u": run.voltage, "x": 0.1 + 0.1 * run.time}
    assert run.current == pytest.approx(run.voltage * eval(terms, names), rel=1e-10)
    assert run.compliance[-1]


def test_an_inner_unknown_gives_a_diode_behind_a_resistor():
    equations = """
        R = 100 / x
        i = (u - ud) / R
        ud = u - R * 1e-9 * (exp(ud / 0.03) - 1)
        dx_dt = 10 * ud * (1 - x)
    """

    def current(u, x):
        scale = 1e-9 * 100 / x / 0.03
        return 0.03 * x / 100 * lambertw(scale * np.exp(u / 0.03 + scale)).real - 1e-9

    def rate(_, x):
        return 10 * (2 - 100 / x * current(2, x)) * (1 - x)

    model = model_of(equations, {"x0": 0.1}, unknown=Unknown("ud"))
    voltage = np.array([-5, -0.01, 0.2, 0.5, 5, 0.1])
    at_once = solve(model, Run.of(0 * voltage, voltage=voltage).drive())
    assert at_once.current == pytest.approx(current(voltage, 0.1), rel=1e-6)
    time = np.linspace(0, 1, 6)
    states = solve_ivp(rate, (0, 1), [0.1], t_eval=time, rtol=1e-11, atol=1e-13).y[0]
    assert solve(model, Run.of(time, voltage=2).drive()).current == pytest.approx(
        current(2, states), rel=1e-6
    )


@pytest.mark.parametrize("bounds", ["numbers", "parameters", "one"])
def test_the_unit_of_a_state_does_not_matter(bounds):
    def currents(unit):
        equations = "i = 1e-3 * exp(-4 * g / unit) * sinh(4 * u)\n"
        equations += "dg_dt = -unit * (g / unit - 0.1) * sinh(6 * u) / 300"
        state = {
            "numbers": State("g", "g0", 0.2 * unit, 1.7 * unit),
            "parameters": State("g", "g0", "least", "most"),
            "one": State("g", "g0", 0, np.inf),
        }[bounds]
        values = {"unit": unit, "g0": 1.5 * unit, "least": 0.2 * unit, "most": 1.7 * unit}
        return solve(model_of(equations, values, state), STIMULI["rram-memdiode"].sweep(24).drive()).current

    usual = currents(1)
    for unit in 1e-9, 1e26:
        assert np.abs(currents(unit) - usual).max() < 1e-6 * np.abs(usual).max()


def test_a_state_stops_at_the_parameters_that_bound_it():
    model = load_model("stanford-rram").with_values(gap_min=0.5e-9, gap_max=0.9e-9, F_min=1e8)
    gaps = solve(model, Run.of([0, 1, 2], voltage=[0, 1.5, -1.5]).drive()).states[:, 0]
    assert gaps * 1e9 == pytest.approx([0.9, 0.5, 0.9])
    with pytest.raises(MemrigError, match="Put gap_min below gap_max"):
        model.with_values(gap_min=1e-9)
    with pytest.raises(MemrigError, match="Unknown own parameter 'a'"):
        model_of("i = u\ndx_dt = 0", {"x0": 0}, State("x", "x0", high="a"))


def test_the_temperature_comes_from_the_run_or_the_device():
    model = model_of("i = u * temperature\ndx_dt = 0", {"x0": 0})
    for stated, used in (None, 300.15), (77, 77):
        assert simulate(model, Run.of([0, 1], RunInfo(temperature=stated), voltage=1)).current[0] == used
        assert Device(model, temperature=stated).hold(1, np.inf, 0).current == used
    assert model.definition.uses_temperature


@pytest.mark.parametrize(("line", "values"), [("temperature = 5\n", {}), ("", {"temperature": 5})])
def test_a_definition_may_keep_its_own_temperature_and_other_new_words(line, values):
    model = model_of(f"{line}i = u * temperature * log\ndx_dt = 0", {"x0": 0, "log": 2, **values})
    assert simulate(model, Run.of([0, 1], RunInfo(temperature=77), voltage=1)).current[0] == 10
    assert not model.definition.uses_temperature


@pytest.mark.parametrize("current", ["G * exp(u)", "G * x * (u - E)", "G * u + 1e-6 * x"])
def test_a_current_at_no_voltage_is_refused(current):
    passive = model_of("i = G * u\ndx_dt = 0", {"x0": 0, "G": 1, "E": 1}).definition
    with pytest.raises(MemrigError, match="current at 0 V"):
        replace(passive, equations=f"i = {current}\ndx_dt = 0")
