"""`memrig gui` as a program."""

import os
import subprocess
import sys

import pytest

# Windows cannot send a process a signal that it may catch, so the program raises one when a file appears.
SIGNALLED = """
import os, signal, sys, threading, time
from memrig.ui.cli import main

def signal_when_asked():
    while not os.path.exists("now"):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGTERM)

threading.Thread(target=signal_when_asked, daemon=True).start()
main(sys.argv[1:])
"""


def _gui(tmp_path, *arguments, platform="offscreen", program=("-m", "memrig")):
    command = [sys.executable, *program, "gui", *arguments]
    environment = os.environ | {"QT_QPA_PLATFORM": platform}
    return subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, errors="replace")


def test_the_command_switches_off_at_a_signal(real, tmp_path):
    real.write(":OUTP ON")
    arguments = "--instrument", real.address, "--visa-library", "@py"
    with _gui(tmp_path, *arguments, program=("-c", SIGNALLED)) as process:
        while sum(":OUTP?" in line for line in real.record.commands) < 2 and process.poll() is None:
            real.clock.sleep(0.1)
        (tmp_path / "now").touch()
        errors = process.communicate()[1]
    assert process.returncode == 0 and "Traceback" not in errors
    assert not real.record.output_on
    assert real.address in (tmp_path / "settings/window.json").read_text("utf-8")


def test_a_display_that_cannot_be_opened_is_explained(tmp_path):
    with _gui(tmp_path, platform="absent") as process:
        errors = process.communicate()[1]
    assert process.returncode == 1 and "Error: Qt cannot open a window" in errors


@pytest.mark.parametrize("module", ["PySide6.QtWidgets", "pyqtgraph"])
def test_a_missing_extra_is_explained(memrig, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    outcome = memrig("gui")
    assert outcome.code == 1 and 'pip install ".[gui]"' in outcome.err


def test_no_display_is_explained(memrig, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM":
        monkeypatch.delenv(name, raising=False)
    outcome = memrig("gui")
    assert outcome.code == 1 and "no display" in outcome.err
