"""Compiled code, kept on disk so that later runs need neither SymPy nor the compiler.

Each entry is a folder with a generated Python module, beside which Numba keeps the machine code. The cache
only saves time: where it is damaged or cannot be written, the code is compiled anew.
"""

import atexit
import hashlib
import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType

import platformdirs
from filelock import FileLock
from numba import njit

from ...data.util.files import write_file

CACHE_VARIABLE = "MEMRIG_CACHE"

_LONGEST_WAIT = 300
_NUMBA_FILES = "*.nb[ic]"

log = logging.getLogger(__name__)
_modules: dict[str, ModuleType] = {}
_loading = threading.Lock()


def compiled_module(identity: str, source: Callable[[], str]) -> ModuleType:
    """The module whose text `source` gives. That is called only if the cache has none for this `identity`."""
    with _loading:
        if identity not in _modules:
            name = "memrig_" + _digest(_version() + identity)[:20]
            try:
                _modules[identity] = _shared(_cache_folder() / name, source)
            except Exception as error:  # A damaged pickle can raise anything. A real fault is raised again.
                log.debug("The cache of compiled models is of no use: %r", error)
                _modules[identity] = _load(_temporary_folder() / name, source)
        return _modules[identity]


def _shared(folder: Path, source: Callable[[], str]) -> ModuleType:
    """One process compiles while the others wait. The system frees the lock of one that is killed."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock"), timeout=_LONGEST_WAIT):
        with suppress(Exception):
            return _load(folder, source)
        shutil.rmtree(folder)
        return _load(folder, source)


def _load(folder: Path, source: Callable[[], str]) -> ModuleType:
    path = folder / "code.py"
    if not path.exists():
        write_file(path, _sealed(source()))
    text = path.read_text(encoding="utf-8")
    if text != _sealed(text.partition("\n")[2]):
        raise OSError(f"{path} is damaged")
    # Numba checks nothing, and would run damaged machine code.
    machine_code, checksum = _numba_folder(path), folder / "checksum"
    expected = checksum.read_bytes() if checksum.exists() else b""
    if _checksum(machine_code) != expected:
        for each in machine_code.glob(_NUMBA_FILES):
            each.unlink()
    # Numba finds a cached function's module by its name.
    module = sys.modules[folder.name] = ModuleType(folder.name)
    exec(compile(text, path, "exec"), vars(module))
    if (found := _checksum(machine_code)) != expected:
        write_file(checksum, found.decode(), force=True)
    return module


def _numba_folder(source: Path) -> Path:
    """Where Numba keeps the machine code of a file. That is elsewhere if NUMBA_CACHE_DIR is set."""
    function = FunctionType((lambda: None).__code__.replace(co_filename=str(source)), {})
    return Path(str(njit(cache=True)(function).stats.cache_path))


def _checksum(folder: Path) -> bytes:
    content = b"".join(path.read_bytes() for path in sorted(folder.glob(_NUMBA_FILES)))
    return hashlib.sha256(content).hexdigest().encode()


def _sealed(text: str) -> str:
    return f"# {_digest(text)}\n{text}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _version() -> str:
    """Numba would notice no change in the files that a generated module draws on."""
    here = Path(__file__).parent
    core = here.with_name("core")
    paths = *sorted(here.glob("*.py")), core / "symbolic.py", core / "equations.py"
    return _digest("".join(path.read_text(encoding="utf-8") for path in paths))


def _cache_folder() -> Path:
    chosen = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_path("memrig", appauthor=False)
    return Path(chosen).absolute()


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="memrig-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
