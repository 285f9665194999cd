"""The table in docs/architecture.md holds: each addition is one new file and at most one edit."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = "data", "instruments", "modeling", "procedures", "reporting", "sim_backend", "ui"

PROTOCOL = '''
from ...data.waveform import Waveform
from .parameters import quantity
from .protocol import Protocol


class Stress(Protocol):
    """Hold a voltage for a second."""

    stress_voltage: float = quantity("V", "The voltage to hold.", simulated=2)

    def waveform(self) -> Waveform:
        return Waveform([self.hold(self.stress_voltage, 1, "BIAS")])
'''
METRIC = """
from ..core.result import with_metrics
from ..core.values import Metric
from .registry import adds_metrics


@adds_metrics()
def with_peak_voltage(found, reads):
    return with_metrics(found, {}, {"peak_voltage": Metric(reads.signals.level.max())})
"""
FORMAT = """
from ..exporter import Exporter

EXPORTER = Exporter(name="tau", suffix=".txt", text=lambda request: f"{request.model.parameters['tau']}")
"""


def test_a_protocol_a_metric_and_an_export_format(tmp_path):
    package = tmp_path / "memrig"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, package / name)
    for name in "__init__.py", "__main__.py":
        shutil.copy(ROOT / name, package)
    (package / "procedures/protocols/stress.py").write_text(PROTOCOL)
    (package / "modeling/assessment/metrics/peak_voltage.py").write_text(METRIC)
    (package / "modeling/exporters/formats/tau.py").write_text(FORMAT)
    with (package / "modeling/assessment/core/catalogue.py").open("a") as catalogue:
        catalogue.write('METRICS["peak_voltage"] = Entry("Peak voltage", "V")\n')

    def memrig(*arguments):
        command, path = [sys.executable, "-m", "memrig", *arguments], {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    memrig("measure", "stress", "--stress-voltage", "1.5", "--out", "stress.csv")
    (assessed,) = json.loads(memrig("assess", "stress.csv", "--json"))
    assert assessed["metrics"]["peak_voltage"] == pytest.approx(1.5, rel=0.01)
    assert float(memrig("export", "tio2-volatile", "--format", "tau")) == pytest.approx(4.2, rel=0.01)
