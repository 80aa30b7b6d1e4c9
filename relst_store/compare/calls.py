"""Reads an alignment's pieces as variants, and as stretches that have no call."""

import numpy as np

from relst_store.alphabet import FIRST_OTHER, NO_SYMBOL
from relst_store.compare.batch import (
    POSITION_BITS,
    Batch,
    Rows,
    Texts,
    Window,
    append,
    common_bases,
    genome_at,
    read,
    read_outwards,
)
from relst_store.compare.gaps import JOINED, MISSING
from relst_store.native import Bytes, StructArray, Words, helper, kernel
from relst_store.sequence.letters import Letters
from relst_store.sequence.stretches import GenomeText

UNALIGNED, DELETED, INSERTED = range(NO_SYMBOL, NO_SYMBOL + 3)
"""The kinds of call, besides a symbol: the base that is substituted, or the letter that is none."""

_N = FIRST_OTHER
_STEP = 1 << 13
_MOST_ROOM = 1 << 22


def calls_of(letters: Letters, batch: Batch, pieces: Rows) -> Rows:
    """Return each genome's calls, in the reference's order. An insertion's length is its own."""
    own, theirs = np.empty((2, _STEP), np.uint8)
    room = min(int(pieces.lengths.sum()) // 64, _MOST_ROOM)
    room += 2 * len(pieces.starts) + 1024 * batch.size
    return Rows.written(lambda rows: _call(letters, batch.texts, pieces, own, theirs, rows), room)


@kernel
def _call(
    letters: Letters,
    texts: StructArray[GenomeText],
    pieces: Rows,
    own: Bytes,
    theirs: Bytes,
    out: Rows,
) -> None:
    piece = 0
    for genome in range(len(texts)):
        end, done, kind = genome << POSITION_BITS, 0, UNALIGNED
        while piece < len(pieces.starts) and genome_at(pieces.starts[piece]) == genome:
            start, source = pieces.starts[piece], pieces.reference_starts[piece]
            if source > done:
                append(out, genome << POSITION_BITS, done, source - done, kind)
            elif kind == DELETED:
                append(out, end, done, start - end, INSERTED)
            length, after = pieces.lengths[piece], pieces.kinds[piece]
            _call_piece(letters, texts, start, source, length, Window(own, theirs), out)
            end, done, piece = start + length, source + length, piece + 1
            kind = DELETED if after == JOINED else _N if after == MISSING else UNALIGNED
        if done < letters.length - 1:
            append(out, genome << POSITION_BITS, done, letters.length - 1 - done, UNALIGNED)


@helper
def _call_piece(
    letters: Letters, texts: Texts, start: int, source: int, length: int, buffers: Window, out: Rows
) -> None:
    for done in range(0, length, _STEP):
        own, theirs = buffers.own[: length - done], buffers.theirs[: length - done]
        read_outwards(texts, letters, start + done, source + done, 1, Window(own, theirs))
        at = common_bases(own, theirs)
        while at < len(own):
            symbol, end = own[at], at + 1
            while symbol >= FIRST_OTHER and end < len(own) and own[end] == symbol:
                end += 1
            if symbol >= FIRST_OTHER or theirs[at] < FIRST_OTHER:
                append(out, start + done + at, source + done + at, end - at, symbol)
            at = end + common_bases(own[end:], theirs[end:])


def symbols_of(batch: Batch, starts: Words, lengths: Words) -> Bytes:
    """Return stretches of genomes, end to end."""
    symbols = np.empty(lengths.sum(), np.uint8)
    _read_each(batch.texts, starts, lengths, symbols)
    return symbols


@kernel
def _read_each(texts: StructArray[GenomeText], starts: Words, lengths: Words, out: Bytes) -> None:
    done = 0
    for i in range(len(starts)):
        read(texts, starts[i], out[done : done + lengths[i]])
        done += lengths[i]
