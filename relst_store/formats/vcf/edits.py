"""A haplotype as changes to the contigs of a reference."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.formats.ragged import inside, offsets_of

_WINDOW = 1 << 20  # letters rewritten at a time, which bounds the masks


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

    def apply(self, letters: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Return a new array: the reference contig's `letters` with the edits made."""
        removed = offsets_of(self.ends - self.starts)
        shifts = self.offsets - removed  # how far the text before each edit has moved
        new_starts, new_ends = self.starts + shifts[:-1], self.ends + shifts[1:]
        result = np.empty(len(letters) + shifts[-1], np.uint8)
        firsts = np.flatnonzero(np.diff(self.starts // _WINDOW, prepend=-1))
        done = 0
        for first, last in pairwise([*firsts, len(self)]):
            start, end, new_start = self.starts[first], self.ends[last - 1], new_starts[first]
            result[done + shifts[first] : new_start] = letters[done:start]
            old, new = letters[start:end], result[new_start : new_ends[last - 1]]
            group = slice(first, last)
            is_gone = inside(len(old), self.starts[group] - start, self.ends[group] - start)
            is_new = inside(len(new), new_starts[group] - new_start, new_ends[group] - new_start)
            new[is_new] = self.letters[self.offsets[first] : self.offsets[last]]
            new[~is_new] = old[~is_gone]
            done = end
        result[done + shifts[-1] :] = letters[done:]
        return result


class Haplotype(NamedTuple):
    """A genome made from a reference. Contigs that it leaves as they are have no entry."""

    name: str
    edits: dict[str, Edits]
