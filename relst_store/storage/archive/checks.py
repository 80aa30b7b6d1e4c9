"""Makes a sequence of what an archive held, trusting nothing: kernels check no bounds."""

import numpy as np

from relst_store.alphabet import END, SEPARATOR
from relst_store.native import Bytes, Words
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import PADDING, Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks, Text
from relst_store.storage.damage import Flaw


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Flaw(problem)


def checked_codes(codes: bytearray, length: int) -> Bytes:
    """Return the codes of so many letters, padded in place as `Letters` needs them."""
    require(len(codes) == (length + 3) // 4, "it has the wrong number of letters")
    codes += bytes(PADDING)
    return np.frombuffer(codes, np.uint8)


def checked_contigs(
    headers: bytes | bytearray, lengths: Words, flipped: Words, case_gaps: Words
) -> Contigs:
    """`headers` is UTF-8, each ended by a newline. No number is negative."""
    try:
        *lines, rest = headers.decode().split("\n")
    except UnicodeDecodeError:
        raise Flaw("its headers are not UTF-8") from None
    changes = case_gaps.cumsum()
    require(
        0 < len(lines) == len(lengths) == len(flipped) and not rest and flipped.max() <= 1,
        "its table of contigs is malformed",
    )
    require(lengths.any(), "it has no letters")
    require(
        len(changes) % 2 == 0 and changes.max(initial=0) < lengths.sum() + len(lengths),
        "its lower-case runs do not fit its contigs",
    )
    return Contigs.of(lines, lengths, flipped.astype(np.uint8), changes)


def checked_sequence(
    contigs: Contigs, blocks: Blocks, literals: Letters, reference: Sequence | None
) -> Sequence:
    """Return the sequence, or raise Flaw unless it is one that a FASTA file could have given.

    The caller has seen to it that the blocks and the literals fill the contigs' text.
    """
    sources, limit = blocks.reference_starts, reference.text.length if reference else 0
    require(
        ((sources >= 0) & (sources + blocks.lengths <= limit)).all(),
        "its blocks lie outside the reference",
    )
    text = Text.of(blocks, literals, reference.text.literals) if reference else Text.whole(literals)
    sequence = Sequence(contigs, text)
    _check_contig_ends(sequence, blocks, literals, reference)
    return sequence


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
    require(
        count == len(ends) and letters[-1] == END and (letters[:-1] == SEPARATOR).all(),
        "its text does not break where its contigs end",
    )
