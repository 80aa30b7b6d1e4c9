"""Turns ranges of rows into hits, in batches of bounded size."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.index.relative.index import Index
from relst_store.native import Words
from relst_store.search.ranges import Ranges
from relst_store.search.strands import ROWS_PER_CALL, place_rows

Table = TypeVar("Table", bound=tuple[Words, ...])
_POSITION_BITS = 45


class Hits(NamedTuple):
    query: Words
    contig: Words
    start: Words
    end: Words
    reverse: Words
    mismatches: Words


def select(table: Table, rows: NDArray[np.bool_] | Words | slice) -> Table:
    """Return some rows of a named tuple of columns."""
    return type(table)(*(column[rows] for column in table))


def joined(tables: list[Table]) -> Table:
    """Join one or more named tuples of columns."""
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def row_batches(keys: Words, los: Words, his: Words) -> Iterator[tuple[Words, Words]]:
    """Yield every row of every range, with its range's number.

    Ranges with one key, which must be sorted, stay in one batch if they fit.
    """
    offsets = np.append(0, np.cumsum(his - los))
    done = 0
    while done < offsets[-1]:
        end = min(done + ROWS_PER_CALL, offsets[-1])
        if end < offsets[-1]:
            boundary = offsets[keys.searchsorted(keys[offsets.searchsorted(end, "right") - 1])]
            end = boundary if boundary > done else end
        first, last = offsets.searchsorted(done, "right") - 1, offsets.searchsorted(end)
        numbers = np.arange(first, last).repeat(np.diff(offsets[first : last + 1].clip(done, end)))
        yield (
            numbers,
            np.arange(done, end) + (los[first:last] - offsets[first:last])[numbers - first],
        )
        done = end


def in_order(index: Index, keys: Words, contig: Words, start: Words, reverse: Words) -> Words:
    """Sort a batch of hits, whose keys are sorted already, by place and strand within each key."""
    ranks = np.cumsum(np.diff(keys, prepend=keys[:1]) != 0)
    return np.argsort(
        (ranks << _POSITION_BITS | index.contigs.starts[contig] + start) << 1 | reverse
    )


def locate_batch(index: Index, ranges: Ranges, numbers: Words, rows: Words, both: bool) -> Hits:
    """Locate one of `row_batches`."""
    query, length = ranges.query[numbers], ranges.length[numbers]
    contig, start = place_rows(index, rows, length)
    reverse = ranges.turned[numbers] ^ index.contigs.flipped[contig]
    order = in_order(index, query, contig, start, reverse)
    hits = Hits(query, contig, start, start + length, reverse, ranges.mismatches[numbers])
    return select(hits, order if both else order[reverse[order] == 0])


def locate_ranges(index: Index, ranges: Ranges, both: bool) -> Iterator[Hits]:
    for numbers, rows in row_batches(ranges.query, ranges.lo, ranges.hi):
        yield locate_batch(index, ranges, numbers, rows, both)
