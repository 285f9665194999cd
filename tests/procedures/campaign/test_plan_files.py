import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st
from plans import CELL, SWEEP, simulated, step, write_plan

from memrig.data import MemrigError
from memrig.procedures.campaign.devices import Device
from memrig.procedures.campaign.plan import load_plan

PLACE = '[[device]]\nname = "A1"\n'
TEXT = 'title = "Zelle µ"\n' + CELL + SWEEP + 'compliance = "1 µA"\n' + step("fit")
SAVED = {
    "windows": TEXT.replace("\n", "\r\n").encode(),
    "old mac": TEXT.replace("\n", "\r").encode(),
    "byte-order mark": codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "ansi": TEXT.encode("cp1252"),
    "indented, with comments": TEXT.replace("\n", "  # why\n\n\t").encode(),
    "no-break spaces": TEXT.replace(" = ", "\u00a0=\u00a0").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_plan_reads_the_same_however_it_was_saved(tmp_path, way):
    clean = load_plan(write_plan(tmp_path, TEXT))
    (tmp_path / "plan.toml").write_bytes(SAVED[way])
    assert load_plan(tmp_path / "plan.toml") == clean
    assert clean.bench_steps[0].measurements[0].values["compliance"] == "1e-06 A"


MISTAKES = {
    "line 1 (titel): Unknown key 'titel'. Did you mean 'title'?": ('titel = "x"\n' + CELL + SWEEP),
    "line 3 (device 1 simulat): Unknown key 'simulat'. Did you mean 'simulate'?": (
        CELL.replace("simulate", "simulat") + SWEEP
    ),
    "line 9 (step 1 complience): Unknown key 'complience'. Did you mean 'compliance'?": (
        CELL + SWEEP + "complience = 1e-6"
    ),
    "line 9 (step 1 series hihg): Unknown key 'hihg'. Did you mean 'high'?": (
        CELL + SWEEP + "series = { hihg = [1, 2] }"
    ),
    "line 11 (step 2 modle): Unknown key 'modle'. Did you mean 'model'?": CELL
    + SWEEP
    + step("fit", "modle = 'x'"),
    "line 6 (step 1 protocl): Unknown key 'protocl'. Did you mean 'protocol'?": CELL
    + SWEEP.replace("protocol", "protocl"),
    "Did you mean 'do'?": CELL + SWEEP + step("fit").replace("do", "Do"),
    "holds tau fixed": CELL
    + SWEEP
    + step("fit", "fix = { tau = 4 }")
    + step("suggest", "budget = 9\nparameters = 'tau'"),
    "Did you mean 'sweep'?": CELL + SWEEP.replace('"sweep"', '"swep"'),
    "Did you mean 'validate'?": CELL + SWEEP + step("valdate"),
    "Did you mean 'pristine'?": CELL + SWEEP + SWEEP + 'only_if = "prestine"',
    "Did you mean 'tio2-volatile'?": CELL.replace("volatile", "volatil") + SWEEP,
    "Did you mean 'memdiode'?": CELL + SWEEP + step("fit", "model = 'memdiod'"),
    "Did you mean 'tau'?": CELL + SWEEP + step("fit", "fix = { tao = 4 }"),
    "Did you mean 'ltspice'?": CELL + SWEEP + step("fit") + step("export", "format = 'ltspise'"),
    "Did you mean 'a1'?": CELL + "spread = { a11 = 0.1 }\n" + SWEEP,
    "Did you mean 'Vp'?": CELL + "values = { Vpp = 1 }\n" + SWEEP,
    "Did you mean 'sheet'?": "[[device]]\nfiles = 'plan.toml'\nread = { shet = 1 }\n" + step("assess"),
    "(step 1 compliance): compliance cannot be": CELL + SWEEP + "compliance = -1e-6",
    "(step 1 compliance)": CELL + SWEEP + "compliance = nan",
    "have no defaults": PLACE + SWEEP,
    "before its first run": CELL + SWEEP + 'only_if = "pristine"',
    "no model to export": CELL + SWEEP + step("export"),
    "Nothing is measured before this fit": CELL + step("fit") + SWEEP,
    "Suggestions need a model": CELL + SWEEP + step("suggest", "budget = 60"),
    "never measures 'cell'": CELL + step("assess"),
    "one length": CELL + SWEEP + "series = { high = [1, 2], low = [-1] }",
    "both one value and a series": CELL + SWEEP + "series = { duration = [12] }",
    "in both the grid and the series": CELL + SWEEP + "series = { high = [1] }\ngrid = { high = [2] }",
    "10000 runs": CELL + SWEEP + f"grid = {{ high = {[1] * 200}, low = {[-1] * 200} }}",
    "both simulate and files": CELL + "files = 'x.csv'\n" + SWEEP,
    "already a device 'cell'": CELL + CELL.replace("cell", "CELL") + SWEEP,
    "cannot name a device": simulated(" ", "open") + SWEEP,
    "No file matches": "[[device]]\nfiles = '*.xlsx'\n" + step("assess"),
    "less than or equal to 100000": CELL + "count = 1000000000\n" + SWEEP,
    "not valid TOML": CELL + SWEEP + "high = 0,5",
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_before_anything_is_written(memrig, tmp_path, message):
    done = memrig("campaign", write_plan(tmp_path, MISTAKES[message]), "--out", "out")
    assert done.code == 1
    assert message in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "late",
    [
        SWEEP + "series = { high = [1, 2, 9] }",
        SWEEP + "negative_compliance = '1 mA'",
        step("suggest", "budget = 60\nmax_voltage = 9"),
        step("suggest", "budget = 60\nmax_compliance = '1 mA'"),
    ],
)
def test_the_last_step_is_held_to_the_caps_too(tmp_path, late):
    (tmp_path / "bench.toml").write_text('max_voltage = 8\nmax_current = "10 uA"', encoding="utf-8")
    plan = write_plan(tmp_path, CELL, SWEEP, step("fit"), late)
    assert load_plan(plan).bench_steps
    with pytest.raises(MemrigError, match=r"\(step 3\).*bench file's max_"):
        load_plan(plan, tmp_path / "bench.toml")


@given(
    st.lists(
        st.text(min_size=1) | st.sampled_from(["..", "../x", "C:\\x", "nul", "a.", "a b", "a_b"]), unique=True
    )
)
def test_each_name_has_a_plain_folder_of_its_own(names):
    folders = [Device(name).folder for name in names]
    assert len(set(folders)) == len(names)
    for folder in folders:
        assert not set(folder) & set('/\\:*?"<>| \0')
        assert folder[0] != "." and folder[-1] != "." and folder.lower() != "nul"


@given(st.data())
def test_a_mangled_plan_is_read_or_refused(tmp_path_factory, data):
    lines = (TEXT + "free = ['eta']\n" + SWEEP + "series = { high = [1, 2] }\nonly_if = 'formed'").split("\n")
    values = ["0", "-1", "1e400", "inf", "true", "''", "'x'", "[]", "[[1]]", "{}", "{ a = [] }", "2026-01-01"]
    index = data.draw(st.integers(0, len(lines) - 1))
    lines[index] = data.draw(
        st.sampled_from(["", *(f"{lines[index].partition('=')[0]}= {it}" for it in values)])
    )
    path = write_plan(tmp_path_factory.mktemp("plan"), *lines)
    try:
        assert load_plan(path).devices
    except MemrigError as error:
        assert str(path) in str(error)


def test_a_fit_takes_the_steps_above_it_whatever_their_names(tmp_path):
    fit = step("fit", "fix = { tau = '4200 ms', eta = 1, a1 = 2.5e-6 }")
    analysis = load_plan(
        write_plan(tmp_path, CELL, SWEEP, fit, SWEEP, step("suggest", "budget = 60"))
    ).analysis
    assert analysis.fitted_steps == {"01-sweep", "03-suggest"}
    assert analysis.fit.fix == pytest.approx({"tau": 4.2, "eta": 1, "a1": 2.5e-6})


def test_a_device_stays_the_same_when_others_are_added(tmp_path):
    spread = simulated("A", "tio2-volatile", "spread = { tau = 0.2 }")
    alone = load_plan(write_plan(tmp_path, spread, SWEEP)).devices[0].drawn()
    assert load_plan(write_plan(tmp_path, CELL, spread, SWEEP)).devices[1].drawn() == alone
    assert load_plan(write_plan(tmp_path, "seed = 5", spread, SWEEP)).devices[0].drawn() != alone


def test_a_simulated_device_takes_values_of_its_own(tmp_path):
    (device,) = load_plan(write_plan(tmp_path, CELL, "values = { tau = 7 }", SWEEP)).devices
    assert device.drawn().parameters["tau"] == 7
