"""A program that turns the NetCDF-4 file on standard input into an .npz archive on standard output.

The HDF5 library can crash or hang on a damaged file, so it runs in a process of its own. Unlike
`array_worker`, this keeps text, attributes and groups, and changes no number.
"""

import io
import json
import os
import sys
from math import prod

import numpy as np

_BEST_COMPRESSION = 1000


def _main() -> None:
    import h5netcdf

    room = _BEST_COMPRESSION * os.fstat(sys.stdin.fileno()).st_size
    arrays, index = [], []
    with h5netcdf.File(sys.stdin.buffer, "r", phony_dims="sort") as root:
        attributes = {name: np.asarray(value).tolist() for name, value in root.attrs.items()}
        for group in (root, *root.groups.values()) if "ghdspec_format" in attributes else ():
            for variable in group.variables.values():
                room -= 8 * prod(variable.shape)
                if room < 0:
                    sys.exit("the file declares more data than it can hold")
                data = np.asarray(variable[...])
                arrays.append(data.astype(bytes) if data.dtype.kind in "OU" else data)
                index.append((variable.name.lstrip("/"), variable.dimensions))
    archive = io.BytesIO()
    np.savez(archive, *arrays, index=json.dumps([attributes, index], default=repr))
    sys.stdout.buffer.write(archive.getbuffer())


if __name__ == "__main__":
    _main()
