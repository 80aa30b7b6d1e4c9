"""Runs short tasks in forked children, as threads would only wait for one another in Python.

A child inherits its tasks, the open genomes and the loaded kernels, and sends back only results.
It does a few tasks and ends, so none outlasts a killed parent for long. Whatever a child leaves
undone, for any reason, its parent does, and so raises any error in its turn.
"""

import contextlib
import functools
import gc
import io
import itertools
import math
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, Generic, NoReturn, TypeAlias

from relst_store.parallel import forks, progress
from relst_store.parallel.pool import Deferred, Item, Pool, Promise, Result, Threads
from relst_store.parallel.threads import LONG_GENOME, keep_freed_memory, slices, threads_for

_Task: TypeAlias = tuple[Callable[[Any], Iterable[Any]], Any]
_TRIAL = 32
"""Threads are judged by so many tasks at a time."""
_QUICK_SECONDS = 0.02
_BUSY = 0.85
"""Threads that keep this share of their cores busy are left to it."""
_SHORTEST_LIFE, _LONGEST_LIFE = 0.8, 2.0
"""The seconds of work that a child gets. They grow with the job, to repay the fork better."""
_MOST_BYTES, _MOST_TASKS = 64 << 20, 1 << 12


def _may_fork() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return forks.is_own_process and is_main and hasattr(os, "memfd_create")


def would_pay(count: int, longest: int, threads: int) -> bool:
    """Say whether to build in `Children` so many genomes, of up to so many letters."""
    return _may_fork() and threads > 1 and longest < 4 * LONG_GENOME and count >= 8 * threads


def each_genome(
    work: Callable[[Item], Result], genomes: Iterable[Item], longest: int, threads: int
) -> Iterator[Result]:
    """Like `map`, side by side, for genomes of up to so many letters."""
    keep_freed_memory()
    with local_pool(threads if _may_fork() else threads_for(longest, threads)) as pool:
        yield from pool.chain((lambda each: [work(each)], genome) for genome in genomes)


def local_pool(cores: int, most_threads: int | None = None) -> Pool:
    """Give threads, whose streams go to children if that is faster. Those must only read."""
    return _ThreadsOrChildren(cores, min(cores, most_threads or cores)) if cores > 1 else Pool()


class _ThreadsOrChildren(Threads):
    def __init__(self, cores: int, threads: int) -> None:
        super().__init__(threads)
        self._cores = cores

    def streams(self, tasks: Iterable[_Task]) -> Iterator[Iterable[Any]]:
        waiting, paces = iter(tasks), list[float]()

        def while_threads_serve() -> Iterator[_Task]:
            began, used = time.monotonic(), time.process_time()
            for number, task in enumerate(waiting, 1):
                yield task
                if number % _TRIAL == 0 and _may_fork():
                    took, busy = time.monotonic() - began, time.process_time() - used
                    if busy < min(_QUICK_SECONDS * _TRIAL, _BUSY * took * self._cores):
                        paces.append(min(took, busy) / _TRIAL)
                        return
                    began, used = began + took, used + busy

        yield from super().streams(while_threads_serve())
        if paces:
            yield from _Bundles(self._cores, *paces).streams(waiting)


class _Bundles(Pool):
    """Gives each child many tasks, of which one takes about `pace` seconds."""

    def __init__(self, count: int, pace: float) -> None:
        self._count, self._pace, self._began = count, pace, time.monotonic()
        self._most = _MOST_TASKS

    def window(self) -> int:
        return self._count

    def streams(self, tasks: Iterable[_Task]) -> Iterator[Iterable[Any]]:
        bundles, again = itertools.tee(self._bundles(tasks))
        start = functools.partial(_Child, most_bytes=_MOST_BYTES)
        for done, bundle in zip(self._in_order(start, zip(bundles)), again, strict=False):
            self._most = _MOST_TASKS if len(done) == len(bundle) else len(done) * 3 // 4
            yield from done
            yield from (work(item) for work, item in bundle[len(done) :])

    def _bundles(self, tasks: Iterable[_Task]) -> Iterator[list[_Task]]:
        """Give all the children equal shares at a time, so that they end together."""
        waiting: list[_Task] = []
        try:
            for task in tasks:
                waiting.append(task)
                life = min(max((time.monotonic() - self._began) / 4, _SHORTEST_LIFE), _LONGEST_LIFE)
                if len(waiting) >= self._count * max(min(life / self._pace, self._most), 1):
                    yield from self._shares(waiting)
                    waiting = []
        except Exception:  # the tasks before it still come first
            yield from self._shares(waiting)
            raise
        yield from self._shares(waiting)

    def _shares(self, tasks: list[_Task]) -> Iterator[list[_Task]]:
        return (tasks[part] for part in slices(len(tasks), -(-len(tasks) // self._count) or 1))


class Children(Pool):
    """A child for each task. The first runs in the caller, to load the kernels that all need."""

    def __init__(self, count: int) -> None:
        self._count, self._is_warm = count, False

    def window(self) -> int:
        return self._count + 1

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Promise[Result]:
        task = functools.partial(work, *arguments)
        if self._is_warm:
            return _Alone(task)
        with contextlib.suppress(Exception):  # it is run again in its turn, to raise it then
            self._is_warm, result = True, task()
            return Deferred(lambda: result)
        return Deferred(task)


class _Alone(Generic[Result]):
    def __init__(self, task: Callable[[], Result]) -> None:
        self._task, self._child = task, _Child([(lambda _: [task()], None)])
        self.cancel = self._child.cancel

    def result(self) -> Result:
        return done[0][0] if (done := self._child.result()) else self._task()


def _interrupt_once(*_: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


class _Child:
    """Pickles each result of each task as a tuple of one, and the task's end as an empty tuple."""

    def __init__(self, tasks: list[_Task], most_bytes: float = math.inf) -> None:
        self._file: IO[bytes] = io.BytesIO()
        self._process = 0
        # A child that was interrupted too soon would unwind and clean up as if it were the parent.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._file = os.fdopen(os.memfd_create("relst"), "w+b")
            self._process = os.fork()
            if not self._process:
                self._run_and_exit(tasks, most_bytes)
        except OSError:
            pass  # it has no results, so the parent does its tasks
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _run_and_exit(self, tasks: list[_Task], most_bytes: float) -> NoReturn:
        try:
            signal.signal(signal.SIGINT, _interrupt_once)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
            gc.freeze()  # a collection would copy every page of the parent's objects
            progress.enabled = forks.is_own_process = False
            for work, item in tasks:
                for message in itertools.chain(zip(work(item)), [()]):
                    pickle.dump(message, self._file, pickle.HIGHEST_PROTOCOL)
                    if message and self._file.tell() > most_bytes:
                        raise MemoryError
                self._file.flush()
        finally:
            os._exit(0)

    def result(self) -> list[list[Any]]:
        """Return the results of each task that was finished."""
        streams: list[list[Any]] = [[]]
        self._wait()
        with self._file as file, contextlib.suppress(EOFError, pickle.UnpicklingError):
            file.seek(0)
            while True:
                if message := pickle.load(file):
                    streams[-1] += message
                else:
                    streams.append([])
        return streams[:-1]

    def cancel(self) -> None:
        """The child gets to delete its half-written files."""
        with self._file, contextlib.suppress(ProcessLookupError):
            if self._process:
                os.kill(self._process, signal.SIGINT)
                self._wait()

    def _wait(self) -> None:
        process, self._process = self._process, 0
        with contextlib.suppress(ChildProcessError):  # if SIGCHLD is ignored, it has ended too
            if process:
                os.waitpid(process, 0)
