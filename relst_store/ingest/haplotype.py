"""A haplotype's sequence, made from its edits. Nothing is aligned, and no letter is copied."""

import numpy as np

from relst_store.alphabet import END, LOWER_CASE
from relst_store.formats.ragged import offsets_of
from relst_store.formats.vcf.edits import Edits, Haplotype
from relst_store.native import Words
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.intervals import Intervals, ramps
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks, Text

_LONGEST_ANCHOR = 8
_UPPER_CASE = ~np.uint8(LOWER_CASE)


def text_edits(haplotype: Haplotype, contigs: Contigs) -> Edits:
    """Join the edits of all contigs, with positions as in a text that has none flipped."""
    none = np.empty(0, np.int64)
    parts = [(none, none, none, np.empty(0, np.uint8))]
    for name in sorted(haplotype.edits, key=contigs.numbers.__getitem__):
        edits, origin = haplotype.edits[name], contigs.starts[contigs.numbers[name]]
        lengths = np.diff(edits.offsets)
        parts.append((edits.starts + origin, edits.ends + origin, lengths, edits.letters))
    starts, ends, lengths, letters = map(np.concatenate, zip(*parts, strict=True))
    return Edits(starts, ends, offsets_of(lengths), letters)


def edited(reference: Sequence, edits: Edits) -> Sequence:
    """Apply `text_edits` to a genome that is whole, and has no contig flipped."""
    # Entry i is how far the stretch before edit i has moved.
    shifts = edits.offsets - offsets_of(edits.ends - edits.starts)
    old = reference.contigs
    starts = old.starts + shifts[edits.starts.searchsorted(old.starts)]
    contigs = Contigs.at(starts, old.flipped, old.headers, _case_changes(old, edits, shifts))
    return Sequence(contigs, _text(reference.text.literals, edits, shifts))


def _text(reference: Letters, edits: Edits, shifts: Words) -> Text:
    starts, firsts = edits.starts.copy(), edits.offsets[:-1].copy()
    # An indel's alleles open with letters that it leaves as they are.
    alike = np.arange(len(edits))
    for _ in range(_LONGEST_ANCHOR):
        alike = alike[
            (starts[alike] < edits.ends[alike]) & (firsts[alike] < edits.offsets[alike + 1])
        ]
        if not len(alike):
            break
        alike = alike[reference.take(starts[alike]) == edits.letters[firsts[alike]] & _UPPER_CASE]
        starts[alike] += 1
        firsts[alike] += 1
    kept = Intervals(starts, edits.ends).gaps(reference.length - 1)  # the end symbol is in no block
    blocks = Blocks(kept.starts + shifts, kept.starts, kept.lengths).where(kept.lengths > 0)
    new = edits.letters[ramps(edits.offsets[1:] - firsts, firsts)] & _UPPER_CASE
    return Text.of(blocks, Letters.pack([new, np.array([END], np.uint8)]), reference)


def _case_changes(old: Contigs, edits: Edits, shifts: Words) -> Words:
    """Carry the reference's lower case over, and add that of the edits' letters."""
    changes, lower = old.case_changes.unpack(), np.flatnonzero(edits.letters >= ord("a"))
    if not len(changes) and not len(lower):
        return changes
    between = Intervals(edits.starts, edits.ends).gaps(int(old.starts[-1]))
    stretch, _, kept = between.overlaps(Intervals(changes[::2], changes[1::2]))
    edit = edits.offsets.searchsorted(lower, "right") - 1
    new = edits.starts[edit] + shifts[edit] + lower - edits.offsets[edit]
    starts = np.sort(np.concatenate([kept.starts + shifts[stretch], new]))
    ends = np.sort(np.concatenate([kept.ends + shifts[stretch], new + 1]))
    return np.column_stack(Intervals(starts, ends).merged()).ravel()
