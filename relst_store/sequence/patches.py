"""Letters that are laid over a text: substitutions, and runs of N or of any other one symbol.

A patch is one sorted integer: its position, then its symbol, then a bit that says whether it opens
a run. A run takes two patches, at its first position and at its last.
"""

from typing import Self

import numpy as np

from relst_store.alphabet import NO_SYMBOL, TO_BYTE, encode
from relst_store.native import Bytes, Struct, Words, helper, inline, low_bits
from relst_store.parallel.threads import interruptibly
from relst_store.sequence.intervals import Intervals
from relst_store.succinct.bucketed import BucketedInts, predecessor, prefetch_bucket
from relst_store.succinct.packed import get

UNPATCHED = -1
WIDEST_TAG = NO_SYMBOL.bit_length() + 1
_OPENS_RUN = 1
_STEP = 1 << 16
BYTE_OF = np.frombuffer(TO_BYTE, np.uint8)


class Patches(Struct):
    tag_bits: int
    """The bits below a patch's position."""
    keys: BucketedInts

    @classmethod
    def of(cls, runs: Intervals, letters: Bytes, length: int) -> Self:
        """Lay an ASCII letter over each of `runs`, which may come in any order."""
        tags = encode(letters).astype(np.int64) << 1
        bits = int(tags.max(initial=_OPENS_RUN)).bit_length()
        lasts = (runs.ends - 1) << bits | tags
        firsts = (runs.starts << bits | tags | _OPENS_RUN)[runs.lengths > 1]
        keys = np.concatenate([firsts, lasts])
        keys.sort()
        return cls(bits, BucketedInts.of(keys, length << bits))

    @classmethod
    def of_keys(cls, keys: Words, length: int) -> Self:
        """Take, and use up, the results of `patch_key` in any order."""
        bits = (int(np.bitwise_or.reduce(keys)) & low_bits(WIDEST_TAG) | _OPENS_RUN).bit_length()
        for start in range(0, len(keys), _STEP):
            part = keys[start : start + _STEP]
            np.bitwise_or(part >> WIDEST_TAG << bits, part & low_bits(bits), out=part)
        interruptibly(keys.sort, len(keys))
        return cls(bits, BucketedInts.of(keys, length << bits))

    def runs(self, start: int, end: int) -> tuple[Intervals, Bytes]:
        """Return what is patched in [start, end), which is not empty, and its ASCII letters."""
        lo, hi = start << self.tag_bits, (end << self.tag_bits) - 1
        before, keys = self.keys.between(lo, hi)
        if before and (previous := predecessor(self.keys, lo - 1)) & _OPENS_RUN:
            keys = np.append(previous, keys)
        positions, opens = keys >> self.tag_bits, keys & _OPENS_RUN
        firsts = np.flatnonzero(np.append(0, opens)[:-1] == 0)
        lasts = np.append(positions, end - 1)[firsts + opens[firsts]]
        symbols = (keys[firsts] & low_bits(self.tag_bits)) >> 1
        return Intervals(np.maximum(positions[firsts], start), lasts + 1), BYTE_OF[symbols]


@inline
def patch_key(position: int, symbol: int, opens_run: bool) -> int:
    return position << WIDEST_TAG | symbol << 1 | opens_run


@inline
def patch_at(patches: Patches, position: int) -> int:
    """Return the symbol that is laid over a position, or UNPATCHED."""
    key = predecessor(patches.keys, position << patches.tag_bits | low_bits(patches.tag_bits))
    if key >= 0 and (key >> patches.tag_bits == position or key & _OPENS_RUN):
        return (key & low_bits(patches.tag_bits)) >> 1
    return UNPATCHED


@helper
def lay_patches(patches: Patches, start: int, symbols: Bytes) -> None:
    """Lay the patches over the symbols from `start` on, going from the last to the first."""
    position = start + len(symbols)
    key = position << patches.tag_bits
    while position > start and key > 0:
        key, following = predecessor(patches.keys, key - 1), position
        position = key >> patches.tag_bits
        end = following if key >= 0 and key & _OPENS_RUN else position + 1
        for place in range(max(position, start), end):
            symbols[place - start] = (key & low_bits(patches.tag_bits)) >> 1


@inline
def patch_in_bucket(patches: Patches, bucket: int, rank: int) -> tuple[int, int, int]:
    """Return the position and the symbol of the patch of this rank, and whether it opens a run."""
    key = bucket << patches.keys.shift | get(patches.keys.lows, rank)
    return key >> patches.tag_bits, (key & low_bits(patches.tag_bits)) >> 1, key & _OPENS_RUN


@helper
def lay_many_patches(patches: Patches, start: int, symbols: Bytes) -> None:
    """Like `lay_patches`, but faster for a long stretch. No run may cross either of its ends."""
    keys, shift, opened = patches.keys, patches.keys.shift, UNPATCHED
    first, end = start << patches.tag_bits, start + len(symbols) << patches.tag_bits
    for bucket in range(first >> shift, (end >> shift) + 1):
        for rank in range(get(keys.directory, bucket), get(keys.directory, bucket + 1)):
            position, symbol, opens_run = patch_in_bucket(patches, bucket, rank)
            if 0 <= position - start < len(symbols):
                symbols[position - start] = symbol
                if opened != UNPATCHED:
                    for place in range(opened, position):
                        symbols[place - start] = symbol
                opened = position if opens_run else UNPATCHED


@inline
def prefetch_patches(patches: Patches, position: int) -> None:
    prefetch_bucket(patches.keys, position << patches.tag_bits)


@inline
def unpatched_before(patches: Patches, position: int) -> int:
    """Count the positions without a patch that come just before one that has none."""
    key = predecessor(patches.keys, position << patches.tag_bits)
    return position - 1 - (key >> patches.tag_bits)
