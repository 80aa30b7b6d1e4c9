"""Chains anchors, and keeps those of the chains that can be believed.

Better chains go first, and no letter of either genome is used twice. A chain is believed if the
reference has only one place for some of it. If not, it may belong to another copy of a repeat.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import FIRST_OTHER
from relst_store.compare.anchors import (
    Search,
    find_rows,
    own_anchors,
    seeded_anchors,
    stored_anchors,
)
from relst_store.compare.batch import (
    CALLED,
    ITSELF,
    OTHER,
    POSITION_BITS,
    Batch,
    Gap,
    Rows,
    Texts,
    Window,
    append,
    count_unknown,
    forward,
    genome_at,
    genomes_at,
    on_both_strands,
    read_gap,
)
from relst_store.native import Struct, StructArray, Words, helper, inline, kernel
from relst_store.search.gapped.chains import Matches, find_chains
from relst_store.search.gapped.pairwise import reverse
from relst_store.search.hits import stable_order
from relst_store.sequence.letters import unpack_symbols
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import Blocks
from relst_store.succinct.sparse import bisect_words

_SHIFT = 16
"""An insertion or a deletion is chained across if its flanks are a sixteenth as long."""
_DEAR = 150
"""Without this cost, a chain hops between the units of a tandem repeat to save a substitution."""
_SHORTEST_CHAIN = 64
"""In matched letters. A shorter chain must hold half of a contig."""
_FIRM = 32
"""An anchor of fewer letters beside an indel may misplace it, so it is left to the aligner."""
_FIRM_BETWEEN_INDELS = 200
_SHORT_INDEL = 200
_LEAST_BAND = 16
"""Between two indels it must be longer, if they are such that the aligner could find it again."""
_ALIKE_PERCENT = 85
_UNIQUE_WINDOWS = 3
"""One letter that sets a copy of a repeat apart cannot make so many windows in a row unique."""


def chained_anchors(search: Search, batch: Batch, starts: Words) -> tuple[Blocks, Blocks]:
    """Return the anchors to align by, and all that were found.

    `starts` are those of the reference's contigs. What the first chains leave of a genome is
    searched again, on both strands. That finds inversions, and the right copy of a repeat where
    the first anchors were in another.
    """
    stored, contigs = stored_anchors(search, batch), batch.forward_contigs
    is_settled = _are_as_called(batch, stored) | (batch.relations == ITSELF)
    is_given = is_settled[genomes_at(stored.starts)]
    given = _joined(stored.where(is_given), own_anchors(batch))
    contigs = contigs.where(~is_settled[genomes_at(contigs.starts)])
    if not len(contigs.starts):
        return given, given
    found = _joined(
        stored.where(~is_given & (stored.lengths >= search.seed_length)),
        seeded_anchors(
            search, batch, contigs.where(batch.relations[genomes_at(contigs.starts)] == OTHER)
        ),
    )
    kept = _believed(search, batch, starts, found)
    used = forward(kept).in_text
    order = np.argsort(used.starts, kind="stable")
    unused = used.where(order).gaps(batch.size << POSITION_BITS)
    left = contigs.overlaps(unused)[2]
    is_long = left.lengths >= _SHORTEST_CHAIN
    is_long |= left.lengths == batch.contigs.lengths[batch.contigs_at(left.starts)]
    left = on_both_strands(left.where(is_long))
    more = seeded_anchors(search, batch, left)
    has_more = np.bincount(genomes_at(more.starts), minlength=batch.size) > 0
    is_open = has_more[genomes_at(kept.starts)]
    again = _believed(search, batch, starts, _joined(kept.where(is_open), more))
    return _joined(given, kept.where(~is_open), again), _joined(given, found, more)


def _are_as_called(batch: Batch, stored: Blocks) -> NDArray[np.bool_]:
    """Say which genomes have a variant caller's alignment as their blocks, which needs no chain."""
    genomes, (starts, ends) = genomes_at(stored.starts), stored.in_reference
    goes_back = (genomes[1:] == genomes[:-1]) & (starts[1:] < ends[:-1])
    is_in_order = np.bincount(genomes[1:][goes_back], minlength=batch.size) == 0
    are_as_called: NDArray[np.bool_] = (batch.relations == CALLED) & is_in_order
    return are_as_called


def _joined(*parts: Blocks) -> Blocks:
    return Blocks(*map(np.concatenate, zip(*parts, strict=True)))


class _Chains(Struct):
    """Genome by genome, and the best of each first."""

    firsts: Words
    ends: Words
    """Each chain is these rows of the anchors."""
    contig_lengths: Words
    reference_contig_lengths: Words
    starts: Words
    sources: Words
    lengths: Words


class _Taken(NamedTuple):
    """Where stretches that are in use start and end, in order. Word 0 counts those edges."""

    own: Words
    theirs: Words


def _believed(search: Search, batch: Batch, starts: Words, anchors: Blocks) -> Blocks:
    if not len(anchors.starts):
        return anchors
    contigs = batch.contigs_at(anchors.starts)
    sources = starts.searchsorted(anchors.reference_starts, "right") - 1
    order = np.lexsort((anchors.starts, sources))
    groups = (sources * len(batch.flipped) + contigs)[order]
    matches = Matches(groups, *(each[order] for each in anchors))
    members, offsets, _ = find_chains(matches, _SHIFT, _DEAR)
    members = order[members]
    ranked = stable_order(genomes_at(anchors.starts[members[offsets[:-1]]]))
    heads = members[offsets[ranked]]
    chains = _Chains(
        offsets[ranked],
        offsets[ranked + 1],
        batch.contigs.lengths[contigs[heads]],
        np.diff(starts)[sources[heads]] - 1,
        *(column[members] for column in anchors),
    )
    # Each anchor that is kept adds at most two edges on each strand.
    return Rows.written(
        lambda rows: _choose(
            search, batch.texts, chains, np.empty(6 * len(rows.starts) + 6, np.int64), rows
        ),
        len(members) + 16,
    ).blocks


@kernel
def _choose(
    search: Search, texts: StructArray[GenomeText], chains: _Chains, edges: Words, out: Rows
) -> None:
    taken, genome = _Taken(edges[len(edges) // 3 :], edges[: len(edges) // 3]), -1
    for chain in range(len(chains.firsts)):
        first, end, before = chains.firsts[chain], chains.ends[chain], out.count[0]
        if genome_at(chains.starts[first]) != genome:
            genome, taken.own[0], taken.theirs[0] = genome_at(chains.starts[first]), 0, 0
        sizes = chains.contig_lengths[chain], chains.reference_contig_lengths[chain]
        if end == first + 1 and chains.lengths[first] < min(_SHORTEST_CHAIN, min(sizes) // 2):
            continue
        matched = _append_unused(search, texts, chains, first, end, taken, out)
        if out.count[0] > len(out.starts):
            out.count[0] *= 2
            return
        is_long = matched >= max(min(_SHORTEST_CHAIN, min(sizes) // 2), _window(search))
        if 2 * matched > max(sizes) or (is_long and _has_one_place(search, out, before)):
            _take_chain(search, texts, taken, out, before)
        else:
            out.count[0] = before


@helper
def _append_unused(
    search: Search, texts: Texts, chains: _Chains, first: int, end: int, taken: _Taken, out: Rows
) -> int:
    """Append the parts of a chain's firm anchors that nothing has used. Count their letters."""
    done, source_done, matched = chains.starts[first], chains.sources[first], 0
    for anchor in range(first, end):
        if not _is_firm(search, texts, chains, anchor, first, end):
            continue
        start, shift = chains.starts[anchor], chains.sources[anchor] - chains.starts[anchor]
        position, stop = max(start, done, source_done - shift), start + chains.lengths[anchor]
        while position < stop:
            is_used, edge = _use_at(taken.own, position)
            is_source_used, source_edge = _use_at(taken.theirs, position + shift)
            length = min(stop - position, edge, source_edge)
            if not (is_used or is_source_used):
                append(out, position, position + shift, length, 0)
                matched += length
            position += length
            done, source_done = position, position + shift
    return matched


@helper
def _is_firm(
    search: Search, texts: Texts, chains: _Chains, anchor: int, first: int, end: int
) -> bool:
    if chains.lengths[anchor] >= _FIRM_BETWEEN_INDELS:
        return True
    before = _indel_after(search, texts, chains, anchor - 1) if anchor > first else 0
    after = _indel_after(search, texts, chains, anchor) if anchor + 1 < end else 0
    shift, strayed = abs(before + after), (abs(before) + abs(after) - abs(before + after)) // 2
    if before and after and shift <= _SHORT_INDEL and strayed <= _LEAST_BAND:
        return False
    return chains.lengths[anchor] >= _FIRM or before == after == 0


@helper
def _indel_after(search: Search, texts: Texts, chains: _Chains, anchor: int) -> int:
    """Return how far the next anchor is off this one's diagonal, unless Ns lie between them."""
    starts, sources = chains.starts, chains.sources
    shift = starts[anchor + 1] - starts[anchor] - sources[anchor + 1] + sources[anchor]
    gap = starts[anchor] + chains.lengths[anchor]
    return 0 if shift and count_unknown(texts, gap, starts[anchor + 1], search.own) else shift


@inline
def _window(search: Search) -> int:
    return search.seed_length + 7


@kernel
def has_one_place(search: Search, rows: Rows) -> bool:
    return _has_one_place(search, rows, 0)


@helper
def _has_one_place(search: Search, rows: Rows, first: int) -> bool:
    """Say if half of the reference under a chain is unique there, or a long enough part of it."""
    window, source, windows, unique, in_a_row = _window(search), 0, 0, 0, 0
    for row in range(first, rows.count[0]):
        source = max(source, rows.reference_starts[row])
        while source + window // 2 <= rows.reference_starts[row] + rows.lengths[row]:
            is_unique = _is_unique(search, max(min(source, search.letters.length - 1 - window), 0))
            windows, unique, in_a_row = windows + 1, unique + is_unique, (in_a_row + 1) * is_unique
            if in_a_row == _UNIQUE_WINDOWS:
                return True
            source += window
    return 2 * unique > windows


@helper
def _is_unique(search: Search, source: int) -> bool:
    bases = search.theirs[: min(_window(search), search.letters.length - source)]
    unpack_symbols(search.letters, source, bases)
    places = 0
    for _ in range(2):
        for i in range(len(bases)):
            if bases[i] >= FIRST_OTHER:
                return False
            bases[i] = 3 - bases[i]
        reverse(bases)
        lo, hi = find_rows(search.index, bases)
        places += hi - lo
    return places == 1


@inline
def _use_at(edges: Words, position: int) -> tuple[int, int]:
    """Say if a position is in use, and for how many letters that stays so."""
    before = bisect_words(edges[1 : edges[0] + 1], position)
    return before & 1, edges[before + 1] - position if before < edges[0] else 1 << 62


@helper
def _take_chain(search: Search, texts: Texts, taken: _Taken, rows: Rows, first: int) -> None:
    """Take a chain's anchors, and those of its gaps that are short or that it will align."""
    start, source = rows.starts[first], rows.reference_starts[first]
    for row in range(first, rows.count[0]):
        end = rows.starts[row] + rows.lengths[row]
        source_end = rows.reference_starts[row] + rows.lengths[row]
        is_last = row + 1 == rows.count[0]
        following, next_source = (
            rows.starts[row + 1 - is_last],
            rows.reference_starts[row + 1 - is_last],
        )
        gap = Gap(end, following, source_end, next_source)
        room = _SHORTEST_CHAIN + (0 if is_last else _alike_length(search, texts, gap))
        if is_last or following - end >= room:
            _take(taken.own, start, end)
            _take(taken.own, -end, -start)
            start = following
        if is_last or next_source - source_end >= room:
            _take(taken.theirs, source, source_end)
            source = next_source


@helper
def _alike_length(search: Search, texts: Texts, gap: Gap) -> int:
    """Return the length of a gap's shorter side if it resembles the other, or else 0.

    It is laid against each end of the other. By chance, a quarter of its letters match there.
    """
    shorter = min(gap.end - gap.start, gap.source_end - gap.source)
    if (
        shorter < _SHORTEST_CHAIN // 2
        or max(gap.end - gap.start, gap.source_end - gap.source) < _SHORTEST_CHAIN
    ):
        return 0
    own, theirs, same = search.own[:shorter], search.theirs[:shorter], 0
    for way in range(-1, 2, 2):
        read_gap(texts, search.letters, gap, way, Window(own, theirs))
        for i in range(len(own)):
            same += own[i] == theirs[i]
    return shorter if 100 * same >= _ALIKE_PERCENT * len(own) else 0


@helper
def _take(counted: Words, start: int, end: int) -> None:
    count, edges = counted[0], counted[1:]
    first, last = bisect_words(edges[:count], start - 1), bisect_words(edges[:count], end)
    opens, closes = 1 - first % 2, 1 - last % 2
    growth = opens + closes - (last - first)
    for i in range(count - last):
        edge = count - 1 - i if growth > 0 else last + i
        edges[edge + growth] = edges[edge]
    if opens:
        edges[first] = start
    if closes:
        edges[first + opens] = end
    counted[0] = count + growth
