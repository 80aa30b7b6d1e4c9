"""Counts the genomes that hold each k-mer of a table.

A target holds every k-mer of its reference that lies inside one of its blocks. Those are a few
ranges of the table's numbers, so only the k-mers that touch a difference are looked up.
"""

import functools
from typing import Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.tables import sequence_tables
from relst_store.compare.kmers.table import LONGEST, STEP, Kmers, look_up, numbers_in, windows
from relst_store.native import (
    Bytes,
    Counts,
    Struct,
    StructArray,
    Words,
    helper,
    inline,
    kernel,
    scratch,
    shift_right,
    trailing_zeros,
)
from relst_store.parallel.threads import run_each, slices
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.stretches import GenomeText, list_stretches, room_for_stretches
from relst_store.sequence.text import Text, read_symbols
from relst_store.succinct.sparse import bisect_words

_LETTERS_PER_CALL = 1 << 28
"""Python sees Ctrl-C between calls."""


class Runs(Struct):
    """The k-mers of a table in one reference, as runs whose numbers rise or fall by one."""

    starts: Words
    ends: Words
    numbers: Words
    """That of each run's first k-mer."""
    steps: Words

    @classmethod
    def of(cls, table: Kmers, reference: Text) -> Self:
        everywhere = Intervals(np.array([0]), np.array([max(reference.length - table.k + 1, 0)]))
        parts = [np.empty((4, 0), np.int64)]
        for window in windows(everywhere):
            positions, numbers = numbers_in(table, reference, *window, False)
            out = np.empty((4, len(positions)), np.int64)
            parts.append(out[:, : _join(positions, numbers, cls(*out))].copy())
        return cls(*np.concatenate(parts, axis=1))


class _Tally(Struct):
    table: Kmers
    runs: Runs
    held: Words
    """A bit for each k-mer that the present genome holds."""
    changes: Counts
    """For each k-mer, its count less that of the one before, modulo 2^32."""
    window: Bytes


def by_reference(catalog: Catalog, places: Words) -> list[tuple[StoredGenome, Words]]:
    """Return each reference with the indexes in `places` of itself and of its targets."""
    listing = catalog.listing
    references = listing.places_of(listing.reference_ids[places])
    references = np.where(references < 0, places, references)
    order = references.argsort(kind="stable")
    distinct, firsts = np.unique(references[order], return_index=True)
    genomes = (StoredGenome(catalog, entry) for entry in listing.at(distinct))
    return list(zip(genomes, np.split(order, firsts[1:]), strict=False))


def count_holders(
    table: Kmers, catalog: Catalog, groups: list[Words], threads: int
) -> list[Counts]:
    """Count, for each group of places, how many of its genomes hold each k-mer."""
    places, owners = np.concatenate(groups), np.arange(len(groups)).repeat(list(map(len, groups)))
    threads, size = min(threads, len(places)), len(table)
    changes = np.zeros((len(groups), threads, size + 1), np.uint32)
    for reference, own in by_reference(catalog, places):
        runs = Runs.of(table, reference.sequence().text)
        jobs = [
            (group, thread, some)
            for group in range(len(groups))
            for thread, some in enumerate(
                np.array_split(places[own[owners[own] == group]], threads)
            )
        ]
        run_each(functools.partial(_count_some, table, runs, catalog, changes), jobs, threads)
    return [each.sum(axis=0, dtype=np.uint32).cumsum(dtype=np.uint32)[:size] for each in changes]


def _count_some(
    table: Kmers, runs: Runs, catalog: Catalog, changes: Counts, job: tuple[int, int, Words]
) -> None:
    group, thread, places = job
    if not len(places):
        return
    held, window = np.zeros(len(table) // 64 + 1, np.int64), np.empty(STEP + LONGEST, np.uint8)
    tally = _Tally(table, runs, held, changes[group, thread], window)
    step = max(_LETTERS_PER_CALL // max(int(catalog.listing.lengths[places].max()), 1), 1)
    for each in sequence_tables(catalog, catalog.listing, places):
        for part in slices(len(each.places), step):
            genomes = StructArray(GenomeText, each.words[part], each.owners)
            itself = np.flatnonzero(catalog.listing.reference_ids[each.places[part]] == 0)
            starts, sources = room_for_stretches(genomes)
            _count(genomes, int(itself.max(initial=-1)), tally, starts, sources)


@kernel
def _join(positions: Words, numbers: Words, runs: Runs) -> int:
    last = -1
    for i in range(len(positions)):
        if last >= 0 and positions[i] == runs.ends[last]:
            step, is_single = numbers[i] - numbers[i - 1], runs.starts[last] + 1 == positions[i]
            if abs(step) == 1 and (is_single or step == runs.steps[last]):
                runs.ends[last], runs.steps[last] = positions[i] + 1, step
                continue
        last += 1
        runs.starts[last], runs.ends[last] = positions[i], positions[i] + 1
        runs.numbers[last], runs.steps[last] = numbers[i], 1
    return last + 1


@inline
def _set_bits(words: Words, first: int, last: int) -> None:
    """Set the bits from `first` to `last` inclusive."""
    mask = -1 << (first & 63)
    for word in range(first >> 6, last >> 6):
        words[word], mask = words[word] | mask, -1
    words[last >> 6] |= mask & shift_right(-1, 63 - (last & 63))


@helper
def _hold_copied(tally: _Tally, start: int, end: int) -> None:
    """Mark the k-mers that start in [start, end) of the reference."""
    runs = tally.runs
    run = bisect_words(runs.ends, start)
    while run < len(runs.starts) and runs.starts[run] < end:
        lo, hi = max(start, runs.starts[run]), min(end, runs.ends[run])
        first = runs.numbers[run] + runs.steps[run] * (lo - runs.starts[run])
        last = first + runs.steps[run] * (hi - 1 - lo)
        _set_bits(tally.held, min(first, last), max(first, last))
        run += 1


@helper
def _hold_read(tally: _Tally, text: Text, start: int, end: int) -> None:
    """Mark the k-mers that start in [start, end) of a text."""
    offsets, numbers = scratch(STEP), scratch(STEP)
    for first in range(start, end, STEP):
        symbols = tally.window[: min(STEP, end - first) + tally.table.k - 1]
        read_symbols(text, first, symbols)
        for i in range(look_up(tally.table, symbols, False, offsets, numbers)):
            tally.held[numbers[i] >> 6] |= 1 << (numbers[i] & 63)


@helper
def _add_held(tally: _Tally) -> None:
    """Add one to the count of each k-mer that is marked, and clear the marks."""
    carry = 0
    for word in range(len(tally.held)):
        bits = tally.held[word]
        edges, carry, tally.held[word] = bits ^ (bits << 1 | carry), shift_right(bits, 63), 0
        while edges:
            bit, edges = trailing_zeros(edges), edges & edges - 1
            tally.changes[64 * word + bit] += 2 * (bits >> bit & 1) - 1


@kernel
def _count(
    genomes: StructArray[GenomeText], itself: int, tally: _Tally, starts: Words, sources: Words
) -> None:
    """Count some targets of one reference, and the reference if it is number `itself` of them."""
    k = tally.table.k
    for genome in range(len(genomes)):
        text, done = genomes[genome].text, 0
        if text.literals.length < text.alignment.length:
            for i in range(list_stretches(text, starts, sources)):
                start, end, source = starts[i], starts[i + 1], sources[i]
                if 0 <= source < text.reference.length and end - start >= k:
                    _hold_read(tally, text, done, start)
                    _hold_copied(tally, source, source + end - start - k + 1)
                    done = end - k + 1
                elif ~source >= FIRST_OTHER:
                    _hold_read(tally, text, done, start - k + 1)
                    done = end
        elif genome == itself:
            done = text.alignment.length
            _hold_copied(tally, 0, done)
        _hold_read(tally, text, done, text.alignment.length - k + 1)
        _add_held(tally)
