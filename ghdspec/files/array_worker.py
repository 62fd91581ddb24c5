"""A program that turns a MATLAB or NetCDF file on standard input into an .npz archive on standard output.

The compiled readers of these formats can crash or hang on a damaged file, so they run in a process of
their own. This file imports nothing from ghdspec, which keeps that process quick to start.
"""

import io
import json
import sys
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

MAX_NUMBERS = 25_000_000
EXIT_TOO_LARGE = 3
EXIT_NO_LIBRARY = 4

# The name, the data, and the names of the dimensions if the format has them.
_Entry = tuple[str, np.ndarray, tuple[str, ...] | None]

# What the NetCDF library leaves where nothing was written, by type.
_DEFAULT_FILL = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647}


class _Budget:
    """Counts numbers before they are unpacked: a small compressed file can hold a huge array."""

    def __init__(self) -> None:
        self.left = MAX_NUMBERS

    def spend(self, shape: tuple[int, ...]) -> None:
        self.left -= abs(prod(map(int, shape)))
        if self.left < 0:
            sys.exit(EXIT_TOO_LARGE)


def _matlab(file: io.BytesIO, budget: _Budget) -> Iterator[_Entry]:
    from scipy.io import loadmat, whosmat

    for _, shape, _ in whosmat(file):
        budget.spend(shape)
    for name, array in loadmat(file).items():
        if not isinstance(array, np.ndarray) or name.startswith("__"):
            continue
        if array.dtype.names and array.size == 1:
            for field in array.dtype.names:
                member = np.asarray(array[field].item())
                budget.spend(member.shape)
                yield field, member, None
        else:
            yield name, array, None


def _matlab_hdf5(file: io.BytesIO, budget: _Budget) -> Iterator[_Entry]:
    import h5py

    with h5py.File(file, "r") as root:
        structs = [item for name, item in root.items() if isinstance(item, h5py.Group) and name[0] != "#"]
        for group in (root, *structs):
            if "MATLAB_sparse" in group.attrs:
                continue
            for name, item in group.items():
                if not isinstance(item, h5py.Dataset) or "MATLAB_empty" in item.attrs:
                    continue
                kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
                if kind.startswith(("double", "single", "int", "uint", "logical")):
                    budget.spend(item.shape)
                    yield name, np.asarray(item[()]).T, None  # MATLAB stores columns first


def _netcdf_classic(file: io.BytesIO, budget: _Budget) -> Iterator[_Entry]:
    from scipy.io import netcdf_file

    with netcdf_file(file, mmap=False) as root:
        for name, variable in root.variables.items():
            budget.spend(variable.data.shape)
            # SciPy reads names as Latin-1, while the format prescribes UTF-8.
            name, *dimensions = (n.encode("latin-1").decode(errors="replace") for n in (name, *variable.dimensions))
            yield name, _unpacked(variable.data, vars(variable)), tuple(dimensions)


def _netcdf4(file: io.BytesIO, budget: _Budget) -> Iterator[_Entry]:
    import h5netcdf

    with h5netcdf.File(file, "r", phony_dims="sort") as root:
        for name, variable in root.variables.items():
            budget.spend(variable.shape)
            named = not any(dimension.startswith("phony_dim") for dimension in variable.dimensions)
            yield (
                name,
                _unpacked(np.asarray(variable[...]), variable.attrs),
                variable.dimensions if named else None,
            )


def _unpacked(stored: np.ndarray, attributes: Any) -> np.ndarray:
    """Apply NetCDF's conventions: fill values become NaN, and packed integers are scaled."""
    if stored.dtype.kind not in "iuf":
        return stored
    fill = attributes.get("_FillValue", _DEFAULT_FILL.get(stored.dtype.str[1:], np.nan))
    missing = np.isin(stored, fill) | np.isin(stored, attributes.get("missing_value", np.nan))
    if stored.dtype.kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    values = stored.astype(float) * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return np.where(missing, np.nan, values)


def _main(kind: str) -> None:
    reader = {"matlab": _matlab, "matlab-hdf5": _matlab_hdf5, "netcdf": _netcdf_classic, "netcdf4": _netcdf4}[kind]
    try:
        entries = list(reader(io.BytesIO(sys.stdin.buffer.read()), _Budget()))
    except ImportError:
        sys.exit(EXIT_NO_LIBRARY)
    # Text, cells and the like keep their name and shape, so that a message can point to them.
    arrays = [data if data.dtype.kind in "biufc" else np.full(data.shape, b"") for _, data, _ in entries]
    index = json.dumps([(name, dimensions) for name, _, dimensions in entries])
    archive = io.BytesIO()
    np.savez(archive, *arrays, index=index)
    sys.stdout.buffer.write(archive.getvalue())


if __name__ == "__main__":
    _main(sys.argv[1])
