"""Set up a virtual environment in the checkout, then run the demo or the tests.

python scripts/run.py demo [--out DIR]
python scripts/run.py test [PYTEST ARGUMENTS]
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from ctypes.util import find_library
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
WINDOWS = sys.platform == "win32"
PROGRAMS = ENVIRONMENT / ("Scripts" if WINDOWS else "bin")
CONDA_NGSPICE = ENVIRONMENT / "ngspice"
TEST_EXTRAS = "[test,gui,cluster,hdf5,tsp,usb,vacask]"

# What the tests need from Debian: a browser for the report, a linker for Verilog-A, and Qt's libraries.
TEST_PROGRAMS = {"chromium": "chromium", "gcc": "gcc", "git": "git"}
TEST_LIBRARIES = {
    "EGL": "libegl1",
    "GL": "libgl1",
    "dbus-1": "libdbus-1-3",
    "fontconfig": "libfontconfig1",
    "glib-2.0": "libglib2.0-0",
    "xkbcommon": "libxkbcommon0",
}

NO_NGSPICE = """ngspice could not be installed, so exports will not be checked. Install it with one of
    sudo apt-get install ngspice        brew install ngspice        conda install -c conda-forge ngspice
or, on Windows, unpack the build from ngspice.sourceforge.io and put its bin folder on PATH."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: str | Path) -> bool:
    """Run a set-up command, and show its output only if it fails."""
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        say((done.stdout + done.stderr)[-2000:])
    return done.returncode == 0


def install_memrig(extras: str) -> None:
    """Install the checkout with pinned dependencies, unless that is already done."""
    pins = ROOT / "constraints.txt"
    digest = hashlib.sha256(pins.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT))
    stamp = ENVIRONMENT / f"installed-{digest.hexdigest()[:16]}{'-extras' if extras else ''}"
    if stamp.exists():
        return
    say(f"Installing memrig into {ENVIRONMENT}. This takes a minute or two, once.")
    try:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=not WINDOWS)
    except (subprocess.CalledProcessError, SystemExit):
        sys.exit("This Python cannot make a virtual environment. On Debian, install python3-venv.")
    if not succeeds(PROGRAMS / "python", "-m", "pip", "install", "-c", pins, "-e", f"{ROOT}{extras}"):
        sys.exit("pip could not install the dependencies. Check the connection and the message above.")
    stamp.touch()


def install_from_debian(packages: list[str]) -> bool:
    if sys.platform == "win32" or not shutil.which("apt-get"):
        return False
    # sudo -n fails at once where it would have to ask for a password.
    apt = [*([] if os.geteuid() == 0 else ["sudo", "-n"]), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
    if not shutil.which(apt[0]):
        return False
    say(f"Installing {', '.join(packages)} with apt-get.")
    return succeeds(*apt, "update") and succeeds(*apt, "install", "-y", "--no-install-recommends", *packages)


def install_ngspice_from_conda() -> bool:
    conda = shutil.which("micromamba") or shutil.which("mamba") or shutil.which("conda")
    if not conda:
        return False
    say("Installing ngspice from conda-forge.")
    return succeeds(conda, "create", "-y", "-p", CONDA_NGSPICE, "-c", "conda-forge", "ngspice")


def provide_ngspice() -> None:
    folders = [os.environ.get("PATH", ""), CONDA_NGSPICE / "bin", CONDA_NGSPICE / "Library" / "bin"]
    os.environ["PATH"] = os.pathsep.join(map(str, folders))
    if os.environ.get("MEMRIG_NGSPICE") or shutil.which("ngspice"):
        return
    if not (install_from_debian(["ngspice"]) or install_ngspice_from_conda()):
        say(NO_NGSPICE)


def provide_test_tools() -> None:
    missing = [package for program, package in TEST_PROGRAMS.items() if not shutil.which(program)]
    if sys.platform == "linux":
        missing += [package for library, package in TEST_LIBRARIES.items() if not find_library(library)]
    if missing and not install_from_debian(missing):
        say(f"Could not install {', '.join(missing)}. The tests that need them will not pass.")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("memrig needs Python 3.11 or later.")
    task, *options = arguments or [""]
    if task not in ("demo", "test"):
        sys.exit(__doc__)
    install_memrig(TEST_EXTRAS if task == "test" else "")
    provide_ngspice()
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"
    if task == "demo":
        return subprocess.call([PROGRAMS / "memrig", "demo", *options])
    provide_test_tools()
    return subprocess.call([PROGRAMS / "pytest", "-n", "auto", "--dist", "worksteal", *options], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
