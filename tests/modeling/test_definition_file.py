"""A model of one's own, written as a TOML file."""

import json
import pickle

import numpy as np
import pytest

from memrig.data import MemrigError, Run
from memrig.modeling import Model, fit, load_model, simulate
from memrig.modeling.core.data_summary import summarize
from memrig.modeling.core.definition_file import find_definition

TEXT = '''\
name = "mine"
equations = """
i = G * x * u  # ohmic
dx_dt = k * u**2 * (1 - x) - x / tau
"""

[states]
x = "x0"

[parameters]
G = { unit = "S", guess = ["g_on / 3", "3 * g_on"] }
k = [1e-3, 1]
tau = { unit = "s", default = inf, allows = [inf], held = true }
x0 = [0, 0.5]
'''
TRUTH = {"G": 1e-6, "k": 0.02, "x0": 0.1}
TIME = 0.1 * np.arange(200)
VOLTAGE = 3 * np.sin(TIME)
RUN = Run.of(
    TIME, voltage=VOLTAGE, current=1e-6 * VOLTAGE * (1 - 0.9 * np.exp(-0.002 * np.cumsum(VOLTAGE**2)))
)


@pytest.fixture
def read(tmp_path):
    def read(text=TEXT, encoding="utf-8", name="mine.toml"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return find_definition(tmp_path / name)

    return read


def test_it_is_fitted_and_the_model_file_stands_alone(read, tmp_path):
    fitted = fit(RUN, read(), workers=1).model
    path = fitted.save(tmp_path / "model.json")
    (tmp_path / "mine.toml").unlink()
    model = load_model(path)
    assert model.definition == fitted.definition == pickle.loads(pickle.dumps(model)).definition
    assert model.parameters == pytest.approx(TRUTH | {"tau": np.inf}, rel=1e-4)
    assert simulate(model, RUN).current == pytest.approx(RUN.current, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT.replace("\n", "\r\n"), "utf-8-sig"),
        (TEXT.replace("\n", "\r\n"), "utf-16"),
        (TEXT.replace("\ni = ", "\n\n\t i = ").replace("\ndx_dt", "\n  dx/dt"), "utf-8"),
        (TEXT.replace("**", "^").replace("(1 - x)", "(1\u00a0\u2212 x)"), "utf-8"),
        (TEXT.replace("G * x", "G \u00b7 x"), "cp1252"),
        (TEXT.replace('name = "mine"\n', ""), "utf-8"),
        (TEXT.replace("[1e-3, 1]", '["1e-3", "1"]').replace('x = "x0"', 'x = { initial = "x0" }'), "utf-8"),
    ],
    ids=range(7),
)
def test_it_reads_alike_however_it_was_saved(read, text, encoding):
    assert read(text, encoding, "Mine.toml.txt") == read()


def test_guesses_come_from_the_data_the_bounds_or_a_start(read):
    data = summarize([RUN])
    guesses = read(TEXT + 'a = { unit = "V", start = "-20 mV" }\nb = 3\n').guess(data)
    assert guesses["G"] == pytest.approx((data.g_on, data.g_on / 3, 3 * data.g_on))
    assert guesses["k"] == pytest.approx((1e-3**0.5, 1e-3, 1))
    assert guesses["x0"] == (0.25, 0, 0.5)
    assert guesses["a"] == pytest.approx((-0.02, -0.2, -0.002))
    assert "b" not in guesses


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("x / tau", "x / Tau", 4, "did you mean 'tau'"),
        ("(1 - x)", "(1 - x", 4, "never closed"),
        ("k * u**2", "__import__('os').getcwd()", 4, "is outside"),
        ("k * u**2", "k.real", 4, "is outside"),
        ("k * u**2", "9**9**9**9", 4, "no finite value"),
        ("k * u**2", "0,5 * k", 4, "is outside"),
        ("k * u**2", "+".join("k" * 500), 4, "split it"),
        ("\ndx_dt", "\n\n# rate\nimport os\ndx_dt", 6, "name = expression"),
        ("G * x * u", "G * exp(u)", 3, "current at 0 V"),
        ("dx_dt", "dy_dt", 2, "must define dx_dt"),
        ('x = "x0"', 'x = "x_0"', 8, "Did you mean 'x0'"),
        ('x = "x0"', 'x = { initial = "x0", high = "a" }', 8, "Unknown mine parameter 'a'"),
        ('x = "x0"', 'x = { initial = "x0", low = 2 }', 8, "below high"),
        ("x0 = [0, 0.5]", "x0 = 1.7", 8, "x0 is outside 0 to 1"),
        ("x0 = [0, 0.5]", 'x0 = "0.6 eV"', 14, "the number alone"),
        ("x * u", "x * V", 3, "did you mean 'u'"),
        ("[1e-3, 1]", "[1, 1e-3]", 12, "lower end first"),
        ("[1e-3, 1]", "[0,1, 1]", 12, "with a point"),
        ("[1e-3, 1]", '{ unit = "1/s" }', 12, "where to look"),
        ("[1e-3, 1]", '{ scale = "log", guess = [0, 1] }', 12, "above 0"),
        ("[1e-3, 1]", "nan", 12, "as a number"),
        ("guess =", "gues =", 11, "Did you mean 'guess'"),
        ("3 * g_on", "3 * gon", 11, "an expression in"),
        ("k = [", "g = [", 12, "defined twice"),
        ('"mine"', '"vteam"', 1, "another name"),
        ("[states]", '[unknown]\nname = "z"\n[states]', 2, "must define z"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_one_is_refused_with_its_line(read, old, new, line, message):
    with pytest.raises(MemrigError, match=f"mine.toml, line {line} .*{message}"):
        read(TEXT.replace(old, new))


def test_lines_that_multiply_beyond_reason_are_refused(read):
    lines = "".join(f"a{k + 1} = a{k} * sin(a{k})\n" for k in range(40))
    with pytest.raises(MemrigError, match="written out"):
        read(TEXT.replace("dx_dt", f"a0 = u\n{lines}dx_dt"))


def test_a_definition_in_a_model_file_is_checked_alike(read, tmp_path):
    content = Model(read(), TRUTH).save(tmp_path / "model.json").read_text(encoding="utf-8")
    for old, new, message in [("k * u", "open(k) * u", "is outside"), ('"mine"', '"other"', "agree")]:
        (tmp_path / "model.json").write_text(content.replace(old, new, 1), encoding="utf-8")
        with pytest.raises(MemrigError, match=message):
            load_model(tmp_path / "model.json")
    assert json.loads(content)["definition"]["states"] == {"x": "x0"}
    with pytest.raises(MemrigError, match="Fit it first"):
        load_model(tmp_path / "mine.toml")
