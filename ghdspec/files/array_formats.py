"""Recognising binary files by their content, and reading their variables."""

import io
import json
import os
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from math import prod
from typing import IO

import numpy as np

from ghdspec.files import array_worker
from ghdspec.files.array_worker import MAX_NUMBERS
from ghdspec.files.text import ContentError

MAX_SECONDS = 30

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
    b"MATLAB 5.0 MAT-file": "matlab",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"\x89HDF\r\n\x1a\n": "netcdf4",
}
_UNSUPPORTED = {
    b"CDF\x05": "NetCDF's 64-bit data format is not supported; save the data as NetCDF-4",
    b"\x1f\x8b": "this is a gzip archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "this is an Office document; save the sheet as CSV",
    b"# Created by Octave": "this is Octave's own text format; use save -v7",
}
_FORMAT_NAMES = {"npy": "NumPy", "npz": "NumPy", "matlab": "MATLAB", "netcdf": "NetCDF", "netcdf4": "NetCDF"}


@dataclass(frozen=True)
class Variable:
    """An array in a file. The lone array of an .npy file has an empty name."""

    name: str
    data: np.ndarray
    dimensions: tuple[str, ...] | None = None


def binary_format(data: bytes, suffix: str) -> str | None:
    """The format of `data`, or None for text."""
    for signature, cause in _UNSUPPORTED.items():
        if data.startswith(signature):
            raise ContentError(cause)
    if data.startswith(b"MATLAB 7") and b"\0" in data[:512]:  # version 7.3; early releases wrote "7.0"
        return "matlab-hdf5"
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            return kind
    if suffix == ".mat" and b"\0" in data[:128]:  # version 4 has no signature
        return "matlab"
    if data and suffix in (".npy", ".npz", ".nc"):
        raise ContentError(f"the content is not that of an {suffix} file; save it again, or correct its name")
    return None


def read_variables(data: bytes, kind: str) -> list[Variable]:
    """The variables in a file of the format `kind`."""
    if kind not in ("npy", "npz"):
        return _read_in_worker(data, kind)
    try:
        return _read_npz(data) if kind == "npz" else _read_npy("", io.BytesIO(data), MAX_NUMBERS)
    except ContentError:
        raise
    except Exception:  # zipfile, zlib and NumPy's header parser raise a dozen unrelated types
        raise _damaged(kind) from None


def _damaged(kind: str) -> ContentError:
    name = _FORMAT_NAMES[kind.removesuffix("-hdf5")]
    return ContentError(f"this {name} file is cut short or damaged; copy or save it again")


def _too_large() -> ContentError:
    return ContentError(f"more than {MAX_NUMBERS:,} numbers; save only the state, or use a coarser grid")


def _read_npy(name: str, file: IO[bytes], room: int) -> list[Variable]:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        if not name:
            raise ContentError("holds pickled objects, which are never loaded; use numpy.savez on plain arrays")
        return [Variable(name, np.array([None, None]))]  # an error only if the variable is needed
    if prod(shape) * max(1, dtype.itemsize // 8) > room:
        raise _too_large()
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    if file.read(1):  # reading to the end also makes zipfile verify its checksum
        raise ContentError("more data follow the array; save one array per .npy file, or use numpy.savez")
    if array.dtype.names:
        return [Variable(field, array[field]) for field in array.dtype.names]
    return [Variable(name, array)]


def _read_npz(data: bytes) -> list[Variable]:
    variables: list[Variable] = []
    room = MAX_NUMBERS
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            with archive.open(member) as file:  # fails if the two copies of the member's name differ
                if member.filename.endswith(".npy"):
                    found = _read_npy(member.filename.removesuffix(".npy"), file, room)
                    room -= sum(max(v.data.size, v.data.nbytes // 8) for v in found)
                    variables += found
    if not variables:
        raise ContentError("a workbook or a zip archive without arrays; save the sheet as CSV, or unpack it")
    return variables


def _read_in_worker(data: bytes, kind: str) -> list[Variable]:
    # -P keeps the worker's folder off its import path; PYTHONPATH lets it find the libraries that we find.
    command = [sys.executable, "-P", array_worker.__file__, kind]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        worker = subprocess.run(command, input=data, capture_output=True, timeout=MAX_SECONDS, env=environment)
    except subprocess.TimeoutExpired:
        raise ContentError(f"not read after {MAX_SECONDS} s, so probably damaged; save it again") from None
    if worker.returncode == array_worker.EXIT_TOO_LARGE:
        raise _too_large()
    if worker.returncode == array_worker.EXIT_NO_LIBRARY:
        raise ContentError("a library for this format is missing; run pip install scipy h5netcdf h5py")
    if worker.returncode:
        raise _damaged(kind)
    with np.load(io.BytesIO(worker.stdout), allow_pickle=False) as archive:
        return [
            Variable(name, archive[f"arr_{number}"], None if dimensions is None else tuple(dimensions))
            for number, (name, dimensions) in enumerate(json.loads(archive["index"].item()))
        ]
