"""Keeps `max_hits` of a query's hits in a genome: just those that the genome's own tree would.

Of exact hits a tree keeps its first rows. Of others it keeps those with the fewest errors, and if
they are at most FEW in all, the leftmost among equals. What cannot be told so is left to the tree.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.tables import sequence_tables
from relst_store.native import Bytes, StructArray, Words, low_bits
from relst_store.query.methods.base import Batch, Job
from relst_store.search.exact.first_rows import keep_first_rows
from relst_store.search.hits import stable_order
from relst_store.search.quota import FEW
from relst_store.sequence.intervals import ramps, sorted_distinct
from relst_store.sequence.stretches import GenomeText


class Kept(NamedTuple):
    keys: Words
    for_trees: Job
    """`keys` has none of these queries in these genomes."""
    cut: Job
    """The genome and the query of each other pair that lost hits, in order."""


def keep_most(batch: Batch, keys: Words, most: int, for_trees: list[Job]) -> Kept:
    """Cut sorted keys. `for_trees` are jobs that trees are to do in any case."""
    layout = batch.layout
    pairs = keys >> layout.query_shift
    starts = np.flatnonzero(np.diff(pairs, prepend=-1))
    sizes = np.diff(starts, append=len(keys))
    genomes = keys[starts] >> layout.genome_shift
    queries = pairs[starts] & low_bits(layout.genome_shift - layout.query_shift)
    is_over, is_kept = sizes > most, (sizes <= most).repeat(sizes).view(np.uint8)
    is_done = is_over & _can_be_told(batch, genomes, is_over)
    if batch.tolerance.is_exact:
        bounds = np.stack([starts, starts + sizes])[:, is_done]
        is_done[is_done] = _first_rows(batch, genomes[is_done], keys, bounds, is_kept, most)
    else:
        is_done &= sizes <= FEW
        own = ramps(sizes[is_done], starts[is_done])
        ranks = np.arange(is_done.sum()).repeat(sizes[is_done]) << layout.length_shift
        order = stable_order(ranks | keys[own] & low_bits(layout.length_shift))
        is_kept[own[order[own - starts[is_done].repeat(sizes[is_done]) < most]]] = 1
    columns = zip(
        (genomes[is_over & ~is_done], queries[is_over & ~is_done]), *for_trees, strict=True
    )
    job = Job(*(sorted_distinct(np.concatenate(column)) for column in columns))
    is_ours = ~(np.isin(genomes, job.genomes) & np.isin(queries, job.queries))
    cut = Job(genomes[is_over & is_ours], queries[is_over & is_ours])
    return Kept(keys[is_kept.view(np.bool_) & is_ours.repeat(sizes)], job, cut)


def _can_be_told(batch: Batch, genomes: Words, is_over: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A tree that has to pass over hits on the wrong strand picks in another way."""
    is_plain = batch.selection.is_in_place.copy()
    if not batch.search.both and is_over.any():
        contigs = batch.selection.contigs(np.unique(genomes[is_over])).coordinates
        flipped = np.bincount(contigs.genomes, contigs.flipped, len(is_plain))
        is_plain &= (flipped == 0) | (flipped == np.bincount(contigs.genomes, None, len(is_plain)))
    return is_plain[genomes]


def _first_rows(
    batch: Batch, genomes: Words, keys: Words, bounds: Words, is_kept: Bytes, most: int
) -> Bytes:
    selection, first = batch.selection, 0
    distinct, numbers = np.unique(genomes, return_inverse=True)
    is_done = np.empty(len(genomes), np.uint8)
    for table in sequence_tables(selection.catalog, selection.listing, selection.places[distinct]):
        texts = StructArray(GenomeText, table.words, table.owners)
        own = slice(*numbers.searchsorted([first, first + len(table.words)]))
        groups = numbers[own] - first, batch.layout, keys, bounds[:, own]
        is_done[own] = keep_first_rows(texts, *groups, is_kept, most)
        first += len(table.words)
    return is_done
