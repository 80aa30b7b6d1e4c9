"""Where each phrase occurs in the text, in the order of the suffixes that follow it."""

import itertools
from typing import Self

import numpy as np

from relst_store.construct.runs.induced import sort_numbers
from relst_store.construct.runs.parse import WINDOW, Parse
from relst_store.native import Allocate, Bytes, Counts, Struct, Words, inline, kernel, prefetch
from relst_store.parallel.threads import slices

_STEP = 1 << 20
_AHEAD = 16


class Occurrences(Struct):
    """An occurrence's *rank* is that of the rest of the parse among the parse's suffixes."""

    offsets: Words
    """Where each phrase's occurrences start in `ranks` and `before`."""
    ranks: Counts
    before: Bytes
    """The letter before each."""
    following: Words
    """By rank: the text position at which the next phrase starts."""

    @classmethod
    def of(cls, parse: Parse, allocate: Allocate) -> Self:
        count = len(parse.phrases)
        order = _sorted_suffixes(parse, allocate)
        offsets = np.zeros(len(parse.starts), np.int64)
        for part in slices(count, _STEP):
            offsets[1:] += np.bincount(parse.phrases[part], minlength=len(offsets) - 1)
        arrays = (allocate(count, dtype) for dtype in (np.uint32, np.uint8, np.int64))
        found = cls(offsets.cumsum(), *arrays)
        positions, cursors = text_positions(parse, allocate), found.offsets.copy()
        for part in slices(count, _STEP):
            _distribute(parse, positions, order[part], part.start, cursors, found)
        return found


def text_positions(parse: Parse, allocate: Allocate) -> Words:
    """Return where each phrase of the parse starts in the text, and then the text's length."""
    positions, advances = allocate(len(parse.phrases) + 1, np.int64), np.diff(parse.starts) - WINDOW
    for part in slices(len(parse.phrases), _STEP):
        positions[1:][part] = positions[part.start] + advances[parse.phrases[part]].cumsum()
    return positions


def _sorted_suffixes(parse: Parse, allocate: Allocate) -> Counts:
    """Sort the suffixes that follow a phrase, the empty one too, as the text's suffixes sort."""
    spelled = [
        parse.dictionary[a:b].tobytes() for a, b in itertools.pairwise(parse.starts.tolist())
    ]
    places = np.argsort(sorted(range(len(spelled)), key=spelled.__getitem__))
    del spelled
    count = len(parse.phrases)
    text, order = allocate(count, np.uint32), allocate(count, np.uint32)
    for part in slices(count - 1, _STEP):
        text[part] = places[parse.phrases[1:][part]] + 1
    sort_numbers(text, order)
    order += 1
    return order


@inline
def _last_own_letter(parse: Parse, phrase: int) -> int:
    return parse.dictionary[parse.starts[phrase + 1] - WINDOW - 1]


@kernel
def _distribute(
    parse: Parse, positions: Words, order: Counts, first_rank: int, cursors: Words, out: Occurrences
) -> None:
    for i in range(len(order)):
        later = order[min(i + _AHEAD, len(order) - 1)]
        prefetch(parse.phrases, later - 1)
        prefetch(positions, later)
        following = order[i]
        phrase = parse.phrases[following - 1]
        # The text is a circle: its last phrase comes before its first.
        previous = parse.phrases[following - 2 if following > 1 else len(parse.phrases) - 1]
        slot, cursors[phrase] = cursors[phrase], cursors[phrase] + 1
        out.ranks[slot], out.before[slot] = first_rank + i, _last_own_letter(parse, previous)
        out.following[first_rank + i] = positions[following]
