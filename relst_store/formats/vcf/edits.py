"""A haplotype as changes to the contigs of a reference."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Edits:
    """Edit `i` puts `letters[offsets[i] : offsets[i + 1]]` in place of `starts[i]` to `ends[i]`.

    The stretches are half-open and sorted, and do not overlap. They may touch, and a stretch or
    its replacement may be empty.
    """

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    offsets: NDArray[np.int64]
    letters: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.starts)


class Haplotype(NamedTuple):
    """A genome made from a reference. Contigs that it leaves as they are have no entry."""

    name: str
    edits: dict[str, Edits]
    source: str
    """The files that it came from."""
