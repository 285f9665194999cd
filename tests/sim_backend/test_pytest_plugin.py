import os
import subprocess
import sys
import tomllib
from pathlib import Path

USER_TESTS = """
import socket, sys
import pytest

def test_nothing_is_imported_until_it_is_used():
    assert not {"numpy", "pyvisa", "memrig.sim_backend.keithley2450.simulator"} & set(sys.modules)

def test_default(simulated_2450):
    assert simulated_2450.query(":SOUR:VOLT 0.1; :OUTP ON; :MEAS:RES?").startswith(("1.00", "9.99"))

@pytest.mark.simulated_2450("short", ideal=True)
def test_served(simulated_2450, simulated_2450_server):
    with socket.create_connection((simulated_2450_server.host, simulated_2450_server.port)) as client:
        client.sendall(b":SOUR:VOLT 1; :OUTP ON; :OUTP?\\n")
        client.recv(10)
    assert simulated_2450.record.peak_current == 105e-6

def test_2400(simulated_2400):
    assert "MODEL 2400" in simulated_2400.query("*IDN?")

@pytest.mark.simulated_2600(model="2602A")
def test_2600(simulated_2600_server):
    with socket.create_connection((simulated_2600_server.host, simulated_2600_server.port)) as client:
        client.sendall(b"print(localnode.model)\\n")
        assert client.recv(10) == b"2602A\\n"
"""


def test_a_users_tests_get_the_fixtures(tmp_path):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    (plugin,) = project["project"]["entry-points"]["pytest11"].values()
    (tmp_path / "test_lab.py").write_text(USER_TESTS, encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "-P", "-m", "pytest", "-p", plugin, "-W", "error", "--strict-markers"],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert "5 passed" in result.stdout, result.stdout
