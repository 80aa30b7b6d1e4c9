"""Search by exact seeds that are found by reading the whole genome, with no index."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from relst_store.native import Bytes, Words
from relst_store.parallel.forks import cached_property
from relst_store.parallel.threads import ordered_chain
from relst_store.search.hits import ROWS_PER_CALL, Hits, hits_at, joined, stable_order
from relst_store.search.inexact import cost
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.seed_table import SeedTable, scan
from relst_store.search.inexact.seeds import check_places, cuts, plain_parts
from relst_store.search.inexact.sites import MOST_STRETCHES, best_sites
from relst_store.search.inexact.tolerance import Tolerance
from relst_store.search.ranges import groups
from relst_store.sequence.coordinates import Coordinates
from relst_store.sequence.sequence import Sequence


@dataclass(frozen=True, eq=False)
class Scan:
    """A batch of patterns, whose table is made once for all the genomes that it meets."""

    letters: Bytes
    offsets: Words
    tolerance: Tolerance

    @cached_property
    def _patterns(self) -> Patterns:
        return Patterns.of(self.letters, self.offsets, self.tolerance)

    @cached_property
    def _seeds(self) -> tuple[SeedTable, Words]:
        """Return the table, and how far into its piece each of the entries starts."""
        pieces = self.tolerance.errors + 1
        bounds = cuts(self._patterns.lengths, pieces)
        query = np.arange(len(bounds)).repeat(pieces)
        before, lengths = plain_parts(self.letters, self.offsets, self.tolerance)
        after = np.diff(bounds).ravel() - before - lengths
        table = SeedTable.of(self._patterns, query, bounds[:, :-1].ravel() + before, lengths)
        return table, np.stack([before, after], axis=1).ravel()

    def hits(self, sequence: Sequence, both: bool, threads: int) -> Iterator[Hits] | None:
        """Give what `inexact_hits` does, or None if the seeds turn out to occur too often."""
        patterns, found, count = self._patterns, [], 0
        table, insets = self._seeds
        for some in scan(table, sequence.text, threads):
            found.append(some)
            if (count := count + some.shape[1]) > cost.MOST_PLACES:
                return None
        entries, positions = np.concatenate(found, axis=1)
        if self.tolerance.iupac:
            positions = positions - insets[entries]
            entries, positions = entries[positions >= 0], positions[positions >= 0]
        order, width = stable_order(entries), 2 * patterns.drift + 1
        entries, positions = entries[order], positions[order]
        firsts = entries.searchsorted(2 * (patterns.errors + 1) * np.arange(len(self.offsets)))
        if np.diff(firsts).max() >= min(ROWS_PER_CALL, MOST_STRETCHES // width**2):
            return None
        lengths, coordinates = patterns.lengths, Coordinates.of(sequence.contigs)

        def check(group: slice) -> Iterator[Hits]:
            own = slice(firsts[group.start], firsts[group.stop])
            if checked := list(check_places(sequence.text, patterns, entries[own], positions[own])):
                ranges = joined(checked)
                near = hits_at(coordinates, ranges, ranges.position, both)
                yield best_sites(near, lengths[near.query]) if patterns.drift else near

        return ordered_chain(check, groups(firsts, ROWS_PER_CALL // width), threads)
