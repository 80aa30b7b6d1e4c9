"""`count` and `locate` in contigs that are circles.

The hits are those of each contig written twice that start in the first copy, and are no longer than
the contig. They are the linear search's, but for some near the origin. So the letters on both sides
of every origin are indexed together, and searched for the difference.
"""

import heapq
import itertools
import operator
from collections.abc import Iterable, Iterator

import numpy as np

from relst_store.alphabet import END, SEPARATOR, TO_BYTE
from relst_store.catalog.tables import sequence_tables
from relst_store.construct.budget import Budget
from relst_store.construct.genome import index_in_memory
from relst_store.formats.batch import Queries
from relst_store.index.capabilities import Index
from relst_store.native import Bytes, StructArray, Words, kernel
from relst_store.query.regrouping import by_genome, own_hits
from relst_store.query.report import Report
from relst_store.query.searches import Count, Locate, columns_of
from relst_store.query.selection import Selection
from relst_store.query.tables import Table
from relst_store.search.exact.locate import locate_patterns
from relst_store.search.hits import joined, select
from relst_store.search.keys import Hits
from relst_store.search.quota import Quota
from relst_store.search.ranges import groups
from relst_store.sequence.circles import read_contig
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import Text

_LETTERS_PER_INDEX = 1 << 24
_LEAST_CONTEXT = 256
"""With edits, a site depends on the better ones that overlap it, and those on their neighbours."""
_BYTES = np.frombuffer(TO_BYTE, np.uint8)
_NO_HITS = Hits(*np.empty((len(Hits._fields), 0), np.int64))


class Origins:
    """The origins of some genomes' contigs, which are numbered end to end."""

    def __init__(self, selection: Selection, search: Count | Locate, threads: int) -> None:
        self._selection, self._search, self._threads = selection, search, threads
        _, coordinates, self._firsts = selection.contigs(np.arange(len(selection)))
        self._lengths, self._genomes = np.diff(coordinates.starts) - 1, coordinates.genomes
        self._width, self._indexes = 0, list[tuple[int, Index]]()

    def changes(self, queries: Queries) -> tuple[Hits, Hits]:
        """Return the hits that circles gain, and those that they lose, with genomes' own contigs.

        A hit with edits is lost to a better one that overlaps it and crosses the origin.
        """
        tolerance, longest = self._search.tolerance, int(np.diff(queries.offsets).max(initial=0))
        width = max(4 * (longest + tolerance.errors), _LEAST_CONTEXT) if tolerance.gaps else longest
        if width > self._width:
            self._width, self._indexes = width, list(self._indexed(width))
        found, options = [_NO_HITS], (self._search.both, self._threads, tolerance)
        for first, index in self._indexes:
            for hits in locate_patterns(index, queries.letters, queries.offsets, *options):
                lengths = self._lengths[first + (hits.contig >> 1)]
                sides = np.minimum(lengths, self._width)
                is_kept = (hits.start < sides) & (hits.end - hits.start <= lengths)
                is_kept &= tolerance.gaps | (hits.end > sides)
                start, end = hits.start + lengths - sides, hits.end + lengths - sides
                moved = hits._replace(contig=2 * first + hits.contig, start=start, end=end)
                found.append(select(moved, is_kept))
        hits = joined(found)
        contig, is_linear = np.divmod(hits.contig, 2)
        genome = self._genomes[contig]
        hits = hits._replace(contig=contig - self._firsts[genome], genome=genome)
        circular, linear = select(hits, is_linear == 0), select(hits, is_linear == 1)
        return _without(circular, linear), _without(linear, circular)

    def _indexed(self, width: int) -> Iterator[tuple[int, Index]]:
        """Yield indexes, each after the number of its first contig.

        A contig is there as two: its last letters and then its first; and, with edits, its last.
        """
        selection, done = self._selection, 0
        sides = np.minimum(self._lengths, width)
        sizes = np.column_stack([2 * sides, sides * self._search.tolerance.gaps])
        bounds = np.append(0, (sizes + 1).cumsum())
        symbols = np.zeros(bounds[-1], np.uint8)
        for table in sequence_tables(selection.catalog, selection.listing, selection.places):
            genomes = StructArray(GenomeText, table.words, table.owners)
            done += _read_origins(genomes, sides[done:], bounds[2 * done :], symbols)
        for part in groups(bounds[::2], _LETTERS_PER_INDEX):
            own = bounds[2 * part.start : 2 * part.stop + 1]
            letters = _BYTES[symbols[own[0] : own[-1]]]
            letters[own[1:] - own[0] - 1], letters[-1] = SEPARATOR, END
            lengths = sizes[part].ravel()
            contigs = Contigs.of(
                [""] * len(lengths), lengths, np.zeros_like(lengths, np.uint8), own[:0]
            )
            sequence = Sequence(contigs, Text.whole(Letters.pack([letters])))
            yield part.start, index_in_memory(sequence, None, Budget.for_a_query(self._threads))

    def corrected(
        self, linear: Iterable[Table], queries: Queries, report: Report
    ) -> Iterator[Table]:
        """Turn the tables of a batch's linear hits into those of circles."""
        gained, lost = (select(each, _order(each)) for each in self.changes(queries))
        is_changed = np.zeros(len(self._selection), bool)
        is_changed[gained.genome] = is_changed[lost.genome] = True
        changed = ((number, None) for number in np.flatnonzero(is_changed).tolist())
        each = heapq.merge(by_genome(linear), changed, key=operator.itemgetter(0))
        for number, run in itertools.groupby(each, operator.itemgetter(0)):
            tables = (table for _, table in run if table is not None)
            if not is_changed[number]:
                yield from tables
                continue
            ((_, genome),) = self._selection.genomes(np.array([number]))
            contigs = genome.contigs()
            parts = (own_hits(table, contigs) for table in tables)
            own = (
                select(h, slice(*h.genome.searchsorted([number, number + 1])))
                for h in (gained, lost)
            )
            merged = _merged(parts, *own)
            if isinstance(self._search, Locate) and (most := self._search.max_hits):
                cuts: list[int] = []
                merged = iter([Quota(most, cuts.append).first_hits(joined(list(merged)))])
                if cuts and not report.cut:
                    report.note_cut(len(cuts), queries.name(cuts[0]), genome.entry.name)
            yield from (Table(columns_of(hits), contigs) for hits in merged)


def _order(hits: Hits) -> Words:
    return np.lexsort((hits.end, hits.reverse, hits.start, hits.contig, hits.query, hits.genome))


def _without(hits: Hits, others: Hits) -> Hits:
    if not len(others.query):
        return hits
    rows = np.column_stack(joined([hits, others]))
    _, numbers = np.unique(rows, axis=0, return_inverse=True)
    numbers = numbers.ravel()
    return select(hits, ~np.isin(numbers[: len(hits.query)], numbers[len(hits.query) :]))


def _merged(parts: Iterable[Hits], gained: Hits, lost: Hits) -> Iterator[Hits]:
    """Put sorted hits that are gained among one genome's parts, each where it sorts."""
    for part in parts:
        later = select(part, slice(-1, None))
        count = int(_order(joined([gained, later])).argmax())
        both = joined([_without(part, lost), select(gained, slice(count))])
        gained = select(gained, slice(count, None))
        yield select(both, _order(both))
    yield gained


@kernel
def _read_origins(
    genomes: StructArray[GenomeText], sides: Words, bounds: Words, symbols: Bytes
) -> int:
    count = 0
    for number in range(len(genomes)):
        genome = genomes[number]
        for contig in range(len(genome.contigs.flipped)):
            start = (
                genome.contigs.starts[contig + 1] - genome.contigs.starts[contig] - 1 - sides[count]
            )
            for part in range(2 * count, 2 * count + 2):
                read_contig(genome, contig, start, symbols[bounds[part] : bounds[part + 1] - 1])
            count += 1
    return count
