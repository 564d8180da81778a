"""Which reader a file of numbers goes to. Its content decides, where the format has a mark."""

import re
from collections.abc import Sequence
from typing import Any

from reformulate.errors import InputError
from reformulate.spec import binary
from reformulate.spec.sheets import read_delimited
from reformulate.spec.text import read_bytes
from reformulate.spec.workbooks import read_workbook

_HDF5 = b"\x89HDF\r\n"
_WITH_PART = re.compile(r"(.*?\.(?:xls[xm]|npz|mat))#(.*)", re.IGNORECASE | re.DOTALL)


def read_source(path: str, columns: Sequence[str] = (), arrays: Sequence[str] = ()) -> Any:
    """A `Sheet` of cells, an array, or the vectors named `arrays` if the file has them all.

    `file#name` chooses a sheet or an array. `columns` help to find a table's layout.
    """
    found = _WITH_PART.fullmatch(path)
    file, part = found.groups() if found else (path, "")
    data = read_bytes(file)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if binary.is_npz(data) or file.lower().endswith(".npz"):
            return binary.read_npz(data, file, part, arrays)
        return read_workbook(data, file, columns, part)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(file, "this is an old or a locked workbook", "save it as xlsx or CSV")
    if re.match(rb"\x80[\x02-\x05]", data):
        cause = "this is a pickle, which is never loaded because it can run code"
        raise InputError(file, cause, "save the numbers with numpy.save, or as CSV")
    if data.startswith((b"MATLAB 7.3", _HDF5)) or data.startswith(_HDF5, 512):
        cause = "this is an HDF5 file, such as MATLAB's v7.3, which is not read"
        raise InputError(file, cause, binary.SAVE_IN_MATLAB)
    if data.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError(
            file, "this is Octave's own format, which is not read", binary.SAVE_IN_MATLAB
        )
    # Version 4 has no mark, and `save -ascii` writes text under the same suffix.
    if re.match(rb"MATLAB \d\.\d MAT", data) or (file.lower().endswith(".mat") and 0 in data[:128]):
        return binary.read_mat(data, file, part, arrays)
    if part:
        raise InputError(file, "the file has no sheets or named arrays", f"leave out #{part}")
    if data.startswith(b"\x93NUMPY"):
        return binary.read_npy(data, file)
    return read_delimited(data, file, columns)
