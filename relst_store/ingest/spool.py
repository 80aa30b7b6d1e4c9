"""Stored fields in a scratch file, so that a task or its result can carry a path in their place."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from relst_store.native.structs import CACHE_LINE
from relst_store.storage import files
from relst_store.storage.fields import Fields, bytes_of
from relst_store.storage.maps import map_file

_SMALL_BYTES = 1 << 16
"""Fields of up to this size travel sooner in a message than through a file."""


class SpooledArrays(NamedTuple):
    path: Path
    places: dict[str, int | tuple[str, int, int]]
    """Each integer's value, and each array's type, length and offset."""

    @classmethod
    def append(cls, path: Path, fields: Fields) -> Self:
        """Write the arrays at the end of a file, which may already hold others."""
        places: dict[str, Any] = dict(fields)
        with files.reporting(f"write {path}"), path.open("ab") as file:
            for name, array in fields.items():
                if isinstance(array, np.ndarray):
                    places[name] = array.dtype.str, len(array), file.tell()
                    file.write(np.ascontiguousarray(array).data)
                    file.write(bytes(CACHE_LINE - array.nbytes % CACHE_LINE))
        return cls(path, places)

    def arrays(self) -> dict[str, Any]:
        """Return the fields, with the arrays mapped read-only."""
        with files.reporting(f"read {self.path}"), self.path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            whole = map_file(file.fileno(), np.dtype(np.uint8), size, "normal")
        return {
            name: np.frombuffer(whole, *place) if isinstance(place, tuple) else place
            for name, place in self.places.items()
        }


def spooled_if_large(path: Path, fields: Fields) -> Fields | SpooledArrays:
    return fields if bytes_of(fields) <= _SMALL_BYTES else SpooledArrays.append(path, fields)


def unspooled(content: Fields | SpooledArrays) -> Mapping[str, Any]:
    return content.arrays() if isinstance(content, SpooledArrays) else content
