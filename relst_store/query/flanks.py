"""Tells whether a genome was sequenced at a site that only another genome is known to have.

K-mers of the holder's flanks, at growing distances from the site, are located in the genome. The
nearest that is unique in both, on either side, says where the site would lie. This needs no
alignment of the genomes, and serves for sites that their references lack.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import BASES, FIRST_OTHER, chance_length
from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.children import each_genome
from relst_store.query.extraction import letters_of
from relst_store.query.presence import FARTHEST_FLANK
from relst_store.query.searches import Locate
from relst_store.query.selection import Selection
from relst_store.search.hits import joined, select
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.seed_table import LONGEST_KEY, SeedTable, places_in
from relst_store.search.inexact.tolerance import EXACT
from relst_store.search.states import ABSENT, AT_END, AT_NS
from relst_store.sequence.circles import has_unknown, read_contig
from relst_store.sequence.stretches import GenomeText

_DISTANCES = np.geomspace(32, FARTHEST_FLANK, 17).astype(np.int64) - 32
"""From a site to its k-mers."""
_MARGIN = 8
"""The k-mers are so much longer than a match by chance."""
_LAST_LETTERS, _END_K = 64, 16
"""A contig ends in a flank if its last letters share a k-mer with it."""
_LONGEST_READ = 1 << 20
"""A longer genome is sooner searched by its tree, if it has one."""
_MOST_MISSIZED = 2000
_STEP = 1 << 12
_BASES = np.frombuffer(BASES, np.uint8)
_NOT_BASES = "NRYSWKMBDHVX"


class _Kmers(NamedTuple):
    """Sorted by site, then by side, and then nearest first."""

    site: Words
    offset: Words
    """From the site's start to the k-mer's. It is negative on the left."""
    letters: NDArray[Any]


class _Places(NamedTuple):
    kmer: Words
    contig: Words
    start: Words
    end: Words
    reverse: Words


def unsequenced(
    selection: Selection, holders: Words, sites: Words, is_wanted: NDArray[np.bool_], threads: int
) -> Iterator[tuple[int, Words, Words]]:
    """Yield genomes, each with some of the sites that it is asked about, and their states there.

    A site is a row `contig, start, end` of the genome at its place of `holders`. `is_wanted` is by
    site and genome. A state is AT_NS, AT_END, or ABSENT where the genome was sequenced.
    """
    k = min(chance_length(int(selection.listing.lengths.max())) + _MARGIN, LONGEST_KEY)
    places = np.unique(holders)
    entries = zip(places.tolist(), selection.listing.at(places), strict=True)
    owners = {place: StoredGenome(selection.catalog, entry) for place, entry in entries}
    each = [_flank_kmers(owner, sites, holders == place, k) for place, owner in owners.items()]
    kmers = select(every := joined(each), every.site.argsort(kind="stable"))

    @functools.lru_cache(256)
    def flank(kmer: int) -> str:
        """Return the holder's letters from a k-mer to the far end of its site."""
        (contig, start, end), offset = sites[kmers.site[kmer]].tolist(), int(kmers.offset[kmer])
        sequence = owners[holders[kmers.site[kmer]]].sequence()
        start, end = start + min(offset, 0), max(end, start + offset + k)
        end = min(end, sequence.contigs.lengths[contig])
        return letters_of(sequence, contig, start, end, offset > 0).upper()

    def look(numbered: tuple[int, StoredGenome]) -> tuple[int, Words, Words]:
        number, genome = numbered
        wanted = np.flatnonzero(is_wanted[:, number][kmers.site])
        hits = _unique_places(genome, kmers.letters[wanted])
        kmer = wanted[hits.kmer]
        is_nearest = np.diff(2 * kmers.site[kmer] + (kmers.offset[kmer] > 0), prepend=-1) > 0
        hits, kmer = select(hits, is_nearest), kmer[is_nearest]
        site, offsets = kmers.site[kmer], kmers.offset[kmer]
        states = _states(genome, hits, site, offsets, sites[site, 2] - sites[site, 1])
        for at in np.flatnonzero(states == AT_END).tolist():
            states[at] = _at_end(genome, hits, at, offsets[at] > 0, flank(kmer[at]))
        return number, site, states

    genomes = selection.genomes(np.flatnonzero(is_wanted.any(axis=0)))
    return each_genome(look, genomes, selection.longest_text, threads)


def _flank_kmers(holder: StoredGenome, sites: Words, is_own: NDArray[np.bool_], k: int) -> _Kmers:
    """Return the k-mers of bases around some sites that occur once in their holder."""
    genome, site = GenomeText(*holder.sequence()), np.flatnonzero(is_own)
    contig, start, end = sites[site].T[:, :, None]
    offsets = np.hstack(np.broadcast_arrays(-k - _DISTANCES, end - start + _DISTANCES))
    starts = start + offsets
    row, column = np.nonzero((starts >= 0) & (starts + k <= genome.contigs.lengths[contig]))
    symbols = np.empty((len(row), k), np.uint8)
    _read_kmers(genome, contig[row, 0], starts[row, column], k, symbols.ravel())
    kmers = _Kmers(site[row], offsets[row, column], _BASES[symbols & 3])
    kmers = select(kmers, symbols.max(axis=1) < FIRST_OTHER)
    return select(kmers, _unique_places(holder, kmers.letters).kmer)


def _unique_places(genome: StoredGenome, kmers: Bytes) -> _Places:
    """Locate, in order, those rows of letters that occur once in a genome."""
    (count, k), found = kmers.shape, [np.empty((4, 0), np.int64)]
    letters, offsets = kmers.ravel(), np.arange(count + 1) * k
    if count and genome.has_tree_at_hand and genome.entry.length > _LONGEST_READ:
        for hits in Locate(True).run(genome, Queries(letters, offsets, letters, offsets), 1):
            found.append(np.stack([hits[name] for name in ("query", "contig", "start", "strand")]))
    elif count:
        seeds = np.arange(count), np.zeros(count, np.int64), np.full(count, k)
        table = SeedTable.of(Patterns.of(letters, offsets, EXACT), *seeds)
        found.append(np.stack(places_in(table, genome.sequence())))
    rows = np.concatenate(found, axis=1)
    rows = rows[:, np.bincount(rows[0])[rows[0]] == 1]
    kmer, contig, start, reverse = rows[:, rows[0].argsort()]
    return _Places(kmer, contig, start, start + k, reverse)


def _states(
    genome: StoredGenome, hits: _Places, site: Words, offsets: Words, lengths: Words
) -> Words:
    """Look where each of the nearest hits puts its site. AT_END has yet to be confirmed."""
    text = GenomeText(*genome.sequence())
    contig, reverse = hits.contig, hits.reverse
    starts = np.where(reverse, hits.end + offsets - lengths, hits.start - offsets)
    ends = starts + lengths
    # Where both flanks lie in order on one contig, the site can only be between them. If they have
    # come closer, it may be anywhere that either puts it.
    left = np.flatnonzero((np.diff([site, contig, reverse]) == 0).all(axis=0))
    first, last = left + reverse[left], left + 1 - reverse[left]
    in_order = hits.start[first] < hits.start[last]
    first, last = first[in_order], last[in_order]
    starts[first] = np.maximum(np.minimum(starts[first], starts[last]), hits.end[first])
    ends[last] = np.minimum(np.maximum(ends[first], ends[last]), hits.start[last])
    ends[first] = np.minimum(ends[first], hits.start[last])
    starts[last] = np.maximum(starts[last], hits.end[first])
    limits = text.contigs.lengths[contig]
    states = np.where((starts < 0) | (ends > limits), AT_END, ABSENT)
    # A run of Ns may have the wrong length, so one flank alone may overshoot a site under it.
    slack = np.full(len(site), _MOST_MISSIZED)
    slack[first] = slack[last] = 0
    starts = np.minimum(starts, np.maximum(starts - slack, hits.end))
    ends = np.maximum(ends, np.minimum(ends + slack, hits.start))
    starts, ends = np.maximum(starts, 0), np.minimum(ends, limits)
    _mark_ns(text, contig, starts, ends, np.empty(_STEP, np.uint8), states)
    return states


def _at_end(genome: StoredGenome, hits: _Places, at: int, is_right: bool, flank: str) -> int:
    """Say if a hit's contig follows the flank to its end, and does not go on to something else."""
    sequence, contig = genome.sequence(), int(hits.contig[at])
    is_back = bool(hits.reverse[at]) != is_right
    start, end = (0, hits.end[at]) if is_back else (hits.start[at], None)
    end = sequence.contigs.lengths[contig] if end is None else end
    letters = letters_of(sequence, contig, start, end, is_back).upper()
    known = letters.rstrip(_NOT_BASES)
    last = known[-_LAST_LETTERS:]
    size = min(_END_K, len(last))
    if not any(last[i : i + size] in flank for i in range(len(last) - size + 1)):
        return ABSENT
    return AT_END if known == letters else AT_NS


@kernel
def _read_kmers(genome: GenomeText, contigs: Words, starts: Words, k: int, out: Bytes) -> None:
    for i in range(len(starts)):
        read_contig(genome, contigs[i], starts[i], out[i * k : (i + 1) * k])


@kernel
def _mark_ns(
    genome: GenomeText, contigs: Words, starts: Words, ends: Words, window: Bytes, states: Words
) -> None:
    for i in range(len(starts)):
        for start in range(starts[i], ends[i], len(window)):
            symbols = window[: min(ends[i] - start, len(window))]
            read_contig(genome, contigs[i], start, symbols)
            if has_unknown(symbols):
                states[i] = AT_NS
                break
