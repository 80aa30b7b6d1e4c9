"""The genomes that a search covers, numbered in the order of its output."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.choice import select_places
from relst_store.native import Bytes, StructArray, Words, kernel
from relst_store.parallel.forks import cached_property
from relst_store.parallel.threads import slices
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.coordinates import Coordinates
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import Text

_ENTRIES_AT_ONCE = 1024
_BYTES_PER_DIFFERENCE = 4


class JoinedContigs(NamedTuple):
    """The contigs of some of the genomes, end to end."""

    contigs: Contigs
    coordinates: Coordinates
    firsts: Words
    """The number of each genome's first contig, then of all. One that is left out has none."""


class Selection:
    """Nothing is made for a genome until it is asked for."""

    def __init__(self, catalog: Catalog, places: Words) -> None:
        self.catalog, self.listing, self.places = catalog, catalog.listing, places
        self.lengths, self.trees = self.listing.lengths[places], self.listing.trees[places]
        self.references = self.listing.reference_ids[places]
        self.mean_length = float(self.lengths.sum()) / max(len(places), 1)
        self._joined: JoinedContigs | None = None

    @classmethod
    def of(cls, catalog: Catalog, patterns: Iterable[str] | None) -> Self:
        """Pick genomes of a snapshot by name and by glob, or all of them."""
        return cls(catalog, select_places(catalog, patterns))

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def names(self) -> list[str]:
        return self.listing.names(self.places)

    @cached_property
    def longest_text(self) -> int:
        """A length that no genome's text exceeds."""
        return int((self.lengths + self.listing.contigs[self.places]).max(initial=0))

    @cached_property
    def trees_at_hand(self) -> NDArray[np.bool_]:
        """Which genomes have a tree that is stored, or that this process has built and kept."""
        if self.trees.all() or not (built := self.catalog.trees_in_memory()):
            return self.trees
        return self.trees | np.isin(self.listing.ids[self.places], np.array(built, np.uint64))

    @cached_property
    def is_in_place(self) -> NDArray[np.bool_]:
        """Which genomes a kernel can read straight from their pack."""
        return self.listing.of_kinds(lambda kind: kind.is_in_place)[self.places]

    @cached_property
    def differences(self) -> NDArray[np.float64]:
        """About how many stretches each target is made of, going by its size."""
        return self.listing.sequence_sizes[self.places] / _BYTES_PER_DIFFERENCE

    @cached_property
    def family_sizes(self) -> Words:
        """For each genome, how many share its reference, and so the cost of searching that."""
        if len(self.listing.references) == 1:
            return np.full(len(self), max(np.count_nonzero(self.references), 1))
        _, families, sizes = np.unique(self.references, return_inverse=True, return_counts=True)
        return sizes[families]

    @property
    def packs(self) -> int:
        return min(len(self.listing.packs), len(self))

    def numbers_of(self, places: Words) -> Words:
        """Return the number of the genome at each place, or -1 if it is not selected."""
        return self._numbers[places]

    @cached_property
    def _numbers(self) -> Words:
        numbers = np.full(len(self.listing) + 1, -1)
        numbers[self.places] = np.arange(len(self))
        return numbers

    def genomes(self, numbers: Words) -> Iterator[tuple[int, StoredGenome]]:
        for part in slices(len(numbers), _ENTRIES_AT_ONCE):
            entries = self.listing.at(self.places[numbers[part]])
            for number, entry in zip(numbers[part].tolist(), entries, strict=True):
                yield number, StoredGenome(self.catalog, entry)

    def contigs(self, numbers: Words) -> JoinedContigs:
        """Return the contigs of at least these genomes, whose numbers are sorted."""
        if (joined := self._joined) is not None and np.diff(joined.firsts)[numbers].all():
            return joined
        counts = np.zeros(len(self), np.int64)
        counts[numbers] = self.listing.contigs[self.places[numbers]]
        lengths, flipped = np.empty(counts.sum(), np.int64), np.empty(counts.sum(), np.uint8)
        headers, done = bytearray(), 0
        for texts in self._contigs_of(numbers):
            text = np.empty(_header_bytes(texts), np.uint8)
            done += _copy_contigs(texts, lengths[done:], flipped[done:], text)
            headers += text.data
        starts = np.append(0, (lengths + 1).cumsum())
        contigs = Contigs.at(starts, flipped, np.frombuffer(headers, np.uint8), lengths[:0])
        coordinates = Coordinates(contigs.starts, flipped, np.arange(len(self)).repeat(counts))
        self._joined = JoinedContigs(contigs, coordinates, np.append(0, counts.cumsum()))
        return self._joined

    def _contigs_of(self, numbers: Words) -> Iterator[StructArray[GenomeText]]:
        """A text that is not in place is left out, since it would have to be unpacked."""
        from relst_store.catalog.tables import sequence_tables

        for run in np.split(numbers, np.flatnonzero(np.diff(self.is_in_place[numbers])) + 1):
            if self.is_in_place[run].all():
                tables = sequence_tables(self.catalog, self.listing, self.places[run])
                yield from (StructArray(GenomeText, each.words, each.owners) for each in tables)
            else:
                for _, genome in self.genomes(run):
                    yield StructArray.of([GenomeText(genome.contigs(), Text.empty())])


@kernel
def _header_bytes(texts: StructArray[GenomeText]) -> int:
    size = 0
    for genome in range(len(texts)):
        size += len(texts[genome].contigs.headers)
    return size


@kernel
def _copy_contigs(
    texts: StructArray[GenomeText], lengths: Words, flipped: Bytes, headers: Bytes
) -> int:
    count = 0
    for genome in range(len(texts)):
        own = texts[genome].contigs
        for contig in range(len(own.flipped)):
            lengths[count] = own.starts[contig + 1] - own.starts[contig] - 1
            flipped[count], count = own.flipped[contig], count + 1
        for i in range(len(own.headers)):
            headers[i] = own.headers[i]
        headers = headers[len(own.headers) :]
    return count
