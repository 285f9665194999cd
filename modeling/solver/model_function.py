"""A definition's compiled function, kept on disk so that later runs need neither SymPy nor the compiler."""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import platformdirs
from filelock import FileLock

from ...data.errors import MemrigError
from ...data.files import write_file
from ..definition import Definition

CACHE_VARIABLE = "MEMRIG_CACHE"

_ARRAY = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.void(numba.int64, _ARRAY, _ARRAY, numba.float64, numba.float64, _ARRAY)


class ModelFunction(NamedTuple):
    callback: Any
    """Has the function's `address`, which is valid while this object lives."""
    implicit: bool


_loaded: dict[str, ModelFunction] = {}
_loading = threading.Lock()


def model_function(definition: Definition) -> ModelFunction:
    """The compiled equations. The first call for these equations on a machine takes a few seconds."""
    identity = repr((definition.equations, definition.names, [state.name for state in definition.states]))
    with _loading:
        if identity not in _loaded:
            name = "memrig_model_" + hashlib.sha256(_generator() + identity.encode()).hexdigest()[:24]
            try:
                _loaded[identity] = _load(definition, _cache_folder() / f"{name}.py")
            except (OSError, MemrigError):
                _loaded[identity] = _load(definition, _temporary_folder() / f"{name}.py")
        return _loaded[identity]


def _load(definition: Definition, path: Path) -> ModelFunction:
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            from .codegen import function_source

            write_file(path, function_source(definition))
        spec = importlib.util.spec_from_file_location(path.stem, path)
        assert spec and spec.loader
        # Numba finds a cached function's module by its name.
        module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        callback = numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(module.evaluate)
    return ModelFunction(callback, module.IMPLICIT)


@cache
def _generator() -> bytes:
    here = Path(__file__)
    sources = here.with_name("codegen.py"), here.with_name("workspace.py"), here.parents[1] / "symbolic.py"
    return b"".join(path.read_bytes() for path in sources)


def _cache_folder() -> Path:
    return Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_path("memrig", appauthor=False))


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="memrig-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
