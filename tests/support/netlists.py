"""Runs a netlist in ngspice as a user would, with none of memrig's settings."""

import subprocess
import tempfile
from pathlib import Path

from memrig.modeling.circuits.simulators import find_simulator, read_raw


def ngspice(*lines, mode=None):
    """The vectors of a circuit's one analysis. `mode` is a compatibility mode, such as "ps"."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "circuit.cir").write_text("\n".join(["a test", *lines, ".end", ""]), encoding="ascii")
        Path(folder, ".spiceinit").write_text(f"set ngbehavior={mode}\n" if mode else "", encoding="ascii")
        command = [find_simulator("ngspice")[0], "-b", "-r", "out.raw", "circuit.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        said = (done.stdout + done.stderr).lower()
        for trouble in "error", "singular", "too small", "abort", "gmin stepping", "source stepping":
            assert trouble not in said, said
        return read_raw(Path(folder, "out.raw").read_bytes())
