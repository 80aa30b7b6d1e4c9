"""Counts the letters of stored genomes that are not bases, from their differences alone."""

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.catalog.catalog import Catalog
from relst_store.catalog.tables import sequence_tables
from relst_store.native import StructArray, Words, helper, kernel
from relst_store.sequence.letters import Letters
from relst_store.sequence.stretches import GenomeText, list_stretches, room_for_stretches


def count_ambiguous(catalog: Catalog, places: Words) -> Words:
    """Return a count for the genome at each place."""
    listing, order = catalog.listing, np.argsort(places)
    counts, done = np.empty(len(places), np.int64), 0
    for table in sequence_tables(catalog, listing, places[order]):
        texts = StructArray(GenomeText, table.words, table.owners)
        starts, sources = room_for_stretches(texts)
        _count(texts, starts, sources, counts[done:])
        done += len(table.places)
    # Each contig is followed by a separator, which is no base either.
    return counts[np.argsort(order)] - listing.contigs[places]


@kernel
def _count(texts: StructArray[GenomeText], starts: Words, sources: Words, counts: Words) -> None:
    for genome in range(len(texts)):
        text = texts[genome].text
        if text.literals.length == text.alignment.length:
            counts[genome] = _others_in(text.literals, 0, text.literals.length)
            continue
        count = 0
        for at in range(list_stretches(text, starts, sources)):
            source, length = sources[at], starts[at + 1] - starts[at]
            if source < 0:
                count += length * (~source >= FIRST_OTHER)
            elif source < text.reference.length:
                count += _others_in(text.reference, source, source + length)
            else:
                source -= text.reference.length
                count += _others_in(text.literals, source, source + length)
        counts[genome] = count


@helper
def _others_in(letters: Letters, start: int, end: int) -> int:
    run, above = 0, len(letters.run_ends)
    while run < above:
        middle = (run + above) >> 1
        run, above = (middle + 1, above) if letters.run_ends[middle] <= start else (run, middle)
    count = 0
    while run < len(letters.run_ends) and letters.run_starts[run] < end:
        count += min(letters.run_ends[run], end) - max(letters.run_starts[run], start)
        run += 1
    return count
