"""Shares the steps of one job among threads, which run at once as kernels release the GIL."""

import collections
import contextlib
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator

from relst_store.parallel.cgroups import cpu_quota
from relst_store.parallel.pool import Item, Result, Threads, started

_LONG_CALL = 1 << 22
LONG_GENOME = 1 << 20
"""A shorter one takes its time in Python, where threads would only wait for one another."""
_WORK_BYTES = 16 << 20


def usable_cores() -> int:
    """Return how many cores the process may use, under its affinity and any cgroup's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, cpu_quota())


def threads_for(longest: int, threads: int) -> int:
    """Return how many threads are of use for genomes of up to so many letters."""
    return threads if longest >= LONG_GENOME else 1


@functools.cache
def keep_freed_memory() -> None:
    """Have glibc keep freed work arrays for the next step, and not return them to the system.

    It keeps blocks up to the size of the largest that it has seen freed, so this frees a large one.
    Otherwise page faults take a quarter of a search's time.
    """
    with contextlib.suppress(MemoryError):
        bytes(_WORK_BYTES)


def slices(length: int, step: int) -> Iterator[slice]:
    """Cut range(length) into steps. Between two steps of a long job, Python sees Ctrl-C."""
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def ordered_map(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Like `map`, on threads that last only as long as the call. One item needs none."""
    keep_freed_memory()
    items = iter(items)
    first = list(itertools.islice(items, 2 if threads > 1 else 0))
    items = itertools.chain(first, items)
    if len(first) < 2:
        yield from map(work, items)
    else:
        with Threads(threads) as pool:
            yield from pool.map(work, items)


def run_each(work: Callable[[Item], object], items: Iterable[Item], threads: int) -> None:
    """Call `work` on each item, on this thread and others, and raise the earliest item's error.

    Each thread takes its own next item, since a promise for each would cost more than a short step.
    """
    keep_freed_memory()
    waiting = collections.deque(enumerate(items))
    errors: dict[int, Exception] = {}

    def drain() -> None:
        with contextlib.suppress(IndexError):
            while not errors:
                number, item = waiting.popleft()
                try:
                    work(item)
                except Exception as error:
                    errors[number] = error

    with Threads(threads) as pool:
        try:
            for _ in range(min(threads, len(waiting)) - 1):
                pool.submit(drain)
            drain()
        finally:
            waiting.clear()
    if errors:
        raise errors[min(errors)]


def run_sliced(work: Callable[[slice], object], length: int, step: int, threads: int = 1) -> None:
    """Call `work` on each step of range(length)."""
    if length <= step:
        work(slice(0, length))
    else:
        run_each(work, slices(length, step), threads)


def ordered_chain(
    work: Callable[[Item], Iterator[Result]], items: Iterable[Item], threads: int, ahead: int = 1
) -> Iterator[Result]:
    """Chain the results of each item. Other threads make only the first few of them `ahead`."""
    streams = ordered_map(lambda item: started(work(item), ahead * (threads > 1)), items, threads)
    return itertools.chain.from_iterable(streams)


def interruptibly(work: Callable[[], Result], length: int) -> Result:
    """Run a long library call on another thread, so that this one still sees Ctrl-C."""
    if length < _LONG_CALL:
        return work()
    with Threads(1) as pool:
        return pool.submit(work).result()
