"""Arrays in NumPy's and MATLAB's files. Nothing is ever unpickled."""

import io
import math
import struct
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem.names import shorten, suggestion
from reformulate.spec import limits

_NUMPY = "save an array of numbers with numpy.save or numpy.savez"
SAVE_IN_MATLAB = (
    "in MATLAB or Octave, save a matrix of real numbers with save('data.mat', 'A', '-v7')"
)
_MATLAB_NUMBERS = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
# The types of a MAT-file's elements: numbers and text, arrays, and compressed arrays.
_PLAIN_TYPES, _ARRAY_TYPE, _COMPRESSED_TYPE = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}, 14, 15
# The members of what `scipy.sparse.save_npz` writes, in all of its formats.
_SPARSE_MEMBERS = {"format", "shape", "data"}


def read_npy(data: bytes, place: str) -> Any:
    with _reading(place, _NUMPY):
        return np.load(io.BytesIO(data), allow_pickle=False)


def is_npz(data: bytes) -> bool:
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except Exception:  # The workbook reader, which is tried next, reports a damaged archive.
        return False
    return all(name.endswith(".npy") for name in names)


def read_npz(data: bytes, place: str, name: str, columns: Collection[str]) -> Any:
    """The array of that name or the only one, or else the arrays named `columns`, by name."""
    with _reading(place, _NUMPY):
        require_unpackable(data, place)
        archive = np.load(io.BytesIO(data), allow_pickle=False)
        if not name and set(archive.files) >= _SPARSE_MEMBERS:
            from scipy.sparse import load_npz

            return dense(load_npz(io.BytesIO(data)), place)
        if not name and _are_columns(columns, archive.files):
            return {column: _vector(archive[column]) for column in columns}
        return np.asarray(archive[_chosen(name, archive.files, place)])


def read_mat(data: bytes, place: str, name: str, columns: Collection[str]) -> Any:
    """As `read_npz`. A field of a struct is named `data.demand`."""
    from scipy.io import whosmat

    with _reading(place, SAVE_IN_MATLAB):
        if data.startswith(b"MATLAB"):
            _require_known_types(memoryview(data)[128:], {b"IM": "<", b"MI": ">"}[data[126:128]])
        listed = whosmat(io.BytesIO(data))
        shapes = {key: shape for key, shape, _ in listed if not key.startswith("__")}
        if not name and _are_columns(columns, shapes):
            return {key: _vector(_variable(data, place, key, shapes)) for key in columns}
        numeric = [key for key, _, kind in listed if key in shapes and kind in _MATLAB_NUMBERS]
        return _variable(data, place, name or _chosen("", numeric or shapes, place), shapes)


def require_unpackable(data: bytes, place: str) -> None:
    size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    limits.require_within(size, 4 * limits.FILE_BYTES, "bytes when unpacked", place)


def _require_known_types(elements: memoryview, order: str, *, nested: bool = False) -> None:
    """SciPy crashes on an element whose type is damaged. Compressed ones have a checksum."""
    while len(elements) >= 8:
        kind, size = struct.unpack_from(f"{order}II", elements)
        if kind >> 16:  # Up to four bytes are kept inside the tag, which then holds their count.
            kind, size = kind & 0xFFFF, 0
        if kind == _ARRAY_TYPE:
            _require_known_types(elements[8 : 8 + size], order, nested=True)
        elif kind not in (_PLAIN_TYPES if nested else {_COMPRESSED_TYPE}):
            raise ValueError(f"an element has the type {kind}")
        elements = elements[8 + size + (-size % 8 if nested else 0) :]


def _variable(data: bytes, place: str, name: str, shapes: dict[str, tuple[int, ...]]) -> Any:
    from scipy.io import loadmat

    path, *fields = name.split(".")
    _chosen(path, shapes, place)
    limits.require_within(math.prod(shapes[path]), limits.SAMPLE_ENTRIES, "entries", place)
    value = loadmat(io.BytesIO(data), variable_names=[path])[path]
    while _is_struct(value):
        field = _chosen(fields.pop(0) if fields else "", value.dtype.names, place, f"{path}.")
        value, path = value[field].item(), f"{path}.{field}"
    if fields:
        raise InputError(place, f"{path} has no fields", f"name it alone, as in {place}#{path}")
    value = dense(value, place) if hasattr(value, "toarray") else np.asarray(value)
    if value.dtype.kind not in "biuf":
        raise InputError(place, f"{path} is not a matrix of real numbers", SAVE_IN_MATLAB)
    # MATLAB has no scalars and no vectors, only matrices of one row or one column.
    return np.squeeze(value) if value.ndim == 2 else value


def _is_struct(value: Any) -> bool:
    # Tables and other objects come as subclasses, whose fields are MATLAB's own business.
    return type(value) is np.ndarray and bool(value.dtype.names) and value.size == 1


def dense(matrix: Any, place: str) -> Any:
    limits.require_within(math.prod(matrix.shape), limits.SAMPLE_ENTRIES, "entries", place)
    if hasattr(matrix, "check_format"):
        # SciPy follows the indices of a damaged file outside its arrays, unless asked first.
        matrix.check_format(full_check=True)
    return matrix.toarray()


def _vector(array: Any) -> Any:
    return np.atleast_1d(np.squeeze(array.astype(int) if array.dtype == bool else array))


def _are_columns(columns: Collection[str], names: Collection[str]) -> bool:
    return bool(columns) and set(columns) <= set(names)


def _chosen(name: str, names: Collection[str], place: str, prefix: str = "") -> str:
    if name in names or (not name and len(names) == 1):
        return name or next(iter(names))
    if not names:
        raise InputError(place, "the file holds no array", "save the numbers in it")
    if name:
        cause = f"there is no array {shorten(prefix + name)!r}"
        raise InputError(place, cause, suggestion(name, names))
    listed = [prefix + known for known in names]
    raise InputError(
        place,
        f"any of the arrays {shorten(', '.join(listed), 200)} could be meant",
        f"name the array after the path, as in {place}#{listed[0]}",
    )


@contextmanager
def _reading(place: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # A damaged file fails in a tokenizer, a parser or the allocator.
        cause = "the file is cut short or damaged, or holds Python objects"
        raise InputError(place, cause, remedy) from None
