"""`memrig gui` as a program."""

import os
import signal
import subprocess
import sys

import pytest


def _gui(tmp_path, *arguments, platform="offscreen"):
    command = [sys.executable, "-m", "memrig", "gui", *arguments]
    environment = os.environ | {"QT_QPA_PLATFORM": platform}
    return subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True)


def test_the_command_switches_off_at_a_signal(real, tmp_path):
    real.write(":OUTP ON")
    with _gui(tmp_path, "--instrument", real.address, "--visa-library", "@py") as process:
        while sum(":OUTP?" in line for line in real.record.commands) < 2 and process.poll() is None:
            real.clock.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        errors = process.communicate()[1]
    assert process.returncode == 0 and "Traceback" not in errors
    assert not real.record.output_on


def test_a_display_that_cannot_be_opened_is_explained(tmp_path):
    with _gui(tmp_path, platform="absent") as process:
        errors = process.communicate()[1]
    assert process.returncode == 1 and "Error: Qt cannot open a window" in errors


@pytest.mark.parametrize("module", ["PySide6.QtWidgets", "pyqtgraph"])
def test_a_missing_extra_is_explained(memrig, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    outcome = memrig("gui")
    assert outcome.code == 1 and 'pip install "memrig[gui]"' in outcome.err


def test_no_display_is_explained(memrig, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM":
        monkeypatch.delenv(name, raising=False)
    outcome = memrig("gui")
    assert outcome.code == 1 and "no display" in outcome.err
