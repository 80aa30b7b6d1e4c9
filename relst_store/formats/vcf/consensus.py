"""From the alleles that a haplotype carries to its edits, by the rules of `bcftools consensus`.

Alleles apply in the file's order, and one that overlaps an applied allele is skipped. The exception
is an anchored indel whose first letter is the last of an allele that inserted nothing: it applies
from its second letter on. An allele takes the case of the letter where it starts.

A mask is no allele: it gives N wherever no allele applies.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import LOWER_CASE
from relst_store.formats.ragged import offsets_of
from relst_store.formats.vcf.alleles import Kind
from relst_store.formats.vcf.edits import Edits
from relst_store.formats.vcf.reference import Reference
from relst_store.sequence.intervals import Intervals, ramps

ALLELE = np.dtype(
    [
        ("record", np.int64),
        ("start", np.int64),
        ("end", np.int64),
        ("letters_at", np.int64),
        ("length", np.int64),
        ("kind", np.uint8),
        ("is_lower", np.bool_),
    ]
)
_LOWER_CASE_BIT = np.uint8(LOWER_CASE)


class Alleles(NamedTuple):
    """Rows of `ALLELE` in the file's order, and their upper-case letters."""

    table: NDArray[np.void]
    letters: NDArray[np.uint8]


def settle_overlaps(carried: NDArray[np.void]) -> None:
    """Mark the sorted rows that lose to an earlier one, and trim shared anchors, in place."""
    usable = np.flatnonzero(carried["kind"] < Kind.OVERLAP)
    starts, ends = carried["start"][usable], carried["end"][usable]
    # Only rows that touch another need to be taken one at a time.
    touches = np.zeros(len(usable) + 1, np.bool_)
    touches[1:-1] = starts[1:] < np.maximum.accumulate(ends)[:-1]
    contested = usable[touches[:-1] | touches[1:]]
    rows = carried[contested].tolist()
    reached, may_share, last_case = 0, False, None
    for index, (record, start, end, at, length, kind, is_lower) in enumerate(rows):
        if start < reached:
            if not (start == reached - 1 and kind == Kind.ANCHORED and may_share):
                rows[index] = (record, start, end, at, length, Kind.OVERLAP, is_lower)
                continue
            is_lower = is_lower if last_case is None else last_case
            rows[index] = (record, start + 1, end, at + 1, length - 1, kind, is_lower)
        reached, may_share = end, length <= end - start
        last_case = None if kind == Kind.BLOCK else is_lower
    carried[contested] = np.array(rows, ALLELE)


def settle_stars(settled: NDArray[np.void]) -> NDArray[np.int64]:
    """Make a missing call of each `*` that no applied deletion covers, and return their records."""
    stars = np.flatnonzero(settled["kind"] == Kind.STAR)
    if len(stars):
        is_shorter = settled["length"] < settled["end"] - settled["start"]
        deleted = _spans(settled[is_shorter & (settled["kind"] < Kind.BLOCK)])
        stars = np.delete(stars, _spans(settled[stars]).overlaps(deleted)[0])
        settled["kind"][stars] = Kind.MISSING
    return settled["record"][stars]


def _spans(rows: NDArray[np.void]) -> Intervals:
    return Intervals(rows["start"], rows["end"])


def _with_masks(applied: NDArray[np.void], missing: NDArray[np.void]) -> NDArray[np.void]:
    """Add a row for each stretch of the missing calls' records that no applied allele replaces."""
    masked = Intervals(missing["start"], np.maximum.accumulate(missing["end"])).merged()
    _, _, free = masked.overlaps(_spans(applied).gaps(int(np.iinfo(np.int64).max)))
    masks = np.zeros(len(free.starts), ALLELE)
    masks["start"], masks["end"], masks["length"] = free.starts, free.ends, free.lengths
    masks["kind"] = Kind.MISSING
    rows = np.concatenate([applied, masks])
    return rows[np.lexsort((rows["end"], rows["start"]))]


def edits_by_contig(
    settled: NDArray[np.void], letters: NDArray[np.uint8], reference: Reference, masks: bool
) -> dict[str, Edits]:
    """Return the edits of the rows that change letters."""
    rows = settled[settled["kind"] < Kind.BLOCK]
    new = letters[ramps(rows["length"], rows["letters_at"])]
    new |= np.repeat(rows["is_lower"], rows["length"]) * _LOWER_CASE_BIT
    if masks and (is_missing := settled["kind"] == Kind.MISSING).any():
        rows, called = _with_masks(rows, settled[is_missing]), new
        new = np.full(rows["length"].sum(), ord("N"), np.uint8)
        new[np.repeat(rows["kind"] != Kind.MISSING, rows["length"])] = called
    offsets = offsets_of(rows["length"])
    contigs = np.searchsorted(reference.offsets, rows["start"], "right") - 1
    edits = {}
    for first, last in pairwise([*np.flatnonzero(np.diff(contigs, prepend=-1)), len(rows)]):
        origin = reference.offsets[contigs[first]]
        edits[reference.names[contigs[first]]] = Edits(
            rows["start"][first:last] - origin,
            rows["end"][first:last] - origin,
            offsets[first : last + 1] - offsets[first],
            new[offsets[first] : offsets[last]],
        )
    return edits
