"""Picks the method for each query and genome of a batch. Nothing else does.

First each genome gets its cheapest `GenomeMethod`. Then each index is asked in turn, and takes its
genomes if it costs less than their methods so far. It may leave its most frequent queries to them.
"""

import functools
import pkgutil
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.catalog.indexes import stored_indexes
from relst_store.errors import advise
from relst_store.native import Words
from relst_store.query import methods
from relst_store.query.methods.base import Batch, Floats, GenomeMethod, IndexMethod, Job, Method
from relst_store.query.selection import Selection

_WORTH_A_WORD = 3e8
_SETTING_UP = 800_000
"""What a `GenomeMethod` costs however few genomes it takes, though its prices share that out."""
_LETTERS_PER_SEED = 512
"""Reading so many letters of a genome costs about as much as finding a seed in its index."""
_FREQUENT = 4.0 ** np.arange(1, 20)
"""The hits in a genome, above which an index may leave a query."""


class Step(NamedTuple):
    method: Method
    job: Job


def plan(
    batch: Batch, use_index: bool = True, only: type[GenomeMethod] = GenomeMethod
) -> list[Step]:
    """Return steps that cover each query in each genome once. `only` limits the genome methods."""
    everything = Job(np.arange(len(batch.selection)), np.arange(len(batch.queries)))
    if not all(map(len, everything)):
        return []
    kinds = map(
        pkgutil.resolve_name, methods.EXACT if batch.tolerance.is_exact else methods.INEXACT
    )
    is_remote = batch.workers.pool.is_remote
    by_genome = [
        kind(batch)
        for kind in kinds
        if issubclass(kind, only) and not (kind.is_local and is_remote)
    ]

    def prices(queries: Words) -> Floats:
        return functools.reduce(np.minimum, (method.costs(queries) for method in by_genome))

    indexes = list(_index_methods(batch)) if use_index else []
    owners = np.full(len(everything.genomes), -1)
    taken: dict[int, tuple[Words, Words]] = {}
    best = prices(everything.queries) if indexes else np.empty(0)
    for number, index in enumerate(indexes):
        genomes, hits = index.numbers[index.numbers >= 0], batch.hits
        served = index.probe(_saving(best, owners, genomes))
        if batch.hits is not hits and not taken:
            best = prices(everything.queries)
        for queries in _shares(served, batch.hits):
            left = np.delete(everything.queries, queries)
            cost = index.cost(queries) + (prices(left)[genomes].sum() if len(left) else 0)
            if cost < _saving(best, owners, genomes):
                best[genomes], owners[genomes] = cost / len(genomes), number
                taken[number] = queries, left
    if indexes:
        _note_stale(batch, indexes, best)
    steps, rest = [], [Job(np.flatnonzero(owners < 0), everything.queries)]
    for number, (queries, left) in taken.items():
        if len(genomes := np.flatnonzero(owners == number)):
            steps.append(Step(indexes[number], Job(genomes, queries)))
            rest.append(Job(genomes, left))
    for job in rest:
        if all(map(len, job)):
            choice = _cheapest(np.array([m.costs(job.queries)[job.genomes] for m in by_genome]))
            for number in np.flatnonzero(np.bincount(choice)).tolist():
                steps.append(
                    Step(by_genome[number], Job(job.genomes[choice == number], job.queries))
                )
    return steps


def _cheapest(costs: Floats) -> Words:
    """Choose a row for each column. No method but the first is set up for a trifling gain."""
    choice = costs.argmin(axis=0)
    used = np.flatnonzero(np.bincount(choice))
    for number in used[used > 0]:
        own = np.flatnonzero(choice == number)
        if len(others := used[used != number]) and 2 * len(own) <= len(choice):
            instead = costs[:, own][others]
            if instead.min(axis=0).sum() < costs[number, own].sum() + _SETTING_UP:
                choice[own], used = others[instead.argmin(axis=0)], others
    return choice


def _saving(costs: Floats, owners: Words, genomes: Words) -> float:
    """Return what is spared if these genomes leave their methods, which go on with the others.

    An index that keeps any genome costs as much as before, and any method has still to be set up.
    """
    if len(genomes) == len(costs):
        return costs.sum()
    is_busy = np.bincount(np.delete(owners, genomes) + 1, minlength=owners.max() + 2) > 0
    is_spared = (owners[genomes] < 0) | ~is_busy[owners[genomes] + 1]
    return costs[genomes[is_spared]].sum() - _SETTING_UP * is_busy[0] * len(genomes) / len(costs)


def scans_for_seeds(selection: Selection, lengths: Words) -> bool:
    """Say whether `align` is to read each genome past a table of its seeds, and not `plan` them.

    It then holds one genome's hits at a time. The table needs seeds of one length.
    """
    return bool(selection.mean_length <= _LETTERS_PER_SEED * len(lengths) and not np.ptp(lengths))


def _index_methods(batch: Batch) -> Iterator[IndexMethod]:
    for kind, name in methods.BY_INDEX.items():
        for stored in stored_indexes(batch.selection.catalog, kind):
            numbers = batch.selection.numbers_of(stored.places)
            if numbers.max() >= 0:
                found = pkgutil.resolve_name(name).each_in(batch, stored, numbers)
                yield from (method for method in found if method.numbers.max() >= 0)


def _note_stale(batch: Batch, indexes: list[IndexMethod], costs: Floats) -> None:
    """Say so if most of a long search goes to genomes that are newer than all the indexes."""
    places, total = batch.selection.places, costs.sum()
    if total > _WORTH_A_WORD and not batch.workers.report.is_stale:
        is_newer = places > max(places[each.numbers[each.numbers >= 0]].max() for each in indexes)
        if 2 * costs[is_newer].sum() > total:
            batch.workers.report.is_stale = True
            mend = shlex.join(["relst", "index", str(batch.selection.catalog.path), "--update"])
            advise(f"{is_newer.sum():,} genomes are in no index. `{mend}` would make this faster.")


def _shares(queries: Words, hits: Floats) -> Iterator[Words]:
    """Yield all these queries, and then fewer and fewer of the most frequent."""
    classes = _FREQUENT.searchsorted(hits[queries])
    for most in np.flatnonzero(np.bincount(classes))[::-1].tolist():
        yield queries[classes <= most]
