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
from benchmarks.measuring import Row, Run, Timed, agree, best, cpu
from benchmarks.workload import as_strings
from relst_store.query import methods
from relst_store.query.methods.base import IndexMethod

COLUMNS = ("Collection", "Searches", "Worst ratio to the best method", "Where", "Median ratio")
_MOST_HITS = 5_000_000
_HOPELESS, _LONG = 3, 2.0
"""A method that took so many times the planner's time, or so many seconds, gets no larger batch."""
_MOST_ONE_BY_ONE, _MOST_BUILT = 5000, 100
"""In a larger store, genomes are not searched one by one, nor their trees built, to compare."""
_SUSPECT = 1.3
_KINDS = tuple(methods.BY_INDEX)


@contextlib.contextmanager
def forced(name: str) -> Iterator[None]:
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
) -> Iterator[tuple[str, Callable[[], Any], int]]:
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
        ("locate, 2 mismatches", functools.partial(store.locate_many, mismatches=2), patterns[:30])
    ]
    for name, call, given in works:
        for size in (1, 30, 1000, 10_000):
            if size <= len(given) and (
                size * len(store) <= _MOST_HITS or ("total" in name and size <= 1000)
            ):
                yield name, functools.partial(call, given[:size], threads=1), size


def _timed(search: Callable[[], Any], setting: Callable[[], Any]) -> Run:
    def run() -> Timed:
        with setting():
            return cpu(search)()

    return run


def ratios(store: relst_store.Store, patterns: Any, log: Callable[..., object]) -> dict[str, float]:
    """Return planned over best, for each search and each choice among the store's indexes."""
    kinds = [kind for kind in _KINDS if any(each["kind"] == kind for each in store.indexes())]
    choices = [some for n in range(len(kinds) + 1) for some in itertools.combinations(kinds, n)]
    has_trees = store._now().listing.trees.all()
    found, too_slow = {}, set()
    for name, search, size in _searches(store, patterns):
        is_exact = "mismatches" not in name
        by_genome = list(methods.EXACT if is_exact else methods.INEXACT)
        if len(store) > (_MOST_ONE_BY_ONE if has_trees or not is_exact else _MOST_BUILT):
            by_genome = by_genome[1:] if is_exact else []
        by_genome = [
            each
            for each in by_genome
            if has_trees or "tree" not in each or len(store) <= _MOST_BUILT
        ]
        runs: dict[Any, Run] = {}
        for some in choices[not by_genome :]:
            table = {kind: methods.BY_INDEX[kind] for kind in some}
            runs[some] = _timed(
                search, functools.partial(mock.patch.object, methods, "BY_INDEX", table)
            )
        for method in (*by_genome, *map(methods.BY_INDEX.get, kinds)):
            runs[method] = _timed(search, functools.partial(forced, method))
        timed = {key: run() for key, run in runs.items() if (name, key) not in too_slow}
        for each in timed.values():
            agree(name, each.answer, next(iter(timed.values())).answer)
        times = {key: each.seconds for key, each in timed.items()}
        bound = max(times[some] for some in choices if some in times)
        too_slow |= {
            (name, key)
            for key in times
            if times[key] > max(_HOPELESS * bound, 0.1) or times[key] > _LONG
        }
        again = [key for key in times if (name, key) not in too_slow]
        # The worst of so many ratios would be a measure of noise, so a high one gets more rounds.
        for rounds in (3, 6, 6):
            for key, each in zip(again, best(*map(runs.get, again), rounds=rounds), strict=True):
                times[key] = min(times[key], each.seconds)
            own = {
                some: times[some]
                / _least(times, [*by_genome, *map(methods.BY_INDEX.get, some)], some)
                for some in choices
                if some in times
            }
            if max(own.values()) < _SUSPECT:
                break
        log(name, size, {str(k).split(":")[-1]: round(1e3 * each, 1) for k, each in times.items()})
        for some, ratio in own.items():
            found[f"{name}, {size:,} patterns, {' and '.join(some) or 'no index'}"] = ratio
    return found


def _least(times: dict[Any, float], usable: list[Any], planned: Any) -> float:
    return min((times[each] for each in usable if each in times), default=times[planned])


def compare(collection: Collection) -> Iterator[Row]:
    store, found = collection.store, {}
    for kind in _KINDS:
        store.index(kind)
    had_trees = bool(store._now().listing.trees.all())
    for trees in (True, False)[not had_trees :]:
        store.compact(trees=trees)
        # An earlier opening would still have the trees that have just been dropped.
        some = ratios(
            relst_store.open(store.path), as_strings(collection.patterns), lambda *_: None
        )
        found |= {
            f"{where}, {'trees' if trees else 'no trees'}": each for where, each in some.items()
        }
    worst = max(found, key=found.__getitem__)
    yield len(found), found[worst], worst, float(np.median(list(found.values())))
    store.compact(trees=had_trees or None)
