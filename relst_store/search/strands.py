"""Strands. The text holds each contig once, perhaps flipped, so a search runs twice: with the query
as it is, and *turned* to its reverse complement. A hit is on the user's forward strand if the query
was turned just when the contig is flipped.
"""

import weakref

import numpy as np

from relst_store.alphabet import COMPLEMENT, TO_SYMBOL
from relst_store.index.plain.index import WALKS
from relst_store.index.relative.index import Index
from relst_store.index.relative.suffix_array import sa_many
from relst_store.native import Words, inline, kernel, scratch
from relst_store.parallel.threads import run_sliced
from relst_store.sequence.contigs import place
from relst_store.succinct.wavelet import Wavelet

ROWS_PER_CALL = 1 << 16
_SYMBOLS = np.frombuffer(TO_SYMBOL + COMPLEMENT.translate(TO_SYMBOL), np.uint8).astype(np.int64)
_flipped_rows: "weakref.WeakKeyDictionary[Index, Wavelet]" = weakref.WeakKeyDictionary()


@inline
def symbol_of(letter: int, turned: int) -> int:
    """Return the symbol of an ASCII letter, or of its complement."""
    return _SYMBOLS[256 * turned + letter]


def turns(index: Index, both: bool) -> tuple[bool, ...]:
    """Return the ways in which a query has to be searched."""
    if both:
        return False, True
    flipped = int(np.count_nonzero(index.contigs.flipped))
    return (False,) * (flipped < len(index.contigs)) + (True,) * (flipped > 0)


def needs_filter(index: Index, both: bool) -> bool:
    """Say if the searches also find hits on a strand that is not wanted."""
    return not both and len(turns(index, both)) == 2


@kernel
def _place_rows(index: Index, rows: Words, lengths: Words, contigs: Words) -> None:
    unknown = scratch(WALKS)
    for first in range(0, len(rows), WALKS):
        count, last = 0, min(first + WALKS, len(rows))
        for i in range(first, last):
            unknown[count] = rows[i]
            count += rows[i] < index.length
        sa_many(index, unknown[:count])
        count = 0
        for i in range(first, last):
            position = rows[i] - index.length
            if position < 0:
                position, count = unknown[count], count + 1
            contigs[i], rows[i] = place(index.contigs, position, lengths[i])


def place_rows(index: Index, rows: Words, lengths: Words) -> tuple[Words, Words]:
    """Return the contig and start of matches of these lengths. This uses up `rows`.

    A match whose text position is known already is given as that plus the number of rows.
    """
    contigs = np.empty_like(rows)
    run_sliced(
        lambda part: _place_rows(index, rows[part], lengths[part], contigs[part]),
        len(rows),
        ROWS_PER_CALL,
    )
    return contigs, rows


def flipped_rows(index: Index, threads: int) -> Wavelet:
    """Mark each row with 1 if its contig is flipped. This locates them all, once per opening."""
    if index not in _flipped_rows:
        marks = np.empty(index.length, np.uint8)

        def mark(part: slice) -> None:
            rows = np.arange(part.start, part.stop)
            marks[part] = index.contigs.flipped[place_rows(index, rows, np.zeros_like(rows))[0]]

        run_sliced(mark, index.length, ROWS_PER_CALL, threads)
        _flipped_rows[index] = Wavelet.of(marks)
    return _flipped_rows[index]
