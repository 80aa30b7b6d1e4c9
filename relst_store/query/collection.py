"""Searches of a collection as one text."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from relst_store.catalog.collection import StoredCollection
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.parallel.cluster import open_pool
from relst_store.query.searches import Mems, WholeSearch
from relst_store.query.tables import Table

if TYPE_CHECKING:
    from relst_store.index.capabilities import Index

Result = TypeVar("Result")


def totals(collection: StoredCollection, queries: Queries, both: bool, threads: int) -> Words:
    """Count each pattern in all the genomes together."""
    from relst_store.search.exact.count import count_patterns

    letters, offsets = queries.letters, queries.offsets
    each = (count_patterns(part, letters, offsets, both, threads) for part in collection.parts)
    return functools.reduce(np.add, each)


def needs_own_trees(collection: StoredCollection, search: WholeSearch) -> bool:
    """Without an LCP array, an index can neither list all MEMs nor pass over the wrong strand."""
    from relst_store.search.strands import needs_filter

    lists_all = isinstance(search, Mems) and search.kind == "mem"
    return lists_all or any(needs_filter(part, search.both) for part in collection.parts)


def indexes_for(collection: StoredCollection, search: WholeSearch) -> Iterable["Index"]:
    if needs_own_trees(collection, search):
        return [genome.index() for genome in collection.genomes]
    return collection.as_one


def tables(
    collection: StoredCollection, search: WholeSearch, queries: Queries, threads: int
) -> Iterator[Table]:
    """Give the rows of one batch. Where a row is of no one genome, its `genome` is 0."""
    for columns in search.across(indexes_for(collection, search), queries, threads):
        yield Table({"genome": np.zeros_like(columns["query"]), **columns}, collection.contigs)


def rendered(
    collection: StoredCollection,
    search: WholeSearch,
    batches: Iterable[Queries],
    render: Callable[[Queries, Table], Iterable[Result]],
    threads: int,
    scheduler: Any = None,
) -> Iterator[Result]:
    """Pass the tables of each batch through `render`, on the worker that found them."""
    with open_pool(1, scheduler) as pool:
        threads = 1 if pool.is_remote else threads
        work = functools.partial(_render, collection, search, render, threads)
        yield from pool.chain((work, batch) for batch in batches)


def _render(
    collection: StoredCollection,
    search: WholeSearch,
    render: Callable[[Queries, Table], Iterable[Result]],
    threads: int,
    queries: Queries,
) -> Iterator[Result]:
    for table in tables(collection, search, queries, threads):
        yield from render(queries, table)
