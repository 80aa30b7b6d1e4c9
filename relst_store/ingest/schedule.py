"""Builds genomes side by side, and gives their results in order.

A build that began before a new reference came is checked against it, and made again if it would
have gone another way. So the store comes out as if the genomes had been added one after another,
whatever ran them. Small genomes share a task, which would otherwise cost more than they do.
"""

import collections
import functools
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, Self

from relst_store.catalog.catalog import Catalog
from relst_store.errors import RelstError, ResourceError
from relst_store.ingest.genome import BuiltGenome, GenomeInput
from relst_store.ingest.results import Outcome
from relst_store.ingest.tasks import Result, Task
from relst_store.parallel.cluster import ClusterLost
from relst_store.parallel.pool import Deferred, Pool, Promise
from relst_store.storage import Entry, files

_LETTERS_PER_TASK = 1 << 25
_GENOMES_PER_TASK = 512
_BYTES_PER_LETTER = 16
"""The memory allowed for each of several builds, including its result until that is committed."""


def builds_at_once(count: int, letters: int, memory: int, threads: int) -> int:
    """Say how many of `count` genomes, of up to so many letters, to build side by side."""
    return max(1, min(threads, count, memory // max(letters * _BYTES_PER_LETTER, 1)))


class Limits(NamedTuple):
    memory: int
    threads: int
    workers: int
    """How many local builds share the memory and the threads."""
    remote: tuple[int | None, int]
    """The memory, if the user gave any, and the threads of a task on a cluster."""


class _Job(NamedTuple):
    task: Task
    promise: Promise[list[Result]]
    is_shared: bool
    """Whether it has only a share of the local memory."""


class Schedule:
    """The tasks in hand. `references` returns those that the store has by now."""

    def __init__(
        self,
        catalog: Catalog,
        references: Callable[[], tuple[Entry, ...]],
        scratch: Path,
        pool: Pool,
        limits: Limits,
    ) -> None:
        self._catalog, self._references, self._scratch = catalog, references, scratch
        self._pool, self._limits = pool, limits
        self._pending: collections.deque[_Job | Outcome] = collections.deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for job in self._pending:
            if isinstance(job, _Job):
                job.promise.cancel()

    def results(
        self, items: Iterable[GenomeInput | Outcome], count: int
    ) -> Iterator[tuple[GenomeInput, Result] | Outcome]:
        """Build about `count` genomes. The caller commits a reference before it asks for more."""
        most = min(count // (2 * self._pool.window()), _GENOMES_PER_TASK)
        for group in _grouped(items, most):
            while self._pending and isinstance(group, list) and self._must_wait(group):
                yield from self._finish()
            self._pending.append(self._start(group) if isinstance(group, list) else group)
            while len(self._pending) >= self._pool.window():
                yield from self._finish()
        while self._pending:
            yield from self._finish()

    def build_alone(self, genome: GenomeInput) -> Result:
        """Build a genome now, with all the memory and threads."""
        return self._start([genome], alone=True).promise.result()[0]

    def _must_wait(self, genomes: list[GenomeInput]) -> bool:
        if not genomes[0].is_repeatable() or not self._references():
            return True
        followed = {genome.follows() for genome in genomes} - {None}
        tasks = (job.task for job in self._pending if isinstance(job, _Job) and followed)
        return any(genome.name in followed for task in tasks for genome in task.genomes)

    def _start(self, genomes: list[GenomeInput], alone: bool = False) -> _Job:
        with files.reporting(f"write to {self._catalog.path}"):
            folder = Path(tempfile.mkdtemp(dir=self._scratch))
        task = Task(genomes, self._catalog, self._references(), folder)
        pool, (memory, threads, workers, remote) = self._pool, self._limits
        if alone or not genomes[0].is_repeatable() or not (task.references or pool.is_remote):
            return _Job(task, Deferred(task.run, memory, threads), False)
        if pool.is_remote:
            return _Job(task, pool.submit(functools.partial(task.run_on_worker, *remote)), False)
        return _Job(task, pool.submit(task.run, memory // workers, threads // workers), workers > 1)

    def _finish(self) -> Iterator[tuple[GenomeInput, Result] | Outcome]:
        """Yield the oldest task's results while they are valid, and start the rest again."""
        job = self._pending.popleft()
        if isinstance(job, Outcome):
            yield job
            return
        left = collections.deque(job.task.genomes)
        try:
            for result in _results(job):
                if isinstance(result, ResourceError) and job.is_shared:
                    result = self.build_alone(left[0])
                elif not self._is_valid(left[0], result, job.task.references):
                    # Those after it are probably near the new reference too.
                    self._restart_outdated()
                    break
                yield left.popleft(), result
        finally:
            files.delete(job.task.folder)
        rest = list(left)
        # If none was done, halves let the genome at fault be found.
        half = len(rest) // 2 if len(rest) == len(job.task.genomes) else 0
        again = [self._start(part) for part in (rest[:half], rest[half:]) if part]
        self._pending.extendleft(reversed(again))

    def _is_valid(self, genome: GenomeInput, result: Result, known: tuple[Entry, ...]) -> bool:
        if not isinstance(result, BuiltGenome) or (references := self._references()) == known:
            return True
        return not genome.is_repeatable() or result.is_valid_among(references, self._catalog)

    def _restart_outdated(self) -> None:
        references = self._references()
        for place, job in enumerate(list(self._pending)):
            if isinstance(job, _Job) and job.task.references != references:
                job.promise.cancel()
                files.delete(job.task.folder)
                self._pending[place] = self._start(job.task.genomes)


def _results(job: _Job) -> list[Result]:
    """If a whole task fails, as when its worker dies, blame a genome only if it was alone."""
    try:
        return job.promise.result()
    except ClusterLost:
        raise
    except RelstError as error:
        return [error] if len(job.task.genomes) == 1 else []


def _grouped(
    items: Iterable[GenomeInput | Outcome], most: int
) -> Iterator[list[GenomeInput] | Outcome]:
    group: list[GenomeInput] = []
    letters = 0
    for item in items:
        if group and not (isinstance(item, GenomeInput) and _may_join(item, group, letters)):
            yield group
            group, letters = [], 0
        if isinstance(item, Outcome):
            yield item
            continue
        group.append(item)
        letters += item.letters
        if len(group) >= most or letters >= _LETTERS_PER_TASK or not item.is_repeatable():
            yield group
            group, letters = [], 0
    if group:
        yield group


def _may_join(genome: GenomeInput, group: list[GenomeInput], letters: int) -> bool:
    followed = genome.follows()
    if followed is not None and any(each.name == followed for each in group):
        return False
    return genome.is_repeatable() and letters + genome.letters <= _LETTERS_PER_TASK
