"""A format of one's own, which is no netlist and has options."""

import json
from pathlib import Path

import pytest

from memrig.data import MemrigError, Run
from memrig.modeling import export, save_export
from memrig.modeling.exporters.exporter import Exporter, Option
from memrig.modeling.exporters.exporting import EXPORTERS, netlist_formats


@pytest.fixture(autouse=True)
def pulse_format(monkeypatch):
    exporter = Exporter(
        name="pulse",
        suffix=".json",
        text=lambda request: json.dumps({"model": request.model.name, **request.options}),
        options=[Option("pulse_time", "s", "The width."), Option("pulse_voltage", "V", "The height.", 1.5)],
    )
    monkeypatch.setitem(EXPORTERS.registered, "pulse", exporter)


def test_its_options_arrive_as_numbers():
    found = json.loads(export("knowm", "pulse", pulse_time="10ms"))
    assert found == {"model": "metastable-switch", "pulse_time": 0.01, "pulse_voltage": 1.5}
    assert "pulse" not in netlist_formats()


@pytest.mark.parametrize(
    ("format", "options", "cause"),
    [
        ("pulse", {}, "needs `pulse_time`"),
        ("pulse", {"pulse_time": "1 V"}, "pulse_time"),
        ("pulse", {"pulse_time": 1, "monte_carlo": 2}, "no netlist"),
        ("pulse", {"pulse_time": 1, "testbench": Run.of([0], set_voltage=1)}, "no netlist"),
        ("ngspice", {"pulse_time": 1}, "has no option"),
    ],
)
def test_options_that_do_not_fit_the_format_are_refused(tmp_path, format, options, cause):
    with pytest.raises(MemrigError, match=cause):
        save_export("knowm", tmp_path / "out", format, **options)
    assert not (tmp_path / "out").exists()


def test_the_command_gains_its_flags(memrig):
    assert "--pulse-time" in memrig("export", "--help").out
    assert memrig("export", "knowm", "--format", "pulse", "--pulse-time", "2us", "--out", "p.json").code == 0
    assert json.loads(Path("p.json").read_text(encoding="utf-8"))["pulse_time"] == 2e-6
    assert "needs --pulse-time" in memrig("export", "knowm", "--format", "pulse").err
