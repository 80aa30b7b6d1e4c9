"""The planner's choice against each method forced in turn. Times are CPU time on one thread."""

import contextlib
import functools
import itertools
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import Row, Timed, agree, best, cpu
from benchmarks.workload import as_strings
from relst_store.query import methods
from relst_store.query.methods.base import IndexMethod

COLUMNS = ("Collection", "Searches", "Worst ratio to the best method", "Where", "Median ratio")
_MOST_HITS = 5_000_000
_HOPELESS = 30
"""A method is not tried on a batch ten times the size of one that took it so many times as long."""
_KINDS = tuple(methods.BY_INDEX)


@contextlib.contextmanager
def _forced(name: str) -> Iterator[None]:
    """Give a method all that it can take. What it cannot is planned as usual, with no index."""
    method = pkgutil.resolve_name(name)
    others = {kind: each for kind, each in methods.BY_INDEX.items() if each == name}
    if issubclass(method, IndexMethod):
        probe = method.probe
        patches = {"probe": lambda self, _: probe(self, np.inf), "cost": lambda *_: -1e15}
    else:
        costs = method.costs
        patches = {"costs": lambda self, queries: costs(self, queries) * 1e-12}
    with mock.patch.multiple(method, **patches), mock.patch.object(methods, "BY_INDEX", others):
        yield


def _searches(
    store: relst_store.Store, patterns: Any
) -> Iterator[tuple[str, int, Callable[[], Any]]]:
    absent = np.char.translate(patterns, bytes.maketrans(b"ACGT", b"CAGT"))
    calls = {
        "count --total": store.count_totals,
        "count": store.count_many,
        "locate": store.locate_many,
    }
    works = [(name, call, patterns) for name, call in calls.items()]
    works += [("count --total, absent", store.count_totals, absent)]
    works += [("locate, 6-mers", store.locate_many, patterns.astype("S6")[:1])]
    works += [
        ("locate, 2 mismatches", functools.partial(store.locate_many, mismatches=2), patterns[:100])
    ]
    for name, call, given in works:
        for size in (1, 10, 100, 1000, 10_000):
            if size <= len(given) and (
                size * len(store) <= _MOST_HITS or ("total" in name and size <= 1000)
            ):
                yield name, size, functools.partial(call, given[:size], threads=1)


def ratios(store: relst_store.Store, patterns: Any, log: Callable[..., object]) -> dict[str, float]:
    """Return planned over best, for each search and each choice among the store's indexes."""
    held = [kind for kind in _KINDS if any(each["kind"] == kind for each in store.indexes())]
    choices = [each for size in range(len(held) + 1) for each in itertools.combinations(held, size)]
    found, hopeless = {}, set()
    for name, size, search in _searches(store, patterns):
        by_genome = methods.INEXACT if "mismatches" in name else methods.EXACT
        planned: dict[tuple[str, ...], Timed] = {}
        for kinds in choices:
            with mock.patch.object(
                methods, "BY_INDEX", {kind: methods.BY_INDEX[kind] for kind in kinds}
            ):
                if (name, kinds) not in hopeless and (
                    kinds or by_genome is methods.EXACT or len(store) < 5000
                ):
                    search()
                    (planned[kinds],) = best(cpu(search))
        least, forced = min(each.seconds for each in planned.values()), {}
        for method in (*by_genome, *map(methods.BY_INDEX.get, held)):
            is_slow = method.endswith(("OwnTrees", "SeedScan")) and len(store) > 5000
            builds = (
                method.endswith("OwnTrees")
                and not store._now().listing.trees.all()
                and len(store) > 100
            )
            if (name, method) not in hopeless and not is_slow and not builds:
                with _forced(method):
                    first = cpu(search)()
                    forced[method] = (
                        first if first.seconds > 10 * least + 1 else best(cpu(search))[0]
                    )
                agree(name, forced[method].answer, next(iter(planned.values())).answer)
        times = {key: each.seconds for key, each in (*planned.items(), *forced.items())}
        hopeless |= {(name, key) for key, time in times.items() if time > max(_HOPELESS * least, 1)}
        log(
            name,
            size,
            {str(key).split(":")[-1]: round(1e3 * time, 1) for key, time in times.items()},
        )
        for kinds, timed in planned.items():
            usable = [
                each for each in (*by_genome, *map(methods.BY_INDEX.get, kinds)) if each in forced
            ]
            if usable:
                where = f"{name}, {size:,} patterns, {' and '.join(kinds) or 'no index'}"
                found[where] = timed.seconds / min(forced[each].seconds for each in usable)
    return found


def compare(collection: Collection) -> Iterator[Row]:
    store, found = collection.store, {}
    for kind in _KINDS:
        store.index(kind)
    had_trees = bool(store._now().listing.trees.all())
    for trees in (True, False)[not had_trees :]:
        store.compact(trees=trees)
        some = ratios(store, as_strings(collection.patterns), lambda *_: None)
        found |= {
            f"{where}, {'trees' if trees else 'no trees'}": each for where, each in some.items()
        }
    store.compact(trees=had_trees or None)
    worst = max(found, key=found.__getitem__)
    yield len(found), found[worst], worst, float(np.median(list(found.values())))
