"""Arrays in a scratch file, so that a task or its result can carry a path in their place."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.native.structs import CACHE_LINE
from relst_store.storage import files
from relst_store.storage.maps import map_file


class SpooledArrays(NamedTuple):
    path: Path
    spans: dict[str, tuple[str, int, int]]
    """Each array's type, length and offset."""

    @classmethod
    def append(cls, path: Path, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """Write flat arrays at the end of a file, which may hold other parcels."""
        spans = {}
        with files.reporting(f"write {path}"), path.open("ab") as file:
            for name, array in arrays.items():
                spans[name] = array.dtype.str, len(array), file.tell()
                file.write(np.ascontiguousarray(array).data)
                file.write(bytes(CACHE_LINE - array.nbytes % CACHE_LINE))
        return cls(path, spans)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Map the arrays, read-only."""
        if not self.spans:
            return {}
        with files.reporting(f"read {self.path}"), self.path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            whole = map_file(file.fileno(), np.dtype(np.uint8), size, "normal")
        return {name: np.frombuffer(whole, *span) for name, span in self.spans.items()}
