"""Turns an archive's arrays back into a sequence, trusting nothing: kernels check no bounds."""

import numpy as np

from relst_store.alphabet import BASES, END, LETTERS, SEPARATOR
from relst_store.native import Bytes, Words
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import PADDING, Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks, Text
from relst_store.storage.archive.columns import Columns
from relst_store.storage.damage import Flaw

_RUN_LETTERS = [END, SEPARATOR, *LETTERS[len(BASES) :]]


def unpack(
    columns: Columns, headers: bytearray, codes: bytearray, reference: Sequence | None
) -> Sequence:
    """Return the sequence, or raise Flaw unless it is one that a FASTA file could have given.

    `codes` becomes part of the result.
    """
    contigs = _contigs(columns, headers)
    blocks = _blocks(columns, int(contigs.starts[-1]), reference.text.length if reference else 0)
    literals = _literals(columns, codes, int(contigs.starts[-1] - blocks.lengths.sum()))
    if reference is None:
        sequence = Sequence(contigs, Text.whole(literals))
    else:
        sequence = Sequence(contigs, Text.of(blocks, literals, reference.text.literals))
    _check_contig_ends(sequence, blocks, literals, reference)
    return sequence


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise Flaw(problem)


def _contigs(columns: Columns, headers: bytearray) -> Contigs:
    try:
        *lines, rest = headers.decode().split("\n")
    except UnicodeDecodeError:
        raise Flaw("its headers are not UTF-8") from None
    lengths, flipped, changes = columns.contig_lengths, columns.flipped, columns.case_gaps.cumsum()
    _require(
        0 < len(lines) == len(lengths) == len(flipped) and not rest and flipped.max() <= 1,
        "its table of contigs is malformed",
    )
    _require(
        len(changes) % 2 == 0 and changes.max(initial=0) < lengths.sum() + len(lengths),
        "its lower-case runs do not fit its contigs",
    )
    return Contigs.of(lines, lengths, flipped.astype(np.uint8), changes)


def _spans(gaps: Words, lengths: Words, others: Words, limit: int, what: str) -> Words:
    """Return the starts of items that have one row each in three columns, and end by `limit`."""
    _require(len(gaps) == len(lengths) == len(others), f"its table of {what} is malformed")
    ends = np.cumsum(gaps + lengths)
    _require(lengths.all() and ends.max(initial=0) <= limit, f"its {what} do not fit its text")
    return ends - lengths


def _blocks(columns: Columns, length: int, reference_length: int) -> Blocks:
    lengths = columns.block_lengths
    starts = _spans(columns.block_gaps, lengths, columns.block_shifts, length, "blocks")
    sources = starts + columns.diagonals()
    _require(
        ((sources >= 0) & (sources + lengths <= reference_length)).all(),
        "its blocks lie outside the reference",
    )
    return Blocks(starts, sources, lengths)


def _literals(columns: Columns, codes: bytearray, length: int) -> Letters:
    _require(len(codes) == (length + 3) // 4, "it has the wrong number of letters")
    starts = _spans(columns.run_gaps, columns.run_lengths, columns.run_letters, length, "runs")
    ends = starts + columns.run_lengths
    _require(np.isin(columns.run_letters, _RUN_LETTERS).all(), "a run has an unknown letter")
    codes += bytes(PADDING)
    packed = np.frombuffer(codes, np.uint8)
    _require(
        _all_zero(packed, np.append(starts, length), np.append(ends, length + 3)),
        "it has bases under a run, or past its end",
    )
    return Letters(length, packed, starts, ends, columns.run_letters.astype(np.uint8))


def _all_zero(codes: Bytes, starts: Words, ends: Words) -> bool:
    """Return whether all codes are 0 in sorted, non-empty spans: at their edges, then between."""
    for step in range(3):
        for edge in (np.minimum(starts + step, ends - 1), np.maximum(ends - 1 - step, starts)):
            if ((codes[edge >> 2] >> 2 * (edge & 3)) & 3).any():
                return False
    whole = np.column_stack([(starts + 3) >> 2, ends >> 2])
    whole = whole[whole[:, 0] < whole[:, 1]]
    return not np.maximum.reduceat(codes, whole.ravel())[::2].any()


def _check_contig_ends(
    sequence: Sequence, blocks: Blocks, literals: Letters, reference: Sequence | None
) -> None:
    """Require a separator after each contig but the last, then END, and neither elsewhere."""
    ends = sequence.contigs.starts[1:] - 1
    count = (literals.run_ends - literals.run_starts)[literals.run_letters <= SEPARATOR].sum()
    if reference is not None:
        marks = reference.contigs.starts[1:] - 1
        count += marks.searchsorted(blocks.reference_starts + blocks.lengths).sum()
        count -= marks.searchsorted(blocks.reference_starts).sum()
    letters = sequence.text.take(ends)
    _require(
        count == len(ends) and letters[-1] == END and (letters[:-1] == SEPARATOR).all(),
        "its text does not break where its contigs end",
    )
