"""Intervals kernels on several threads, with results in order and a bounded number in hand."""

import collections
import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_LONG_CALL = 1 << 22
_WORK_BYTES = 16 << 20


def usable_cores() -> int:
    """Return how many cores the process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _keep_freed_memory() -> None:
    """Spare the steps of a job from faulting their work arrays in afresh, a quarter of the time.

    glibc returns freed blocks to the system until it has seen a larger one freed, up to 32 MiB.
    """
    with contextlib.suppress(MemoryError):
        bytes(_WORK_BYTES)


def slices(length: int, step: int) -> Iterator[slice]:
    """Cut range(length) into steps. Between two steps of a long job, Python sees Ctrl-C."""
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def ordered_map(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Like `map`. A pool lives only as long as the call, so that forking afterwards is safe."""
    _keep_freed_memory()
    items = iter(items)
    first = list(itertools.islice(items, 2 if threads > 1 else 0))
    items = itertools.chain(first, items)
    if len(first) < 2:
        yield from map(work, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    pending: collections.deque[Future[Result]] = collections.deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_each(work: Callable[[Item], object], items: Iterable[Item], threads: int) -> None:
    """Call `work` on each item, on this thread and others, and raise the earliest item's error.

    Each thread takes its own next item, as handing them out costs more than a short step does.
    """
    _keep_freed_memory()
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

    others = [threading.Thread(target=drain) for _ in range(min(threads, len(waiting)) - 1)]
    try:
        for thread in others:
            thread.start()
        drain()
    finally:
        waiting.clear()
        for thread in filter(threading.Thread.is_alive, others):
            thread.join()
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

    def start(item: Item) -> Iterator[Result]:
        results = work(item)
        return itertools.chain(
            list(itertools.islice(results, ahead if threads > 1 else 0)), results
        )

    return itertools.chain.from_iterable(ordered_map(start, items, threads))


def interruptibly(work: Callable[[], Result], length: int) -> Result:
    """Run a library call that releases the GIL aside, if it is long, so that Ctrl-C is seen."""
    if length < _LONG_CALL:
        return work()
    from concurrent.futures import Future

    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result()
