"""What the collection's suffix tree needs: PLCP from the parse, then one walk over every row."""

import numpy as np

from relst_store.construct.budget import Budget
from relst_store.construct.runs.occurrences import text_positions
from relst_store.construct.runs.parse import Parse
from relst_store.index.capabilities import LANES
from relst_store.index.runs.index import TreeParts
from relst_store.index.runs.phi import Phi, Samples, across, breaks_before
from relst_store.native import Words, helper, kernel, load_word, scratch, trailing_zeros
from relst_store.parallel import progress
from relst_store.parallel.threads import run_sliced
from relst_store.succinct.minima import Minima
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.small_large import INFINITY
from relst_store.succinct.sparse import bisect_words

_BREAKS_PER_CALL = 1 << 16
_ROWS_PER_CALL = 1 << 24


def build_tree(parse: Parse, phi: Phi, breaks: Words, sa: Samples, budget: Budget) -> TreeParts:
    """`breaks` has the position of each break of φ⁻¹."""
    positions, ends = text_positions(parse, budget.allocate), budget.allocate(len(breaks), np.int64)

    def compare(part: slice) -> None:
        _find_differences(parse, positions, phi, part.start, breaks[part], ends[part])

    run_sliced(compare, len(breaks), _BREAKS_PER_CALL, budget.threads)
    plcp = PackedInts.of(ends, budget.allocate)
    interval = 1 << sa.interval.bit_length()
    rows = budget.allocate(-(-phi.length // interval), np.int64)
    minima = budget.allocate(len(sa.values), np.int64)

    def walk(part: slice) -> None:
        _walk_leaves(phi, plcp, sa, part.start, minima[part], interval, rows)
        advance(min(part.stop * sa.interval, phi.length) - part.start * sa.interval)

    with progress.bar("walking the tree", phi.length, "rows") as advance:
        run_sliced(walk, len(minima), max(_ROWS_PER_CALL // sa.interval, LANES), budget.threads)
    return TreeParts(
        Samples(interval, PackedInts.of(rows, budget.allocate)), plcp, Minima.of(minima)
    )


@helper
def _common_prefix(parse: Parse, positions: Words, one: int, other: int) -> int:
    """Compare two different suffixes of the text, a phrase at a time once their cuts agree."""
    i, j, same = bisect_words(positions, one) - 1, bisect_words(positions, other) - 1, 0
    while True:
        at = parse.starts[parse.phrases[i]] + one + same - positions[i]
        other_at = parse.starts[parse.phrases[j]] + other + same - positions[j]
        room, other_room = positions[i + 1] - one - same, positions[j + 1] - other - same
        reach = min(room, other_room)
        for offset in range(0, reach if at != other_at else 0, 8):
            letters = load_word(parse.dictionary, at + offset)
            differing = letters ^ load_word(parse.dictionary, other_at + offset)
            if differing:  # a phrase's last window is the text that follows, so this is right
                return same + offset + (trailing_zeros(differing) >> 3)
        i, j, same = i + (room == reach), j + (other_room == reach), same + reach


@kernel
def _find_differences(
    parse: Parse, positions: Words, phi: Phi, first: int, breaks: Words, ends: Words
) -> None:
    """In text order, the position of the first difference never falls (Kasai and others)."""
    end = 0
    for i in range(len(breaks)):
        position = breaks[i]
        below, end = across(phi, first + i, position), max(end, position)
        if below != phi.length - 1:  # the last row has none below it, and wraps round to row 0
            end += _common_prefix(parse, positions, end, below + end - position)
        ends[i] = end


@kernel
def _walk_leaves(
    phi: Phi, plcp: PackedInts, sa: Samples, first: int, minima: Words, interval: int, rows: Words
) -> None:
    """Find the minima of the leaves from `first` on, and the rows of the positions to sample."""
    positions, numbers = scratch(LANES), scratch(LANES)
    for start in range(0, len(minima), LANES):
        least, leaf = minima[start : start + LANES], first + start
        for walk in range(len(least)):
            positions[walk], least[walk] = get(sa.values, leaf + walk), INFINITY
        for step in range(sa.interval):
            is_past_end = (leaf + len(least) - 1) * sa.interval + step >= phi.length
            breaks_before(phi, positions[: len(least)], numbers)
            for walk in range(len(least) - is_past_end):
                position, number = positions[walk], numbers[walk]
                if position & interval - 1 == 0:
                    rows[position // interval] = (leaf + walk) * sa.interval + step
                least[walk] = min(least[walk], get(plcp, number) - position)
                positions[walk] = across(phi, number, position)
