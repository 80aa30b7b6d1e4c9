"""A relative Lempel-Ziv bitvector: access, rank and select over phrases of a reference bitvector.

Source: the RLZ parsing of Kuruppu, Puglisi and Zobel (*Relative Lempel-Ziv Compression of Genomes
for Large-Scale Storage and Retrieval*, 2010), applied to bits as the paper's section 6 proposes.

Layout: a phrase is some consecutive ones, at the same distances from one another as in its source.
That is the reference, a plain bitvector of literals, or an endless run of ones. The zeros between
two phrases are not stored, so a long run of either bit costs one phrase.

Overhead: three packed integers for each phrase, and a third of a bit for each literal bit.
"""
# mypy: disable-error-code="empty-body"

from typing import Self

import numpy as np

from relst_store.native import (
    Counts,
    Struct,
    Words,
    capability,
    helper,
    implements,
    inline,
    kernel,
    scratch,
    shift_right,
)
from relst_store.parallel.threads import interruptibly
from relst_store.succinct import bitvectors
from relst_store.succinct.bitvectors import Bitvectors
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.sparse import SortedInts, count_at_most

_RUN, _LITERALS, _REFERENCE = range(3)
_KIND_BITS = 2
_KIND_MASK = (1 << _KIND_BITS) - 1
_HASHED_ONES = 20
_MIXER = 0x2545F4914F6CDD1D


class RLZBitvector(Struct):
    ranks: SortedInts
    """The ones before each phrase, and then all the ones."""
    starts: SortedInts
    """The position of each phrase's first one."""
    sources: PackedInts
    """The ones before each phrase in its source, above _KIND_BITS that say which source that is."""
    literals: Bitvectors

    @classmethod
    def of(cls, ones: Words, length: int, reference_ones: Words) -> Self:
        """Parse a bitvector against another. Each is given as the positions of its ones."""
        table = np.zeros(1 << (len(reference_ones) | 1).bit_length(), np.uint32)
        # A phrase takes as much room as about this many bits of literals.
        parse = _Parse(ones, reference_ones, table, 8 + 2 * length.bit_length())
        found = np.empty((2, len(ones)), np.int64)
        ranks, sources = found[:, : interruptibly(lambda: _parse(parse, *found), len(ones))]
        counts = np.diff(ranks, append=len(ones))
        is_literal = sources == _LITERALS
        sources[is_literal] |= (counts[is_literal].cumsum() - counts[is_literal]) << _KIND_BITS
        distances = np.diff(ones, prepend=0)
        distances[ranks] = 1
        literals = distances[is_literal.repeat(counts)].cumsum() - 1
        return cls(
            SortedInts.of(np.append(ranks, len(ones)), len(ones)),
            SortedInts.of(ones[ranks], length),
            PackedInts.of(sources),
            Bitvectors.of(literals, int(literals.max(initial=0)) + 1),
        )


@capability
def select_ones(reference: Struct, skipped: int, out: Words) -> None:
    """Fill `out` with the positions of consecutive ones. A reference needs nothing else."""


@implements(select_ones)
def _select_plain_ones(reference: Bitvectors, skipped: int, out: Words) -> None:
    position = bitvectors.select(reference, 0, skipped)
    for i in range(len(out)):
        while not bitvectors.bit_at(reference, 0, position):
            position += 1
        out[i], position = position, position + 1


@helper
def _select_in_source(
    bits: RLZBitvector, reference: Struct, phrase: int, offset: int, out: Words
) -> None:
    """Find some of a phrase's ones in its source, from the one with `offset` others before it."""
    source = get(bits.sources, phrase)
    kind, skipped = source & _KIND_MASK, (source >> _KIND_BITS) + offset
    if kind == _REFERENCE:
        select_ones(reference, skipped, out)
    elif kind == _LITERALS:
        select_ones(bits.literals, skipped, out)
    else:
        for i in range(len(out)):
            out[i] = skipped + i


@helper
def select_many(bits: RLZBitvector, reference: Struct, skipped: int, out: Words) -> None:
    """Fill `out` with the positions of consecutive ones, of which the first has rank `skipped`."""
    phrase, first = count_at_most(bits.ranks, skipped) - 1, scratch(1)
    offset = skipped - get(bits.ranks.values, phrase)
    while len(out):
        part = out[: get(bits.ranks.values, phrase + 1) - skipped]
        _select_in_source(bits, reference, phrase, offset, part)
        first[0] = part[0]
        if offset:
            _select_in_source(bits, reference, phrase, 0, first)
        for i in range(len(part)):
            part[i] += get(bits.starts.values, phrase) - first[0]
        out, skipped, phrase, offset = out[len(part) :], skipped + len(part), phrase + 1, 0


@helper
def select(bits: RLZBitvector, reference: Struct, skipped: int) -> int:
    """Return the position of the one that has `skipped` others before it."""
    found = scratch(1)
    select_many(bits, reference, skipped, found)
    return found[0]


@helper
def rank(bits: RLZBitvector, reference: Struct, position: int) -> int:
    """Count the ones in [0, position), by bisecting those of the last phrase that starts there."""
    phrases = count_at_most(bits.starts, position)
    lo, hi = get(bits.ranks.values, max(phrases - 1, 0)), get(bits.ranks.values, phrases)
    while lo < hi:
        middle = (lo + hi) >> 1
        if select(bits, reference, middle) < position:
            lo = middle + 1
        else:
            hi = middle
    return lo


@inline
def access(bits: RLZBitvector, reference: Struct, position: int) -> int:
    return rank(bits, reference, position + 1) - rank(bits, reference, position)


class _Parse(Struct):
    ones: Words
    reference_ones: Words
    table: Counts
    """For each hash of the distances among _HASHED_ONES ones, where the reference has those."""
    phrase_bits: int


@inline
def _slot(table: Counts, ones: Words, first: int) -> int:
    hashed = 0
    for i in range(first + 1, min(first + _HASHED_ONES, len(ones))):
        hashed = hashed * 7 + ones[i] - ones[i - 1]
    return shift_right(hashed * _MIXER, 32) & (len(table) - 1)


@inline
def _copied(parse: _Parse, first: int, source: int) -> int:
    """Count the ones from `first` on that lie as do the reference's from `source` on."""
    own, theirs, count = parse.ones[first:], parse.reference_ones[source:], 0
    while count < min(len(own), len(theirs)) and own[count] - own[0] == theirs[count] - theirs[0]:
        count += 1
    return count


@kernel
def _parse(parse: _Parse, ranks: Words, sources: Words) -> int:
    """Parse greedily, and return the number of phrases. Literals are not given their offsets."""
    ones = parse.ones
    for source in range(len(parse.reference_ones)):
        parse.table[_slot(parse.table, parse.reference_ones, source)] = source
    first = phrases = diagonal = 0
    while first < len(ones):
        count, source = 1, _RUN
        while first + count < len(ones) and ones[first + count] == ones[first] + count:
            count += 1
        following = min(first + diagonal, len(parse.reference_ones))
        for candidate in (following, parse.table[_slot(parse.table, ones, first)]):
            copied = _copied(parse, first, candidate)
            if copied > count:
                count, source = copied, candidate << _KIND_BITS | _REFERENCE
        has_literals = phrases > 0 and sources[phrases - 1] == _LITERALS
        if ones[first + count - 1] - ones[first] < parse.phrase_bits * (1 + has_literals):
            count, source = 1, _LITERALS
        elif source != _RUN:
            diagonal = (source >> _KIND_BITS) - first
        joins = has_literals and source == _LITERALS
        if not joins or ones[first] - ones[first - 1] > parse.phrase_bits:
            ranks[phrases], sources[phrases], phrases = first, source, phrases + 1
        first += count
    return phrases
