"""NetCDF-4 files that ghdspec writes: attributes and variables under one format version and checksum."""

import hashlib
import io
import json
import os
import subprocess
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import netcdf_worker
from .atomic import FilePath, replacing
from .text import ContentError

FORMAT = 1

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SECONDS, _BYTES_PER_SECOND = 20, 5e6
_FOREIGN = "this is not a solution saved by ghdspec; for a sampled state use read_state"
DAMAGED = "this file is cut short, damaged or was changed after saving; copy or save it again"


@dataclass(frozen=True)
class Field:
    """A variable: numbers, or ASCII text as bytes. Its `notes` are attributes for other programs to show."""

    dimensions: tuple[str, ...]
    data: np.ndarray
    notes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Document:
    """The content of a file. A variable named "group/name" lies in that group."""

    attributes: dict[str, Any]
    fields: dict[str, Field]

    def checksum(self) -> str:
        digest = hashlib.sha256(json.dumps(self.attributes, sort_keys=True).encode())
        for name, item in sorted(self.fields.items()):
            data = item.data
            digest.update(json.dumps([name, item.dimensions, data.shape]).encode())
            is_text = data.dtype.kind == "S"
            digest.update(b" ".join(data.ravel().tolist()) if is_text else data.astype("<f8").tobytes())
        return digest.hexdigest()


def write_document(path: FilePath, document: Document) -> None:
    import h5netcdf
    import h5py

    # HDF5 does not recover from a full disk, so it writes to memory.
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as root:
        covered = json.dumps({"attributes": list(document.attributes), "variables": list(document.fields)})
        root.attrs.update({"ghdspec_format": np.int32(FORMAT)} | document.attributes)
        root.attrs.update(checksum=document.checksum(), checksum_covers=covered)
        for full_name, item in document.fields.items():
            folder, _, name = full_name.rpartition("/")
            group = root if not folder else root[folder] if folder in root.groups else root.create_group(folder)
            for dimension, length in zip(item.dimensions, item.data.shape, strict=True):
                if dimension not in group.dimensions:
                    group.dimensions[dimension] = length
            is_text = item.data.dtype.kind == "S"
            variable = group.create_variable(name, item.dimensions, h5py.string_dtype() if is_text else item.data.dtype)
            if item.data.size:
                variable[...] = item.data.astype(str).astype(object) if is_text else item.data
            variable.attrs.update(item.notes)
    with replacing(path) as file:
        file.write(content.getbuffer())


def read_document(path: FilePath) -> Document:
    """What `write_document` wrote, without the notes. Raises `ContentError` unless all of it is intact."""
    with np.load(io.BytesIO(_converted(path)), allow_pickle=False) as archive:
        attributes, index = json.loads(archive["index"].item())
        fields = {name: Field(tuple(axes), archive[f"arr_{n}"]) for n, (name, axes) in enumerate(index)}
    version = attributes.get("ghdspec_format")
    if version is None:
        raise ContentError(_FOREIGN)
    if isinstance(version, int) and version > FORMAT:
        raise ContentError(f"saved in format {version}, but this release reads up to {FORMAT}; upgrade ghdspec")
    try:
        covered = json.loads(attributes["checksum_covers"])
        document = Document(
            {name: attributes[name] for name in covered["attributes"]},
            {name: fields[name] for name in covered["variables"]},
        )
        if version == FORMAT and document.checksum() == attributes["checksum"]:
            return document
    except (KeyError, TypeError, ValueError, RecursionError):
        pass
    raise ContentError(DAMAGED)


def _converted(path: FilePath) -> bytes:
    name = os.path.expanduser(path)
    if not os.path.isfile(name):
        raise ContentError("no such file; check the name and the folder")
    try:
        with open(name, "rb", buffering=0) as file:
            if file.read(len(_SIGNATURE)) != _SIGNATURE:
                raise ContentError(_FOREIGN)
            worker = subprocess.run(
                [sys.executable, "-P", netcdf_worker.__file__],
                stdin=file,
                capture_output=True,
                timeout=_SECONDS + os.path.getsize(name) / _BYTES_PER_SECOND,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
    except subprocess.TimeoutExpired:
        raise ContentError(DAMAGED) from None
    except OSError as error:
        raise ContentError(f"cannot be opened ({error.strerror}); check its permissions") from None
    if worker.returncode:
        raise ContentError(DAMAGED)
    return worker.stdout
