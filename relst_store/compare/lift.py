"""Lifts positions and regions. Where chains disagree, the one with the longest flanks wins."""

import functools
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from relst_store.compare.chain import LONGEST_EXTENSION, Chain
from relst_store.compare.chains import (
    forward_chains,
    has_other_copy,
    inverted_chains,
    is_anchored,
)
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Words
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.sequence import Sequence
from relst_store.succinct.small_large import NOWHERE

Status: TypeAlias = Literal["whole", "pieces", "ambiguous", "absent"]


class Locus(NamedTuple):
    """What a target has of a region. Only a whole one has a place, in the user's coordinates."""

    status: Status
    contig: int = NOWHERE
    start: int = NOWHERE
    end: int = NOWHERE
    is_reverse: bool = False


class Liftover:
    """Positions of the reference are those of its text."""

    def __init__(self, reference: GenomeIndex, target: Sequence) -> None:
        self._reference, self._target = reference, target
        self._is_anchored = functools.cache(lambda chain: is_anchored(chain, reference))

    @functools.cached_property
    def _forward(self) -> list[Chain]:
        return list(forward_chains(self._reference.sequence, self._target))

    @functools.cached_property
    def _inverted(self) -> list[Chain]:
        return list(inverted_chains(self._reference, self._target))

    def _reaches(self) -> Iterator[tuple[Chain, int, int]]:
        """Yield each chain with its span, and then with as far as it might be extended.

        Inversions take a search, which is put off until the blocks have failed.
        """
        for margin in (0, LONGEST_EXTENSION):
            for is_inverted in (False, True):
                for chain in self._inverted if is_inverted else self._forward:
                    (start, end), (starts, _, lengths) = chain.span, chain.blocks
                    before = min(margin, 2 * (starts[0] - chain.contigs.start))
                    after = min(margin, 2 * (chain.contigs.end - starts[-1] - lengths[-1]))
                    yield chain, start - before, end + after

    def positions(self, positions: Words) -> tuple[Words, Words]:
        """Return each one's position in the target's text, or NOWHERE, and 1 if it is inverted."""
        wanted, slots = np.unique(positions, return_inverse=True)
        places, turned = np.full(len(wanted), NOWHERE), np.zeros(len(wanted), np.int64)
        missing = len(wanted)
        for chain, start, end in self._reaches() if missing else ():
            first, last = wanted.searchsorted([start, end])
            open_ = first + np.flatnonzero(places[first:last] == NOWHERE)
            if len(open_) and self._is_anchored(chain):
                found, is_held = chain.layout(wanted[open_]).places(wanted[open_])
                found = self._target.text.length - 1 - found if chain.pair.is_turned else found
                places[open_[is_held]] = found[is_held]
                turned[open_[is_held]] = chain.pair.is_turned
                missing -= int(is_held.sum())
            if not missing:
                break
        return places[slots], turned[slots]

    def locus(self, start: int, end: int) -> Locus:
        """Return the stretch between the letters that correspond to a region's first and last.

        A deletion may shorten it at either end. An insertion goes with the letter before it, as
        it does in a VCF.
        """
        ends, status = np.array([start, end - 1]), Locus("absent")
        is_deleted = False
        for chain, first, last in self._reaches():
            if last <= start or end <= first:
                continue
            layout = chain.layout(ends)
            pair, _, shared = layout.in_reference.overlaps(Intervals(ends[:1], ends[1:] + 1))
            if not len(pair):
                is_deleted |= chain.span[0] <= start and end <= chain.span[1]
                continue
            if not self._is_anchored(chain):
                status = status if status.status == "pieces" else Locus("ambiguous")
                continue
            status, deleted = Locus("pieces"), ends[~layout.places(ends)[1]]
            if layout.unaligned.holding(ends)[1].any() or (self.positions(deleted)[0] >= 0).any():
                continue
            starts, sources, _ = layout.pairs
            lo = int(starts[pair[0]] + shared.starts[0] - sources[pair[0]])
            hi = int(starts[pair[-1]] + shared.ends[-1] - sources[pair[-1]])
            if (
                shared.ends[-1] == end
                and pair[-1] + 1 < len(starts)
                and sources[pair[-1] + 1] == end
            ):
                hi = int(starts[pair[-1] + 1])
            return self._placed(lo, hi, chain.pair.is_turned)
        # A draft collapses a repeat into one contig, which is stored as just one of the copies.
        is_open = status.status == "absent" and not is_deleted
        if is_open and has_other_copy(self._reference, self._target, start, end):
            return Locus("ambiguous")
        return status

    def _placed(self, start: int, end: int, is_turned: bool) -> Locus:
        contigs, length = self._target.contigs, self._target.text.length
        start, end = (length - end, length - start) if is_turned else (start, end)
        contig = int(contigs.starts.searchsorted(start, "right")) - 1
        origin, limit = contigs.starts[contig : contig + 2].tolist()
        if contigs.flipped[contig]:
            return Locus("whole", contig, limit - 1 - end, limit - 1 - start, not is_turned)
        return Locus("whole", contig, start - origin, end - origin, is_turned)
