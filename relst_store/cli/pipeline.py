"""Lets reading, searching and writing overlap, in order and with little in hand."""

import collections
import queue
import threading
from collections.abc import Generator, Iterable, Iterator
from typing import Any, Generic, TypeVar

from relst_store.cli.console import WORKER

Item = TypeVar("Item")

_MOST_STREAMS = 4
"""Each search has threads of its own, so a few at once are enough to fill the gaps."""
_DEPTH = 4


class _Ahead(Generic[Item]):
    """Draws up to `depth` items on a thread of its own. An error is raised in its turn."""

    def __init__(self, items: Iterable[Item], depth: int) -> None:
        self._queue: queue.Queue[tuple[bool, Any]] = queue.Queue(depth)
        self._stopped = False
        threading.Thread(target=self._draw, args=(items,), name=WORKER, daemon=True).start()

    def _draw(self, items: Iterable[Item]) -> None:
        try:
            for item in items:
                self._queue.put((True, item))
                if self._stopped:
                    return
            self._queue.put((False, None))
        except BaseException as error:
            self._queue.put((False, error))

    def __iter__(self) -> Iterator[Item]:
        while True:
            more, item = self._queue.get()
            if not more:
                break
            yield item
        if item is not None:
            raise item

    def stop(self) -> None:
        """Have the thread end after its next item, without waiting for that."""
        self._stopped = True
        while not self._queue.empty():
            self._queue.get()


def chained(streams: Iterable[Iterable[Item]], threads: int) -> Generator[Item, None, None]:
    """Like `itertools.chain`, but the next few streams are already running."""
    if threads == 1:
        for stream in streams:
            yield from stream
        return
    running: collections.deque[_Ahead[Item]] = collections.deque()
    try:
        for stream in _then_error(streams):
            running.append(_Ahead(stream, _DEPTH))
            if len(running) >= min(threads, _MOST_STREAMS):
                yield from running[0]
                running.popleft()
        while running:
            yield from running[0]
            running.popleft()
    finally:
        for each in running:
            each.stop()


def _then_error(streams: Iterable[Iterable[Item]]) -> Iterator[Iterable[Item]]:
    """Defer a fault in the input until what came before it is out, as it is with one thread."""
    try:
        yield from streams
    except Exception as error:
        yield _failing(error)


def _failing(error: Exception) -> Iterator[Any]:
    yield from ()
    raise error
