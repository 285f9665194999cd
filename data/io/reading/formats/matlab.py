"""The tables in a MATLAB file: the vectors of one length, in the workspace or in one struct."""

import io
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ....util.errors import MemrigError
from ..core.table import Column, Table
from .workbook import refuse_growth

_HEADER = 128
_COMPRESSED = 15


def is_matlab(content: bytes) -> bool:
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


def _entries(variables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each variable, with the entries of a cell array as variables of their own."""
    for key, value in variables.items():
        if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            yield from _entries({f"{key}({n})": each for n, each in enumerate(value, start=1)})
        else:
            yield key, value


def _is_vectors(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.ndim <= 2 and value.size > 1


def _tables(variables: Mapping[str, Any], name: str) -> Iterator[Table]:
    by_length: dict[int, list[Column]] = {}
    settings = []
    for key, value in _entries(variables):
        if isinstance(value, Mapping):
            yield from _tables(value, f"{name}.{key}".lstrip("."))
        elif isinstance(value, int | float):
            settings.append([key, repr(value)])
        elif _is_vectors(value):
            vectors = np.atleast_2d(value.T if value.shape[0] >= value.shape[-1] else value).astype(float)
            columns = by_length.setdefault(vectors.shape[1], [])
            for number, vector in enumerate(vectors, start=1):
                heading = key if len(vectors) == 1 else f"{key}({number})"
                columns.append(Column(len(columns) + 1, vector, heading))
    for length, columns in by_length.items():
        # The name of a lone matrix says nothing about its columns.
        if len({column.heading.partition("(")[0] for column in columns}) == 1 < len(columns):
            columns = [Column(column.position, column.cells) for column in columns]
        yield Table(
            columns, name if len(by_length) == 1 else f"{name} {length} rows".strip(), settings=settings
        )


def matlab_tables(content: bytes) -> list[Table]:
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise MemrigError("It is a MATLAB 7.3 file. Save it again with save(name, '-v7').")
    try:
        _refuse_oversize(content)
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except MemrigError:
        raise
    except Exception:  # SciPy fails on a damaged file in every possible way.
        raise MemrigError("It is a damaged MATLAB file. Save it again with save(name, '-v7').") from None
    return list(_tables({key: value for key, value in variables.items() if not key.startswith("__")}, ""))
