"""Builds an alignment index in two readings of the genomes' differences.

The first finds the distinct variants. The second finds their carriers and the distinct detours.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from relst_store.construct.alignment.detours import Detours, least_anchor, mean_anchor
from relst_store.construct.alignment.differences import Differences
from relst_store.construct.alignment.nodes import build_graph
from relst_store.construct.alignment.variants import VariantCensus, VariantTable
from relst_store.construct.budget import Budget
from relst_store.construct.shares import (
    Genomes,
    Share,
    TooLarge,
    build_in_shares,
    is_worth_splitting,
)
from relst_store.errors import InputError, ResourceError
from relst_store.index.alignment.carriers import Carriers, add_carriers, toggle_carriers
from relst_store.index.alignment.index import AlignmentIndex
from relst_store.index.alignment.variants import Offsets, Presence
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Words, kernel
from relst_store.parallel import progress
from relst_store.parallel.pool import Pool
from relst_store.parallel.threads import ordered_map
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.sparse import SortedInts

_OTHER_KIND = "The run-length index, --kind runs, suits such genomes better."
_TOO_LONG = 5
"""Anchors that are this many times the least length on average make a reference a bad one."""
_MOST_SLOTS = (1 << 32) - 3
_BYTES_PER_NODE = 1
_BYTES_PER_SLOT = 32
_SCRATCH_PER_SLOT = 16
_BYTES_PER_OFFSET = 40


class Part(NamedTuple):
    share: Share | None = None
    """If there is one, each genome is taken to have no bases outside it."""
    may_split: bool = False
    """Whether to raise TooLarge, and not to refuse, if it does not fit."""
    may_be_sparse: bool = False


_WHOLE = Part()


def build_parts(
    reference: Callable[[], GenomeIndex],
    targets: list[Genomes],
    budget: Budget,
    warn: Callable[[str], object],
    may_split: bool = True,
    may_be_sparse: bool = False,
    pool: Pool | None = None,
) -> Iterable[AlignmentIndex]:
    """Index a reference and its targets: in one part if that fits, or else split by contig."""
    base = reference()
    may_split &= is_worth_splitting(base.contigs)
    try:
        return [
            build_alignment_index(
                base, targets, budget, warn, None, Part(None, may_split, may_be_sparse)
            )
        ]
    except TooLarge as stop:
        build = functools.partial(_of_share, reference, targets)
        return build_in_shares(build, base.contigs, stop, budget, pool or Pool())


def _of_share(
    reference: Callable[[], GenomeIndex],
    targets: list[Genomes],
    budget: Budget,
    share: Share,
    may_split: bool,
) -> list[AlignmentIndex]:
    part = Part(share, may_split, True)
    return [build_alignment_index(reference(), targets, budget, lambda message: None, None, part)]


def build_alignment_index(
    base: GenomeIndex,
    targets: list[Genomes],
    budget: Budget,
    warn: Callable[[str], object],
    least: int | None = None,
    part: Part = _WHOLE,
) -> AlignmentIndex:
    """Index a reference and its targets. `warn` hears early if they suit this index badly.

    `least` is the least length of an anchor, by default what suits the reference's length.
    """
    least = least or least_anchor(base.length)
    anchor = mean_anchor(base, least)
    if anchor > _TOO_LONG * least:
        warn(
            f"it is so repetitive that a variant costs about {anchor:,.0f} nodes, where {least} is "
            f"usual. {_OTHER_KIND}"
        )

    def require(needed: int) -> None:
        """`needed` leaves out what every part needs for the reference's own nodes."""
        room = budget.memory - base.length * _BYTES_PER_NODE
        if part.may_split and room < needed and (room > 0 or part.share):
            raise TooLarge(needed / max(room, 1))
        try:
            budget.require(needed + base.length * _BYTES_PER_NODE, "building an alignment index")
        except ResourceError as error:
            raise ResourceError(f"{error} Or try --kind runs, which needs less.") from None

    def each_genome(label: str) -> Iterator[Differences]:
        def read(genomes: Genomes | None) -> Differences:
            sequence = genomes.open() if genomes else base.sequence
            return Differences.of(
                sequence, part.share and part.share.contigs(sequence, base.contigs)
            )

        with progress.bar(label, sum(each.size for each in targets) + 1, " genomes") as advance:
            for differences in ordered_map(read, [None, *targets], budget.threads):
                yield differences
                advance(len(differences.has_codes))

    census, has_codes, jumps, longest = VariantCensus(base.text.literals), [], 0, 0
    for differences in each_genome("finding variants"):
        census.add(differences)
        has_codes += differences.has_codes.tolist()
        longest = max(longest, int(np.diff(differences.genome_starts).max()))
        jumps += len(differences.jumps.leaves)
        require(census.bytes_needed + jumps * _BYTES_PER_OFFSET)
    table = census.table()
    unaligned = len(table.letters) - int(table.is_substitution.sum())
    if unaligned > base.length:
        warn(
            f"its targets have {unaligned:,} bases that do not follow it, more than it has "
            f"itself, and each costs a node. {_OTHER_KIND}"
        )
    carriers = Carriers.zeros(census.counts, len(has_codes))
    held = census.bytes_needed + jumps * _BYTES_PER_OFFSET + len(carriers.data)
    require(held + int(len(table.leaves) * anchor + unaligned) * _BYTES_PER_SLOT)

    detours, stretches = Detours(base, table, least, budget.threads), []
    counts, first = np.zeros_like(census.counts), 0
    for differences in each_genome("finding carriers"):
        path = census.path(differences)
        add_carriers(carriers, first + path.genomes, path.variants, counts)
        detours.add(path.variants)
        stretches.append(_stretches(table, first, path.jumps, differences, longest))
        first += len(differences.has_codes)
    keys, positions, flips = map(np.concatenate, zip(*stretches, strict=True))
    places = base.length + len(table.letters)
    offsets = Offsets(
        places,
        SortedInts.of(keys, len(has_codes) * places),
        PackedInts.of(positions),
        longest,
        SortedInts.of(flips, len(has_codes) * longest),
    )
    del census, stretches, keys, positions

    chains = detours.chains()
    count = int(chains.first_slots[-1])
    if count > _MOST_SLOTS:
        if part.may_split:
            raise TooLarge(count / _MOST_SLOTS)
        raise InputError(f"the genomes differ too much for an alignment index. {_OTHER_KIND}")
    require(held + count * _BYTES_PER_SLOT)
    budget.require_disk(count * _SCRATCH_PER_SLOT, "building an alignment index")
    with progress.bar("ranking new nodes", count, " nodes") as advance:
        slots = detours.walk(chains, budget, advance)
    del detours, chains
    graph, nodes, new_edges = build_graph(base.reference, slots, budget.threads, part.may_be_sparse)
    return AlignmentIndex(
        graph,
        nodes,
        table.packed(carriers),
        _presence(table, carriers),
        offsets,
        np.array(has_codes, np.uint8),
        new_edges,
    )


def _stretches(
    table: VariantTable, first: int, variants: Words, differences: Differences, longest: int
) -> tuple[Words, Words, Words]:
    """Return some genomes' part of `Offsets`. Stretches are the jumps, and what follows each."""
    length, jumps, starts = table.reference.length, differences.jumps, differences.genome_starts
    places = np.append(jumps.rejoins, length + table.letter_starts[variants])
    positions = np.append(jumps.own.ends, jumps.own.starts)
    genomes, flipped = differences.genomes_at(positions), differences.genomes_at(differences.flips)
    keys = (first + genomes) * (length + len(table.letters)) + places
    real = np.flatnonzero(np.append(jumps.rejoins < length, jumps.own.lengths > 0))
    real = real[keys[real].argsort()]
    flips = (first + flipped) * longest + differences.flips - starts[flipped]
    return keys[real], (positions - starts[genomes])[real], flips


def _presence(table: VariantTable, carriers: Carriers) -> Presence:
    length = table.reference.length
    jumps = np.flatnonzero((table.is_substitution == 0) & (table.leaves != table.rejoins))
    changes = np.append(table.leaves[jumps], table.rejoins[jumps])
    order = changes.argsort()[: np.count_nonzero(changes < length)]
    interval = max(carriers.set_words // 2, 2)  # so a change takes two words, whatever the cohort
    presence = Presence(
        SortedInts.of(changes[order], length),
        PackedInts.of(np.tile(jumps, 2)[order]),
        interval,
        np.zeros((len(order) // interval + 2) * carriers.set_words, np.int64),
    )
    _fill_sets(presence, carriers)
    return presence


@kernel
def _fill_sets(presence: Presence, carriers: Carriers) -> None:
    words, change = carriers.set_words, 0
    for number in range(1, len(presence.sets) // words):
        genomes = presence.sets[number * words :]
        for word in range(words):
            genomes[word] = presence.sets[(number - 1) * words + word]
        while change < min(number * presence.interval, presence.jumps.length):
            toggle_carriers(carriers, get(presence.jumps, change), genomes)
            change += 1
