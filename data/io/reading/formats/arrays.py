"""The tables in a MATLAB, NumPy or HDF5 file: the vectors of one length, at its top or in one group."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ....util.errors import MemrigError
from ....util.files import natural_order
from ..core.remarks import named
from ..core.table import Column, Table
from .parsing import MOST_COLUMNS
from .workbook import refuse_growth

_HEADER = 128
_COMPRESSED = 15
_HDF5, _NPY = b"\x89HDF\r\n\x1a\n", b"\x93NUMPY"
_HDF5_STARTS = (0, 512, 1024, 2048)
"""A block of the user's may come first, as in MATLAB 7.3."""
_MOST_VARIABLES, _DEEPEST = 100_000, 20
"""Links can make an HDF5 file's tree endless."""


class _WithUnit(NamedTuple):
    values: Any
    unit: str


class _Unreadable:
    """Stands for a variable that is never loaded, so that it is named among those left out."""


def _is_matlab(content: bytes) -> bool:
    return content.startswith(b"MATLAB") and content[_HEADER - 2 : _HEADER] in (b"IM", b"MI")


def _refuse_oversize(content: bytes) -> None:
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    place, unpacked = _HEADER, 0
    while place + 8 <= len(content):
        kind, size = struct.unpack_from(order + "II", content, place)
        rest, stream = content[place + 8 : place + 8 + size], zlib.decompressobj()
        while kind == _COMPRESSED and rest and not stream.eof:
            unpacked += len(stream.decompress(rest, 10_000_000))
            refuse_growth(len(content), unpacked)
            rest = stream.unconsumed_tail
        place += 8 + size


def _entries(variables: Mapping[str, Any]) -> Iterator[tuple[str, Any, str]]:
    """Each variable with its unit. A cell array's entries are variables too, and a record is a group."""
    for key, held in variables.items():
        value, unit = held if isinstance(held, _WithUnit) else (held, "")
        if isinstance(value, np.ndarray) and value.dtype.names:
            yield key, {name: value[name] for name in value.dtype.names}, ""
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            yield from _entries({f"{key}({n})": each for n, each in enumerate(value, start=1)})
        elif isinstance(value, np.ndarray | np.generic):
            yield key, value.item() if value.size == 1 else value.squeeze(), unit
        else:
            yield key, value, unit


def _vectors(value: Any) -> list[Any]:
    """An array's vectors, along its longer side."""
    if not isinstance(value, np.ndarray) or not 1 <= value.ndim <= 2 or not value.size:
        return []
    if value.dtype.kind in "SU" and value.ndim == 1:
        return [np.array([_text(each) for each in value.tolist()], dtype=object)]
    if value.dtype.kind not in "fiub":
        return []
    if min(value.shape) > MOST_COLUMNS and value.ndim == 2:
        raise MemrigError(f"It has more than {MOST_COLUMNS} columns. Split the file.")
    return list(np.atleast_2d(value.T if value.shape[0] >= value.shape[-1] else value).astype(float))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _tables(
    variables: Mapping[str, Any], name: str, above: list[list[str]], unread: list[str]
) -> list[Table]:
    """`above` are the settings of the groups around this one. `unread` collects what holds no vectors."""
    entries = list(_entries(variables))
    settings = above + [
        [key, _text(value), unit]
        for key, value, unit in entries
        if isinstance(value, int | float | str | bytes)
    ]
    tables = []
    by_length: dict[int, list[Column]] = {}
    for key, value, unit in entries:
        if isinstance(value, Mapping):
            tables += _tables(value, f"{name}.{key}".lstrip("."), settings, unread)
        elif vectors := _vectors(value):
            columns = by_length.setdefault(len(vectors[0]), [])
            for number, vector in enumerate(vectors, start=1):
                heading = key if len(vectors) == 1 else f"{key}({number})"
                columns.append(Column(len(columns) + 1, vector, heading, unit))
        elif isinstance(value, _Unreadable) or (isinstance(value, np.ndarray) and value.size):
            unread.append(repr(key))
    for length, columns in by_length.items():
        # The name of a lone matrix says nothing about its columns, unless it is a state's.
        is_matrix = len({column.heading.partition("(")[0] for column in columns}) == 1 < len(columns)
        if is_matrix and columns[0].meaning.quantity not in ("resistance", "conductance"):
            columns = [Column(column.position, column.cells) for column in columns]
        title = name if len(by_length) == 1 else f"{name} {length} rows".strip()
        tables.append(Table(columns, title, settings=list(settings)))
    return tables


def _matlab_variables(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    _refuse_oversize(content)
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return {key: value for key, value in variables.items() if not key.startswith("__")}


def _numpy_array(file: Any) -> Any:
    """Never a pickle, which could run code, and never more than the file holds, whatever it claims."""
    version = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    )
    shape, by_column, dtype = read_header(file)
    if dtype.hasobject:
        return _Unreadable()
    return np.frombuffer(file.read(), dtype).reshape(shape, order="F" if by_column else "C")


def _numpy_variables(content: bytes) -> dict[str, Any]:
    if content.startswith(_NPY):
        return {"array": _numpy_array(io.BytesIO(content))}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_growth(len(content), sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        return {name.removesuffix(".npy"): _numpy_array(archive.open(name)) for name in names}


class _Hdf5:
    """Loads one file's own data. Links to other files, and data that are stored in them, are not followed."""

    def __init__(self, content: bytes) -> None:
        try:
            import h5py
        except ImportError:
            raise MemrigError(
                'It is an HDF5 or MATLAB 7.3 file, which needs h5py. Run pip install ".[hdf5]" in a clone of '
                "memrig, or save it as CSV or with save(name, '-v7')."
            ) from None
        self.h5py, self.packed, self.unpacked, self.count = h5py, len(content), 0, 0
        with h5py.File(io.BytesIO(content), "r") as self.file:
            self.variables = self._group(self.file, 0)

    def _group(self, group: Any, depth: int) -> dict[str, Any]:
        names = sorted((name for name in group if not name.startswith("#")), key=natural_order)
        is_own = {name: isinstance(group.get(name, getlink=True), self.h5py.HardLink) for name in names}
        items = {
            name: self._item(group[name], depth + 1) if is_own[name] else _Unreadable() for name in names
        }
        return {key: value for key, value in group.attrs.items() if np.ndim(value) == 0} | items

    def _item(self, item: Any, depth: int) -> Any:
        self.count += 1
        if self.count > _MOST_VARIABLES or depth > _DEEPEST:
            raise MemrigError(f"It has over {_MOST_VARIABLES:,} variables, or {_DEEPEST} levels. Split it.")
        if isinstance(item, self.h5py.Group):
            return self._group(item, depth)
        if not isinstance(item, self.h5py.Dataset) or item.external or item.is_virtual or item.shape is None:
            return _Unreadable()
        # Numbers become floats of 8 bytes, however they are stored.
        self.unpacked += item.size * max(item.dtype.itemsize, 8)
        refuse_growth(self.packed, self.unpacked)
        values = np.asarray(item[()])
        if self.h5py.check_ref_dtype(item.dtype):
            return [self._item(self.file[each], depth + 1) for each in values.ravel() if each]
        if _text(item.attrs.get("MATLAB_class")) == "char":
            return "".join(map(chr, values.ravel()))
        if self.h5py.check_string_dtype(item.dtype):
            values = values.astype("S")
        units = (item.attrs[key] for key in item.attrs if key.lower() in ("unit", "units"))
        return _WithUnit(values, _text(np.ravel(next(units, ""))[0]))


def _container(content: bytes) -> str:
    if any(content.startswith(_HDF5, start) for start in _HDF5_STARTS) or content.startswith(b"MATLAB 7.3"):
        return "HDF5"
    if _is_matlab(content):
        return "MATLAB"
    # A zip file begins with its first member's name.
    first_name = content[30 : 30 + int.from_bytes(content[26:28], "little")]
    return "NumPy" * (
        content.startswith(_NPY) or (content.startswith(b"PK") and first_name.endswith(b".npy"))
    )


def holds_arrays(content: bytes) -> bool:
    return bool(_container(content))


def array_tables(content: bytes) -> list[Table]:
    container = _container(content)
    load = {"MATLAB": _matlab_variables, "NumPy": _numpy_variables}.get(container)
    try:
        variables = load(content) if load else _Hdf5(content).variables
    except MemrigError:
        raise
    except Exception:  # The libraries fail on a damaged file in every possible way.
        cure = " with save(name, '-v7')" * content.startswith(b"MATLAB")
        raise MemrigError(f"It is a damaged {container} file. Save it again{cure}.") from None
    unread: list[str] = []
    tables = _tables(variables, "", [], unread)
    left_out = f"{named(unread)}: only vectors and matrices of real numbers are read, and no pickle or link"
    if unread and not tables:
        raise MemrigError(f"It holds only {left_out}. Save each quantity as a plain array.")
    for table in tables if unread else []:
        table.warnings.append(f"Left out {left_out}.")
    return tables
