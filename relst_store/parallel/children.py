"""Runs tasks on short genomes in forked children, as threads would only wait for one another.

A child inherits its task, the open genomes and the loaded kernels, and sends back only the result.
It does one task and ends, so none outlasts a killed parent for long. Only the `relst` command
forks: a library cannot know what its caller's other threads are doing.
"""

import contextlib
import functools
import gc
import os
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, NoReturn

from relst_store.parallel import progress
from relst_store.parallel.pool import Deferred, Item, Pool, Promise, Result
from relst_store.parallel.threads import LONG_GENOME, ordered_map, slices, threads_for

_LETTERS_PER_TASK, _GENOMES_PER_TASK = 1 << 25, 512


def would_pay(count: int, longest: int, threads: int) -> bool:
    """Say whether to use children for so many genomes, of up to so many letters."""
    is_possible = progress.is_own_process and hasattr(os, "memfd_create")
    return is_possible and threads > 1 and longest < 4 * LONG_GENOME and count >= 8 * threads


def each_genome(
    work: Callable[[Item], Result], genomes: Sequence[Item], longest: int, threads: int
) -> Iterator[Result]:
    """Like `map`, on threads for long genomes and in children for short ones."""
    if longest >= LONG_GENOME or not would_pay(len(genomes), longest, threads):
        yield from ordered_map(work, genomes, threads_for(longest, threads))
        return
    step = min(_LETTERS_PER_TASK // max(longest, 1), _GENOMES_PER_TASK, len(genomes) // threads)
    rest = genomes[2:]
    tasks = [genomes[:2], *(rest[part] for part in slices(len(rest), step))]
    for results in Children(threads).map(lambda some: list(map(work, some)), tasks):
        yield from results


class Children(Pool):
    """The first task runs in the caller, to load the kernels that the others will need."""

    def __init__(self, count: int) -> None:
        self._count, self._is_warm = count, False

    def window(self) -> int:
        return self._count + 1

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Promise[Result]:
        task = functools.partial(work, *arguments)
        # A task that fails here, or in a child, is run again in its turn, to raise its error then.
        with contextlib.suppress(Exception):
            if self._is_warm:
                return _Child(task)
            self._is_warm, result = True, task()
            return Deferred(lambda: result)
        return Deferred(task)


def _interrupt_once(*_: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


class _Child(Generic[Result]):
    def __init__(self, task: Callable[[], Result]) -> None:
        self._task, self._file = task, os.fdopen(os.memfd_create("relst"), "w+b")
        # A child that was interrupted too soon would unwind and clean up as if it were the parent.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._process = os.fork()
            if not self._process:
                self._run_and_exit()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _run_and_exit(self) -> NoReturn:
        try:
            signal.signal(signal.SIGINT, _interrupt_once)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
            gc.freeze()  # a collection would copy every page of the parent's objects
            progress.enabled = False
            pickle.dump(self._task(), self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
            os._exit(0)
        finally:
            os._exit(1)

    def result(self) -> Result:
        with self._file as file:
            if not self._has_succeeded():
                return self._task()
            file.seek(0)
            return pickle.load(file)

    def cancel(self) -> None:
        """The child gets to delete its half-written files."""
        with self._file, contextlib.suppress(ProcessLookupError):
            if self._process:
                os.kill(self._process, signal.SIGINT)
                self._has_succeeded()

    def _has_succeeded(self) -> bool:
        process, self._process = self._process, 0
        try:
            return os.waitpid(process, 0)[1] == 0
        except ChildProcessError:  # SIGCHLD is ignored, so its status is lost
            return False
