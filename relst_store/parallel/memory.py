"""Keeps a Dask worker within its memory limit.

Dask pauses a worker, and then kills it, by its resident size. That includes the pages of mapped
files, although they are the system's cache and not the worker's own. So while a task runs, a thread
gives them back whenever the worker nears its limit. They stay in the cache, and come back unread.
"""

import mmap
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from relst_store.parallel.threads import usable_cores

_LIBRARIES = 250 << 20
"""About what a worker holds once Python, Dask and numba are loaded."""
_SHARE = 0.6
"""Of its limit, what a worker aims to stay under. Dask spills at 70%, and pauses it at 80%."""
_POLL_SECONDS = 0.005
_REST_SECONDS = 0.05
"""The wait after giving pages back has not been enough, lest the task do nothing but fetch them."""


class _Map(Protocol):
    def madvise(self, option: int, /) -> object: ...


spare_caches: list[Callable[[], object]] = []
"""Each of these empties a cache. They are called after a task, if giving back pages falls short."""
_maps: "weakref.WeakValueDictionary[int, _Map]" = weakref.WeakValueDictionary()


def track(pages: _Map) -> None:
    """Note a shared map of a file, whose pages can be given back at any time with no loss."""
    _maps[id(pages)] = pages


def task_memory(machine: int) -> int:
    """In a remote task whose machine can spare `machine` bytes, return the task's share."""
    try:
        worker = sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):  # it is an executor's
        return machine // usable_cores()
    if limit := worker.memory_manager.memory_limit:
        machine = min(machine, int(_SHARE * max(limit - _LIBRARIES, limit / 10)))
    return machine // worker.state.nthreads


@contextmanager
def within_limit() -> Iterator[None]:
    """Run a task on a Dask worker, giving back mapped pages as need be, and once more after it."""
    import psutil
    from distributed import get_worker

    worker, is_done = get_worker(), threading.Event()
    # The worker's own Process repeats an old answer for as long as its monitor is taking a reading.
    limit, process = worker.memory_manager.memory_limit or 0, psutil.Process()

    def is_near_limit() -> bool:
        return 0 < _SHARE * limit < process.memory_info().rss

    def watch() -> None:
        wait = _POLL_SECONDS
        while not is_done.wait(wait):
            wait = _POLL_SECONDS
            if is_near_limit():
                _give_back()
                wait = _REST_SECONDS if is_near_limit() else wait

    if limit:
        threading.Thread(target=watch, name="relst", daemon=True).start()
    try:
        yield
    finally:
        is_done.set()
        for relieve in (_give_back, *spare_caches):
            if is_near_limit():
                relieve()


def _give_back() -> None:
    for reference in _maps.valuerefs():
        if (pages := reference()) is not None:
            pages.madvise(mmap.MADV_DONTNEED)
