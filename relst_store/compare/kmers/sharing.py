"""Which stretches of a genome the others share, and which set one group of genomes apart.

Both put the k-mers of a few genomes in a table, and count the genomes that hold each. A table that
would not fit in memory is made in shares, by hash, and the shares' answers are merged by position.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.compare.kmers.counting import by_reference, count_holders
from relst_store.compare.kmers.table import Kmers, numbers_in, windows
from relst_store.construct.budget import Budget
from relst_store.native import Counts, Words
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.text import Blocks, Text

_BYTES_PER_KMER = 192
"""At worst: a table that has just grown, the k-mer's place, its run in a reference, and counts."""
_BYTES_PER_THREAD = 9
_FIXED_BYTES = 48 << 20
_MOST_SHARES = 256
_POSITION_BITS = 40
_MERGED_AT_ONCE = 1 << 18


class Stretches(NamedTuple):
    """Runs of k-mers at adjacent positions of one genome, in the user's coordinates."""

    number: int
    """The genome's, among those that k-mers are given in."""
    genome: StoredGenome
    contig: Words
    start: Words
    end: Words
    """One past the start of the last k-mer."""
    fewest: Words
    most: Words
    """The fewest holders of any of them in the first group, and the most in the last."""


def shared(
    catalog: Catalog, place: int, among: Words, k: int, budget: Budget
) -> Iterator[Stretches]:
    """Yield the runs of a genome's k-mers that equally many of some genomes hold."""
    givers = np.array([place])
    counted = _counted(catalog, givers, [among], lambda counts: counts[0] >= 0, k, budget)
    return _stretches(catalog, givers, counted, True)


def markers(
    catalog: Catalog, inside: Words, outside: Words, least: int, most: int, k: int, budget: Budget
) -> Iterator[Stretches]:
    """Yield the runs of k-mers that at least `least` > 0 inside hold, and at most `most` outside.

    Each k-mer is given wherever it occurs in the first genome inside that holds it.
    """

    def is_marker(counts: list[Counts]) -> NDArray[np.bool_]:
        return (counts[0] >= least) & (counts[1] <= most)

    givers = inside[: len(inside) - least + 1]  # too few hold a k-mer that all these lack
    counted = _counted(catalog, givers, [inside, outside], is_marker, k, budget)
    return _stretches(catalog, givers, counted, False)


def _counted(
    catalog: Catalog,
    givers: Words,
    groups: list[Words],
    is_wanted: Callable[[list[Counts]], NDArray[np.bool_]],
    k: int,
    budget: Budget,
) -> Iterator[Words]:
    """Yield rows of keys and of the first and last groups' counts, some at a time, sorted by key.

    A key is a giver's number above a position in its text, as that would be with nothing flipped.
    """
    each = _BYTES_PER_KMER + _BYTES_PER_THREAD * budget.threads
    room, longest = (budget.memory - _FIXED_BYTES) // each, catalog.listing.lengths[givers].max()
    shares, found = 1 << int(longest // max(room, 1)).bit_length(), list[Words]()
    while len(found) < shares:
        if shares > _MOST_SHARES or room <= 0:
            needed = max(2 * budget.memory, _FIXED_BYTES + each * (2 * longest // _MOST_SHARES + 1))
            budget.require(needed, "counting these k-mers")
        if (given := _given(catalog, givers, Kmers.of(k, len(found), shares), room)) is None:
            shares, found = 2 * shares, []
            continue
        table, keys, numbers = given
        counts = count_holders(table, catalog, groups, budget.threads)
        kept = is_wanted(counts)[numbers]
        keys, numbers = keys[kept], numbers[kept]
        spill = budget._replace(memory=budget.memory // shares)
        found.append(spill.allocate(3 * len(keys), np.int64).reshape(3, -1))
        found[-1][0], found[-1][1], found[-1][2] = keys, counts[0][numbers], counts[-1][numbers]
        del given, table, keys, numbers, counts
    step = _MERGED_AT_ONCE // shares
    while found := [rows for rows in found if rows.shape[1]]:
        last = min(rows[0, min(step, rows.shape[1]) - 1] for rows in found)
        cuts = [(rows, rows[0].searchsorted(last, "right")) for rows in found]
        merged = np.concatenate([rows[:, :cut] for rows, cut in cuts], axis=1)
        found = [rows[:, cut:] for rows, cut in cuts]
        yield merged[:, merged[0].argsort()] if len(cuts) > 1 else merged


def _given(
    catalog: Catalog, givers: Words, table: Kmers, room: int
) -> tuple[Kmers, Words, Words] | None:
    """Fill a table, and return it with the key and number of each k-mer in its first giver.

    Return None if there is no room for them.
    """
    parts, firsts, total = [np.empty((2, 0), np.int64)], np.empty(0, np.int32), 0
    for _, own in by_reference(catalog, givers):
        seen = Intervals(*np.empty((2, 0), np.int64))
        for giver, entry in zip(own.tolist(), catalog.listing.at(givers[own]), strict=True):
            contigs, text = StoredGenome(catalog, entry).sequence()
            unseen, seen = _unseen(text, entry.reference is None, table.k, seen)
            for starts, ends in windows(unseen):
                table = table.with_room(int((ends - starts).sum()))
                positions, numbers = numbers_in(table, text, starts, ends, True)
                if (more := len(table.keys) // 2 - len(firsts)) > 0:
                    firsts = np.append(firsts, np.full(more, len(givers), np.int32))
                is_first = firsts[numbers] >= giver
                positions, numbers = positions[is_first], numbers[is_first]
                firsts[numbers], total = giver, total + len(numbers)
                keys = giver << _POSITION_BITS | _unflipped(contigs, positions, table.k)
                parts.append(np.stack([keys, numbers]))
                if total > room:
                    return None
    keys, numbers = np.concatenate(parts, axis=1)
    order = np.flatnonzero(firsts[numbers] == keys >> _POSITION_BITS)
    order = order[keys[order].argsort(kind="stable")]
    return table, keys[order], numbers[order]


def _unseen(text: Text, is_reference: bool, k: int, seen: Intervals) -> tuple[Intervals, Intervals]:
    """Return the starts of a text's k-mers, less the copies of those `seen` in the reference.

    Also return those that have now been seen.
    """
    starts, sources, lengths = (
        Blocks(*np.array([[0], [0], [text.length]])) if is_reference else text.blocks()
    )
    copied = Intervals(sources, sources + np.maximum(lengths - k + 1, 0))
    block, _, old = copied.overlaps(seen)
    shifts = (starts - sources)[block]
    unseen = Intervals(old.starts + shifts, old.ends + shifts).gaps(max(text.length - k + 1, 0))
    both = (np.sort(np.append(a, b[lengths >= k])) for a, b in zip(seen, copied, strict=True))
    return unseen, Intervals(*both).merged()


def _unflipped(contigs: Contigs, positions: Words, k: int) -> Words:
    if not contigs.flipped.any():
        return positions
    contig = contigs.starts.searchsorted(positions, "right") - 1
    turned = contigs.starts[contig] + contigs.starts[contig + 1] - 1 - k - positions
    return np.where(contigs.flipped[contig], turned, positions)


def _stretches(
    catalog: Catalog, givers: Words, counted: Iterator[Words], must_agree: bool
) -> Iterator[Stretches]:
    """Join the k-mers at adjacent positions; if they `must_agree`, only those of one count."""
    last = np.empty((4, 0), np.int64)
    for keys, fewest, most in counted:
        starts, ends, fewest, most = map(np.append, last, (keys, keys + 1, fewest, most))
        is_first = np.append(True, starts[1:] != ends[:-1])
        is_first[1:] |= must_agree & (fewest[1:] != fewest[:-1])
        firsts = np.flatnonzero(is_first)
        counts = np.minimum.reduceat(fewest, firsts), np.maximum.reduceat(most, firsts)
        runs = np.stack([starts[firsts], np.maximum.reduceat(ends, firsts), *counts])
        last = runs[:, -1:]  # it may go on
        yield from _in_genomes(catalog, givers, runs[:, :-1])
    yield from _in_genomes(catalog, givers, last)


def _in_genomes(catalog: Catalog, givers: Words, runs: Words) -> Iterator[Stretches]:
    owners, firsts = np.unique(runs[0] >> _POSITION_BITS, return_index=True)
    entries, parts = catalog.listing.at(givers[owners]), np.split(runs, firsts[1:], axis=1)
    for owner, entry, (starts, ends, fewest, most) in zip(owners, entries, parts, strict=False):
        genome = StoredGenome(catalog, entry)
        origins = genome.contigs().starts + (owner << _POSITION_BITS)
        contig = origins.searchsorted(starts, "right") - 1
        yield Stretches(
            owner, genome, contig, starts - origins[contig], ends - origins[contig], fewest, most
        )
