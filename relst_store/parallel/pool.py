"""Where tasks run: in the caller, on local threads, or on a Dask cluster."""

import collections
import functools
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)


class Promise(Protocol[Result_co]):
    def result(self) -> Result_co: ...
    def cancel(self) -> object: ...


class Deferred(Generic[Result]):
    """A task that runs in the caller, when its result is asked for."""

    def __init__(self, task: Callable[[], Result]) -> None:
        self.result = task

    def cancel(self) -> None:
        pass


class Pool:
    """Intervals each task in the caller."""

    is_remote = False

    def window(self) -> int:
        """Return how many tasks to have in hand."""
        return 1

    def submit(self, task: Callable[[], Result]) -> Promise[Result]:
        return Deferred(task)

    def submitter(self, work: Callable[[Item], Result]) -> Callable[[Item], Promise[Result]]:
        """Return a function that submits `work(item)`."""
        return lambda item: self.submit(functools.partial(work, item))

    def close(self) -> None:
        pass

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Like `map`, with a bounded number of results in hand."""
        submit = self.submitter(work)
        pending: collections.deque[Promise[Result]] = collections.deque()
        try:
            for item in items:
                pending.append(submit(item))
                while len(pending) >= self.window():
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for promise in pending:
                promise.cancel()


class _Threads(Pool):
    """Unlike a ThreadPoolExecutor's, these are never waited for, so Ctrl-C returns at once."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for _ in range(count):
            threading.Thread(target=self._serve, daemon=True).start()

    def window(self) -> int:
        return 2 * self._count

    def submit(self, task: Callable[[], Result]) -> Promise[Result]:
        from concurrent.futures import Future

        future: Future[Result] = Future()
        self._tasks.put((task, future))
        return future

    def close(self) -> None:
        for _ in range(self._count):
            self._tasks.put(None)

    def _serve(self) -> None:
        for task, future in iter(self._tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task())
                except BaseException as error:
                    future.set_exception(error)
            del task, future  # an idle thread must not keep a result alive


@contextmanager
def open_pool(workers: int, scheduler: Any) -> Iterator[Pool]:
    """Give the cluster of `scheduler` if there is one, or else so many local workers."""
    if scheduler is not None:
        from relst_store.parallel.cluster import Cluster, connected

        with connected(scheduler) as client:
            yield Cluster(client)
        return
    pool = _Threads(workers) if workers > 1 else Pool()
    try:
        yield pool
    finally:
        pool.close()
