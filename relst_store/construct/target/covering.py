"""Turns a new target's blocks into segments and patches, in one compiled pass.

It gives just what `sequence.segments.align` does. That needs no numba, as a reader of archives
must not, but its many calls of numpy would be a third of the time of adding a small genome.
"""

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import Bytes, Words, helper, kernel
from relst_store.sequence.letters import NO_RUNS, PADDING, Letters, code_at, stretch_at, symbol_at
from relst_store.sequence.patches import Patches, patch_key
from relst_store.sequence.segments import (
    MOST_BASES_BRIDGED,
    MOST_SUBSTITUTIONS_BRIDGED,
    Alignment,
    Blocks,
)
from relst_store.sequence.text import Text
from relst_store.succinct.sparse import bisect_words


def covering(letters: Letters, blocks: Blocks, reference: Letters) -> Text:
    """Return the text of a target, given all its letters."""
    gaps, runs = len(blocks.starts) + 1, len(letters.run_starts)
    keys = np.empty(2 * runs + (2 + MOST_SUBSTITUTIONS_BRIDGED) * gaps, np.int64)
    # The columns of the copies come first, and then the starts and sources of all segments.
    found = np.empty((5, 2 * gaps + runs + 1), np.int64)
    starts, sources, taken = found[3], found[4], blocks.reference_starts.copy()
    taken.sort()
    uncovered = letters.length - int(np.add.reduce(blocks.lengths))
    codes = np.zeros(uncovered // 4 + 1 + PADDING, np.uint8)
    count, copied, patched, literals = _cover(
        letters, reference, *blocks, taken, starts, sources, found.ravel(), keys, codes
    )
    copies = Blocks(found[0, :copied], found[1, :copied], found[2, :copied])
    patches = Patches.of_keys(keys[:patched], letters.length)
    alignment = Alignment.of(
        starts[: count + 1], sources[:count], patches, copies, reference.length
    )
    own = Letters(literals, codes[: -(-literals // 4) + PADDING], *NO_RUNS)
    return Text(alignment, own, reference)


@helper
def _can_bridge(letters: Letters, reference: Letters, start: int, end: int, shift: int) -> bool:
    bases = differing = 0
    while start < end and bases <= MOST_BASES_BRIDGED:
        symbol, alike = stretch_at(letters, start)
        if symbol < FIRST_OTHER:
            bases, alike = bases + 1, 1
            differing += code_at(letters, start) != symbol_at(reference, start + shift)
        start += alike
    return bases <= MOST_BASES_BRIDGED and differing <= MOST_SUBSTITUTIONS_BRIDGED


@kernel
def _cover(
    letters: Letters,
    reference: Letters,
    block_starts: Words,
    block_sources: Words,
    block_lengths: Words,
    taken: Words,
    starts: Words,
    sources: Words,
    copies: Words,
    keys: Words,
    codes: Bytes,
) -> tuple[int, int, int, int]:
    """Write the segments, the copies among them, the patches and the literals, and count each."""
    count = copied = patched = literals = position = shift = 0
    for block in range(len(block_starts) + 1):
        is_last = block == len(block_starts)
        end = letters.length if is_last else block_starts[block]
        is_bridged = (
            block > 0
            and not is_last
            and block_sources[block] == end + shift
            and bisect_words(taken, position + shift - 1) == bisect_words(taken, end + shift - 1)
            and _can_bridge(letters, reference, position, end, shift)
        )
        while position < end:
            symbol, alike = stretch_at(letters, position)
            stop = min(position + alike, end)
            if symbol >= FIRST_OTHER:
                keys[patched] = patch_key(position, symbol, True)
                patched += stop - position > 1
                keys[patched], patched = patch_key(stop - 1, symbol, False), patched + 1
            elif is_bridged:
                for at in range(position, stop):
                    if code_at(letters, at) != symbol_at(reference, at + shift):
                        keys[patched] = patch_key(at, code_at(letters, at), False)
                        patched += 1
            else:
                starts[count], sources[count] = position, reference.length + literals
                count += 1
                for at in range(position, stop):
                    codes[literals >> 2] |= code_at(letters, at) << 2 * (literals & 3)
                    literals += 1
            position = stop
        if not is_last:
            if not is_bridged:
                copies[copied] = starts[count] = end
                copies[len(starts) + copied] = sources[count] = block_sources[block]
                count, copied = count + 1, copied + 1
            position, shift = end + block_lengths[block], block_sources[block] - end
            copies[2 * len(starts) + copied - 1] = position - copies[copied - 1]
    starts[count] = letters.length
    return count, copied, patched, literals
