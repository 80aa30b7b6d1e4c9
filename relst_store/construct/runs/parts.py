"""Divides a run-length index into parts, where one would not fit in memory.

It is split by the reference's contigs if it can be. Only what lies on one contig is split by
genome, and then each part has its own copy of what all share.
"""

import functools
from collections.abc import Iterator, Sequence

from relst_store.construct.budget import Budget
from relst_store.construct.runs.builder import Lot, build_part
from relst_store.construct.shares import (
    Genomes,
    Share,
    TooLarge,
    build_in_shares,
    is_worth_splitting,
)
from relst_store.index.runs.index import RunIndex
from relst_store.parallel.pool import Pool
from relst_store.parallel.threads import slices


def build_parts(
    genomes: Sequence[Genomes],
    budget: Budget,
    tree: bool = False,
    pool: Pool | None = None,
    finds_repeats: bool = False,
) -> Iterator[RunIndex]:
    """Index the genomes, in one part if that fits. Each remote worker has the whole budget."""
    pool, lot = pool or Pool(), Lot(genomes, finds_repeats=finds_repeats)
    budget = budget._replace(threads=1) if pool.is_remote else budget
    reference = genomes[0].reference()
    may_split = is_worth_splitting(reference) and not tree
    try:
        first = pool.submit(build_part, lot, budget, tree, may_split).result()
    except TooLarge as stop:
        build = functools.partial(_of_share, lot)
        yield from build_in_shares(build, reference, stop, budget, pool)
        return
    assert first is not None
    yield first
    # The first part shows how many genomes fit in one.
    rest = lot.after(first).genomes
    step = len(genomes) - len(rest) if pool.is_remote else len(genomes)
    lots = (lot._replace(genomes=rest[some]) for some in slices(len(rest), step))
    for parts in pool.map(functools.partial(_all_parts, budget), lots):
        yield from parts


def _of_share(lot: Lot, budget: Budget, share: Share, may_split: bool) -> list[RunIndex]:
    return _all_parts(budget, lot._replace(share=share), may_split)


def _all_parts(budget: Budget, lot: Lot, all_or_none: bool = False) -> list[RunIndex]:
    parts = []
    while lot.genomes and (part := build_part(lot, budget, False, all_or_none)):
        parts.append(part)
        lot = lot.after(part)
    return parts
