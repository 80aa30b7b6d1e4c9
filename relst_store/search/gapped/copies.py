"""Turns the occurrences of a query's seeds into alignments: one for each copy in the genome."""

import itertools
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, scratch
from relst_store.search.gapped.chains import Matches, find_chains
from relst_store.search.gapped.pairwise import (
    DELETION,
    END_BONUS,
    INSERTION,
    MATCH,
    MISMATCH,
    WIDEST_SHIFT,
    Matrix,
    best_segment,
    bridge,
    extend,
    reverse,
    score_of,
    tally,
    write_cigar,
)
from relst_store.search.gapped.prefilter import MILLION, Surroundings, may_align
from relst_store.search.hits import joined, stable_order
from relst_store.search.inexact.patterns import Patterns, forwards
from relst_store.sequence.circles import has_unknown, read_contig
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.stretches import GenomeText

_LONGEST_EXTENSION = 4096
_SHIFT = 2
"""Chains pay about as much for a gap as alignments do, lest they slip along a tandem repeat."""
_FLANK = 32
_NEAR = 16
"""An N or a contig's end within so many letters explains a gap, or the end of an alignment."""
_MOST_WAITING = 128
_COLUMNS_PER_CALL = 1 << 21
_FEWEST_COLUMNS = 8
"""Each chain is charged at least so many columns, which bounds the copies of one kernel call."""


class Seeds(NamedTuple):
    """Where k-mers of the queries occur, in the user's coordinates."""

    query: Words
    offset: Words
    length: Words
    contig: Words
    start: Words
    reverse: Words


class Copies(NamedTuple):
    query: Words
    contig: Words
    start: Words
    end: Words
    reverse: Words
    query_start: Words
    query_end: Words
    matches: Words
    length: Words
    """The alignment's columns."""
    score: Words
    differences: Words
    """The edits that no N or IUPAC code explains."""
    open_ends: Words
    closed_ends: Words
    """Its ends that stop short of the query's: at an N or the contig's end, and at other bases."""
    cigar: Words
    """Its CIGAR string. The kernel writes where that ends, and the next one starts."""


_COPY = len(Copies._fields)


class _Job(Struct):
    genome: GenomeText
    laps: int
    """2 if each contig is a circle, which is read as if it were written twice, or else 1."""
    queries: Patterns
    seeds: Matches
    """A group is a query, a strand and a contig. `other_starts` are in the turned query."""
    is_covered: Bytes
    """1 for each seed that lies in a copy that has been found."""
    least_identity: int
    """In millionths."""
    least_lengths: Words
    matrix: Matrix
    window: Bytes
    turned: Bytes
    columns: Bytes


class _Alignment(NamedTuple):
    group: int
    query_start: int
    start: int
    columns: int


class Aligner:
    """Chains the seeds in one genome, and aligns the chains of any of the queries."""

    def __init__(self, sequence: Sequence, queries: Patterns, seeds: Seeds, laps: int) -> None:
        self._genome, self._queries, self._laps = GenomeText(*sequence), queries, laps
        lengths, contigs = queries.lengths, sequence.contigs
        turned = lengths[seeds.query] - seeds.offset - seeds.length
        strands = 2 * seeds.query + seeds.reverse
        places = strands * sequence.text.length + contigs.starts[seeds.contig]
        order = stable_order(laps * places + seeds.start)
        offsets = np.where(seeds.reverse, turned, seeds.offset)
        columns = strands * len(contigs) + seeds.contig, seeds.start, offsets, seeds.length
        self._seeds = Matches(*(column[order] for column in columns))
        self._members, self._firsts, _ = find_chains(self._seeds, _SHIFT)
        starts = self._seeds.starts[self._members]
        spans = starts[self._firsts[1:] - 1] - starts[self._firsts[:-1]]
        reach = _LONGEST_EXTENSION + WIDEST_SHIFT
        self._longest = int(spans.max(initial=0) + lengths.max()) + 2 * reach

    def copies(self, identity: float, least_lengths: Words) -> Copies:
        """Return the copies, in no order. A query whose least length is 0 is passed over."""
        longest, least = self._longest, round(identity * MILLION)
        window, turned, columns = (np.empty(n * longest, np.uint8) for n in (1, 1, 2))
        room = Matrix.for_text(longest), window, turned, columns
        covered = np.zeros(len(self._members), np.uint8)
        job = _Job(
            self._genome,
            self._laps,
            self._queries,
            self._seeds,
            covered,
            least,
            least_lengths,
            *room,
        )
        # A call ends with the chain that takes it past its share of columns.
        most = _COLUMNS_PER_CALL + 2 * longest
        out = np.empty((most // _FEWEST_COLUMNS, _COPY), np.int64)
        cigars, chain, parts = np.empty(2 * most, np.uint8), 0, list[Copies]()
        while not parts or chain < len(self._firsts) - 1:
            chain, found = _align_chains(job, self._members, self._firsts, chain, out, cigars)
            copies = Copies(*out[:found].T.copy())
            bounds = [0, *copies.cigar.tolist()]
            text = cigars[: bounds[-1]].tobytes().decode()
            strings = [text[start:end] for start, end in itertools.pairwise(bounds)]
            parts.append(copies._replace(cigar=np.array(strings, object)))
        return parts[0] if len(parts) == 1 else joined(parts)


@inline
def _query(job: _Job, group: int) -> Bytes:
    strand = group // len(job.genome.contigs.flipped)
    return forwards(job.queries, strand >> 1, strand & 1)


@inline
def _least_length(job: _Job, group: int) -> int:
    return job.least_lengths[group // len(job.genome.contigs.flipped) >> 1]


@inline
def _contig_length(job: _Job, group: int) -> int:
    starts, contig = job.genome.contigs.starts, group % len(job.genome.contigs.flipped)
    return starts[contig + 1] - starts[contig] - 1


@helper
def _read(job: _Job, group: int, start: int, end: int) -> tuple[int, Bytes]:
    """Read as much of [start, end) as the contig has, and return where that starts."""
    start, end = max(start, 0), min(end, job.laps * _contig_length(job, group))
    symbols = job.window[: end - start]
    read_contig(job.genome, group % len(job.genome.contigs.flipped), start, symbols)
    return start, symbols


@helper
def _is_chance(job: _Job, chain: Words) -> bool:
    """Say if a chain is one short match, with flanks no more like the query than any letters."""
    seeds, first, last = job.seeds, chain[0], chain[len(chain) - 1]
    query, group = _query(job, seeds.groups[first]), seeds.groups[first]
    offset, offset_end = seeds.other_starts[first], seeds.other_starts[last] + seeds.lengths[last]
    if offset_end - offset > _FLANK or len(query) <= offset_end - offset + _FLANK:
        return False
    start, end = seeds.starts[first], seeds.starts[last] + seeds.lengths[last]
    origin, text = _read(job, group, start - _FLANK, end + _FLANK)
    start, end = start - origin, end - origin
    before, after = min(offset, start), min(len(query) - offset_end, len(text) - end)
    same_before = same_after = 0
    for i in range(1, before + 1):
        same_before += query[offset - i] == text[start - i]
    for i in range(after):
        same_after += query[offset_end + i] == text[end + i]
    return 2 * same_before <= before + 4 and 2 * same_after <= after + 4


@inline
def _surroundings(job: _Job, chain: Words) -> Surroundings:
    seeds, first, last = job.seeds, chain[0], chain[len(chain) - 1]
    query, offset = _query(job, seeds.groups[first]), seeds.other_starts[first]
    before = min(offset, _LONGEST_EXTENSION)
    rest = min(len(query) - seeds.other_starts[last], seeds.lengths[last] + _LONGEST_EXTENSION)
    start, end = seeds.starts[first] - before, seeds.starts[last] + rest
    origin, text = _read(job, seeds.groups[first], start - WIDEST_SHIFT, end + WIDEST_SHIFT)
    reached = query[offset - before : seeds.other_starts[last] + rest]
    return Surroundings(reached, offset - before, text, origin)


@helper
def _align(job: _Job, chain: Words, near: Surroundings) -> _Alignment:
    """Extend a chain both ways, and align its gaps."""
    seeds, group, columns = job.seeds, job.seeds.groups[chain[0]], job.columns
    query, text, origin = _query(job, group), near.text, near.origin
    offset, start = seeds.other_starts[chain[0]], seeds.starts[chain[0]] - origin
    before, end = offset - near.first, near.first + len(near.query)

    for i in range(before):
        job.turned[i] = query[offset - 1 - i]
    reverse(text[:start])
    bonus = END_BONUS * (before == offset)
    count = extend(job.matrix, job.turned[:before], text[:start], bonus, columns)
    reverse(columns[:count])
    reverse(text[:start])
    in_query, in_text, _ = tally(columns[:count])
    query_start, text_start = offset - in_query, origin + start - in_text

    for link in range(len(chain)):
        seed = chain[link]
        seed_offset, seed_start = seeds.other_starts[seed], seeds.starts[seed] - origin
        overlap = max(offset - seed_offset, start - seed_start, 0)
        gap, text_gap = query[offset : seed_offset + overlap], text[start : seed_start + overlap]
        count += bridge(job.matrix, gap, text_gap, columns[count:])
        for _ in range(seeds.lengths[seed] - overlap):
            columns[count], count = MATCH, count + 1
        offset, start = seed_offset + seeds.lengths[seed], seed_start + seeds.lengths[seed]

    bonus = END_BONUS * (end == len(query))
    count += extend(job.matrix, query[offset:end], text[start:], bonus, columns[count:])
    return _Alignment(group, query_start, text_start, count)


@helper
def _cover(job: _Job, seed: int, start: int, end: int) -> None:
    """Mark the seeds of a group, of which `seed` is one, that start in [start, end)."""
    seeds, first = job.seeds, seed
    while first and seeds.groups[first - 1] == seeds.groups[seed] and seeds.starts[first] >= start:
        first -= 1
    for other in range(first, len(seeds.starts)):
        if seeds.groups[other] != seeds.groups[seed] or seeds.starts[other] >= end:
            break
        job.is_covered[other] |= seeds.starts[other] >= start


@helper
def _differences(columns: Bytes, query: Bytes, text: Bytes, start: int) -> int:
    """Count the edits of an alignment to text[start:] that no N or IUPAC code explains.

    A run of Ns often has the wrong length, so it explains a gap that is near it.
    """
    count, i, j = 0, 0, start
    for column in range(len(columns)):
        if columns[column] == MISMATCH:
            count += max(query[i], text[j]) < FIRST_OTHER
        elif columns[column] != MATCH:
            count += not has_unknown(text[max(j - _NEAR, 0) : min(j + _NEAR, len(text))])
        i, j = i + (columns[column] != DELETION), j + (columns[column] != INSERTION)
    return count


@helper
def _describe(job: _Job, segment: Bytes, at: _Alignment, near: Surroundings, row: Words) -> None:
    """Write a row of `Copies`, but for its CIGAR string."""
    strand, contig = divmod(at.group, len(job.genome.contigs.flipped))
    query, text, (in_query, in_text, matches) = _query(job, at.group), near.text, tally(segment)
    rest, start = len(query) - at.query_start - in_query, at.start - near.origin
    offset, end = rest if strand & 1 else at.query_start, start + in_text
    row[0], row[1], row[2], row[3] = strand >> 1, contig, at.start, at.start + in_text
    row[4], row[5], row[6] = strand & 1, offset, offset + in_query
    row[7], row[8], row[9] = matches, len(segment), score_of(segment)
    row[10] = _differences(segment, query[at.query_start :], text, start)
    before, after = min(at.query_start, _NEAR), min(rest, _NEAR)
    lap = _contig_length(job, at.group)
    row[11] = at.start % lap < before or has_unknown(text[max(start - before, 0) : start])
    row[11] += -row[3] % lap < after or has_unknown(text[end : min(end + after, len(text))])
    row[12] = (before > 0) + (after > 0) - row[11]


@helper
def _report(
    job: _Job, aligned: _Alignment, near: Surroundings, out: Words, found: int, cigars: Bytes
) -> int:
    """Add the best segment of an alignment, and then those of what is left on either side of it.

    A segment with too many differences is cut where they are worst, and one that goes round a
    circle more than once is cut after one lap.
    """
    lap = _contig_length(job, aligned.group)
    length, least = len(_query(job, aligned.group)), _least_length(job, aligned.group)
    columns, waiting, count = job.columns[: aligned.columns], scratch(_MOST_WAITING), 2
    is_to_end = aligned.query_start + tally(columns)[0] == length
    waiting[0], waiting[1] = 0, len(columns)
    while count:
        lo, hi, count = waiting[count - 2], waiting[count - 1], count - 2
        if hi - lo < least or count + 8 > _MOST_WAITING:
            continue
        first_bonus = END_BONUS * (lo == 0 and aligned.query_start == 0)
        last_bonus = END_BONUS * (hi == len(columns) and is_to_end)
        first, last = best_segment(columns[lo:hi], 1, first_bonus, last_bonus)
        first, last, segment = lo + first, lo + last, columns[lo + first : lo + last]
        in_query, in_text, matches = tally(segment)
        if last == first:
            continue
        waiting[count], waiting[count + 1], waiting[count + 2] = lo, first, last
        waiting[count + 3], count = hi, count + 4
        if in_query < least:
            continue
        if matches * MILLION < job.least_identity * len(segment) or in_text > lap:
            cut, resumed = best_segment(segment, -1, 0, 0)
            if in_text > lap:
                cut = len(segment)
                while in_text > lap:
                    cut, in_text = cut - 1, in_text - (segment[cut - 1] != INSERTION)
                resumed = cut
            waiting[count], waiting[count + 1] = first, first + cut
            waiting[count + 2], waiting[count + 3], count = first + resumed, last, count + 4
            continue
        offset, start, _ = tally(columns[:first])
        at = _Alignment(aligned.group, aligned.query_start + offset, aligned.start + start, 0)
        written = out[found * _COPY - 1] if found else 0
        _describe(job, segment, at, near, out[found * _COPY :])
        found += 1
        out[found * _COPY - 1] = written + write_cigar(segment, cigars[written:])
    return found


@kernel
def _align_chains(
    job: _Job, members: Words, firsts: Words, number: int, out: Words, cigars: Bytes
) -> tuple[int, int]:
    """Align chains from `number` on. Return the next one, and how many copies were found."""
    found = columns = 0
    while number < len(firsts) - 1 and columns < _COLUMNS_PER_CALL:
        chain, number = members[firsts[number] : firsts[number + 1]], number + 1
        middle, known = chain[len(chain) >> 1], found
        least = _least_length(job, job.seeds.groups[middle])
        if not least or job.is_covered[middle] or _is_chance(job, chain):
            continue
        near = _surroundings(job, chain)
        if not may_align(job.seeds, chain, near, least, job.least_identity, job.matrix.scores):
            continue
        aligned = _align(job, chain, near)
        found = _report(job, aligned, near, out, found, cigars)
        columns += max(aligned.columns, _FEWEST_COLUMNS)
        for copy in range(known, found):
            _cover(job, middle, out[copy * _COPY + 2], out[copy * _COPY + 3])
    return number, found
