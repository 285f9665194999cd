"""The cache of compiled code may cost time, but never a result."""

import os
import subprocess
import sys

import pytest

from memrig.data import Run
from memrig.modeling import simulate
from memrig.modeling.solver import cache

SOURCE = """\
from numba import njit

@njit("int64(int64)", cache=True)
def triple(number):
    return 3 * number
"""

CHILD = f"""\
import os, sys, time
from memrig.modeling.solver.cache import compiled_module

def source():
    print("generating")
    time.sleep(0.5)
    return {SOURCE!r}

if "die" in sys.argv:
    os.replace = lambda *_: os._exit(9)
print(compiled_module("triple", source).triple(14))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "cache"


@pytest.fixture
def load(monkeypatch):
    """Loads the function as a new process would."""

    def load():
        monkeypatch.setattr(cache, "_modules", {})
        return cache.compiled_module("triple", lambda: SOURCE).triple

    return load


def start(*arguments):
    return subprocess.Popen([sys.executable, "-c", CHILD, *arguments], stdout=subprocess.PIPE, text=True)


def zero_a_block(content):
    """Within the machine code, so that the file still unpickles."""
    return content[:300] + bytes(512) + content[812:]


def test_a_second_load_compiles_nothing(folder, load):
    assert not load().stats.cache_hits
    assert load().stats.cache_hits


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.py", lambda content: content.replace(b"3 *", b"4 *")),
        ("*.py", lambda content: b"\xff" * len(content)),
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[:-30]),
        ("*.nbc", lambda content: bytes(len(content))),
        ("*.nbc", zero_a_block),
        ("checksum", lambda content: b""),
    ],
)
def test_a_damaged_entry_is_rebuilt(folder, load, pattern, damage):
    load()
    (path,) = folder.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert load()(14) == 42
    assert load().stats.cache_hits


def test_machine_code_that_numba_keeps_elsewhere_is_checked_too(folder, load, monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "numba"))
    load()
    (path,) = (tmp_path / "numba").rglob("*.nbc")
    path.write_bytes(zero_a_block(path.read_bytes()))
    triple = load()
    assert triple(14) == 42 and not triple.stats.cache_hits


def test_a_folder_that_cannot_be_made_is_no_obstacle(folder, load):
    folder.touch()
    assert load()(14) == 42


def test_a_full_disk_is_no_obstacle(folder, load, monkeypatch):
    replace = os.replace

    def refuse(draft, target):
        if str(target).startswith(str(folder)):
            raise OSError(28, "No space left on device")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", refuse)
    assert load()(14) == 42


def test_a_fault_in_the_code_is_not_hidden(folder):
    with pytest.raises(ZeroDivisionError):
        cache.compiled_module("faulty", lambda: "1 / 0")


def test_after_a_process_dies_while_writing_one_of_the_next_compiles_for_all(folder):
    with start("die") as killed:
        assert killed.wait() == 9
    outputs = [child.communicate()[0].split() for child in [start() for _ in range(3)]]
    assert sorted(outputs) == [["42"], ["42"], ["generating", "42"]]


def test_a_warm_run_imports_no_sympy(tmp_path):
    simulate("tio2-volatile", Run.of([0, 1], voltage=3))
    script = (
        "import sys; from memrig.data import Run; from memrig.modeling import simulate;"
        "simulate('tio2-volatile', Run.of([0, 1], voltage=3)); print('sympy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "False\n"
