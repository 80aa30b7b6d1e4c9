"""Where tasks run: in the caller, on threads or in other processes, behind one ordered map."""

import collections
import functools
import itertools
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)


class Promise(Protocol[Result_co]):
    def result(self) -> Result_co: ...
    def cancel(self) -> object: ...


class Deferred(functools.partial[Result]):
    """A task that runs in the caller, when its result is asked for."""

    def result(self) -> Result:
        return self()

    def cancel(self) -> None:
        pass


class Pool:
    """Runs each task in the caller. Another kind of pool overrides `window` and `submit`."""

    is_remote = False
    """Whether tasks and their results are pickled. Each such task should keep to one thread."""

    def window(self) -> int:
        """Return how many tasks to have in hand."""
        return 1

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Promise[Result]:
        return Deferred(work, *arguments)

    def submit_stream(
        self, work: Callable[[Item], Iterable[Result]], item: Item
    ) -> Promise[Iterable[Result]]:
        return self.submit(_listed, work, item) if self.is_remote else self.submit(work, item)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        pass

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Like `map`, with a few results in hand. An error in making an item comes in its turn."""
        return self._in_order(self.submit, zip(itertools.repeat(work), items))

    def chain(
        self, tasks: Iterable[tuple[Callable[[Item], Iterable[Result]], Item]]
    ) -> Iterator[Result]:
        """Like `map`, for tasks that are each a work and its item, and give a stream of results."""
        return itertools.chain.from_iterable(self.streams(tasks))

    def streams(
        self, tasks: Iterable[tuple[Callable[[Item], Iterable[Result]], Item]]
    ) -> Iterator[Iterable[Result]]:
        """Like `chain`, but keep each task's stream apart."""
        return self._in_order(self.submit_stream, tasks)

    def _in_order(
        self, submit: Callable[..., Promise[Result]], tasks: Iterable[Any]
    ) -> Iterator[Result]:
        pending: collections.deque[Promise[Result]] = collections.deque()
        try:
            for promise in _promises(submit, tasks):
                pending.append(promise)
                while len(pending) >= self.window():
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for promise in pending:
                promise.cancel()


def _promises(submit: Callable[..., Promise[Any]], tasks: Iterable[Any]) -> Iterator[Promise[Any]]:
    try:
        yield from itertools.starmap(submit, tasks)
    except Exception as error:
        yield Deferred(_raise, error)


def started(results: Iterable[Result], ahead: int) -> Iterator[Result]:
    """Make the first few of a stream's results now. Whoever draws the rest makes them."""
    results = iter(results)
    return itertools.chain(list(itertools.islice(results, ahead)), results)


def _listed(work: Callable[[Item], Iterable[Result]], item: Item) -> list[Result]:
    return list(work(item))


def _raise(error: Exception) -> None:
    raise error


class Threads(Pool):
    """Threads of this process. After an error or Ctrl-C they are not waited for."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []

    def window(self) -> int:
        return 2 * self._count + 1

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Promise[Result]:
        from concurrent.futures import Future

        future: Future[Result] = Future()
        self._tasks.put((functools.partial(work, *arguments), future))
        if len(self._threads) < self._count:
            self._threads.append(threading.Thread(target=self._serve, name="relst", daemon=True))
            self._threads[-1].start()
        return future

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        for _thread in self._threads:
            self._tasks.put(None)
        for thread in self._threads if kind is None else ():
            thread.join()  # so that forking afterwards is safe

    def _serve(self) -> None:
        for task, future in iter(self._tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task())
                except BaseException as error:
                    future.set_exception(error)
            del task, future  # an idle thread must not keep a result alive


class Processes(Pool):
    """The workers of a `concurrent.futures` executor, which stays its owner's to shut down."""

    is_remote = True

    def __init__(self, executor: Any, count: int) -> None:
        self._executor, self._count = executor, count

    def window(self) -> int:
        return 2 * self._count

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Promise[Result]:
        return self._executor.submit(work, *arguments)
