"""Shortens the common stretches until rank alone orders them against every moved suffix.

A moved suffix may match a block of the reference right up to that block's end, as in a duplication.
The target differs from the reference just there, so the reference cannot tell how that suffix sorts
against the block's own. The block's suffixes that it matches must then move too. One round of such
cuts is enough. Every such match includes the block's last stable suffix, so it is enough to look
for moved suffixes that rank beside that one's partner, and to follow the match back from there.
"""

import numpy as np

from relst_store.construct.target.common import Common
from relst_store.construct.target.ranks import COMMON_FLAG, RANK_SHIFT, Ranked
from relst_store.native import Bytes, Struct, Words, inline, kernel
from relst_store.parallel.threads import slices
from relst_store.succinct.sparse import bisect_words

_SLOTS_PER_CALL = 1 << 20
_MARKS_PER_STRETCH = 16


class _Stretches(Struct):
    """Fields of `Common`, in the order of `last_rows`."""

    last_rows: Words
    reaches: Words
    lengths: Words
    marks: Bytes
    """Marks the low bits of each of `last_rows`, which rules out most other rows at once."""


def safe_lengths(ranked: Ranked, common: Common) -> Words:
    order = common.last_rows.argsort()
    marks = np.zeros(1 << (_MARKS_PER_STRETCH * len(order)).bit_length(), np.uint8)
    marks[common.last_rows & (len(marks) - 1)] = 1
    columns = common.last_rows[order], common.reaches[order], common.lengths[order]
    stretches, cuts = _Stretches(*columns, marks), np.zeros(len(order), np.int64)
    for part in slices(len(ranked.keys), _SLOTS_PER_CALL):
        _find_cuts(ranked, part.start, part.stop, stretches, cuts)
    lengths = common.lengths.copy()
    lengths[order] -= cuts
    return lengths


@inline
def _longest_match(ranked: Ranked, slot: int) -> int:
    """Return the most that a moved suffix shares with the reference, or 0 for a common one."""
    return 0 if ranked.keys[slot] & COMMON_FLAG else max(ranked.before[slot], ranked.after[slot])


@kernel
def _find_cuts(ranked: Ranked, lo: int, hi: int, stretches: _Stretches, cuts: Words) -> None:
    """Raise each stretch's cut to how many of its last suffixes the suffixes in [lo, hi) match."""
    for slot in range(lo, hi):
        row = (ranked.keys[slot] >> RANK_SHIFT) - (ranked.before[slot] > ranked.after[slot])
        if not stretches.marks[row & (len(stretches.marks) - 1)]:
            continue
        found, shared = bisect_words(stretches.last_rows, row) - 1, _longest_match(ranked, slot)
        if found >= 0 and stretches.last_rows[found] == row and shared >= stretches.reaches[found]:
            cut, most = 1, min(stretches.lengths[found], slot + 1)
            while cut < most and _longest_match(ranked, slot - cut) == shared + cut:
                cut += 1
            cuts[found] = max(cuts[found], cut)
