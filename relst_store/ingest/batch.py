"""Builds many genomes at once, and commits them in order, a pack at a time.

Only the caller commits. A build that began before a new reference came is checked against it, and
made again if it would have gone another way. So the store comes out as if the genomes had been
added one after another, whatever ran them.
"""

import collections
import functools
import itertools
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from relst_store.build.budget import Budget, default_memory
from relst_store.catalog.catalog import Catalog
from relst_store.errors import InputError, RelstError, ResourceError
from relst_store.ingest.commits import Committer
from relst_store.ingest.genome import BuildContext, BuiltGenome, GenomeInput
from relst_store.ingest.results import Added, Status
from relst_store.ingest.spool import SpooledArrays
from relst_store.parallel import progress
from relst_store.parallel.cluster import ClusterLost, open_pool
from relst_store.parallel.memory import task_memory
from relst_store.parallel.pool import Deferred, Pool, Promise
from relst_store.parallel.threads import usable_cores
from relst_store.storage import Directory, Entry, check_name, files

_BYTES_PER_LETTER = 16
"""The memory allowed for each of several builds, including its result until that is committed."""


class Options(NamedTuple):
    """What the user asked of a batch."""

    skip_existing: bool
    memory: int | None
    threads: int | None
    scheduler: Any
    on_result: Callable[[Added], object] | None


class Outcome(NamedTuple):
    name: str
    source: str
    status: Status
    error: RelstError | None = None


class _Job(NamedTuple):
    genome: GenomeInput
    references: tuple[Entry, ...]
    folder: Path
    promise: Promise[BuiltGenome]
    is_shared: bool
    """Whether it has only a share of the local memory."""


class Batch:
    """One call's additions to a store. `scratch` is a folder that lasts as long as the batch."""

    def __init__(self, store: Directory, scratch: Path, options: Options) -> None:
        self.store, self.scratch, self.options = store, scratch, options
        self.catalog = Catalog(store, verify=True)
        """Whatever was checked before, a writer checks all that it builds on."""
        self._committer = Committer(store, scratch)
        self._unreported: list[Outcome] = []
        self._known_references: dict[str, Entry] = {}
        self._given_memory = options.memory
        self.memory = options.memory or default_memory()
        self._threads = options.threads or usable_cores()
        self._workers = 1
        self._pool = Pool()
        self._pending: collections.deque[_Job | Outcome] = collections.deque()
        self._numbers = itertools.count()

    def refusal(self, name: str, source: str) -> Outcome | None:
        """Say what becomes of a genome whose name is bad or taken, before any work is spent."""
        try:
            check_name(name)
        except InputError as error:
            return Outcome(name, source, "failed", error)
        if name not in self._committer and name not in self.store.entries():
            return None
        if self.options.skip_existing:
            return Outcome(name, source, "skipped")
        return self.name_taken(name, source)

    def name_taken(self, name: str, source: str) -> Outcome:
        mend = "Choose another name, remove it, or use --skip-existing."
        error = InputError(f"{self.store.path} already has a genome {name!r}. {mend}")
        return Outcome(name, source, "failed", error)

    def run(
        self,
        items: Iterable[GenomeInput | Outcome],
        count: int,
        letters: int,
        is_exact: bool = True,
    ) -> list[Added]:
        """Add about `count` genomes of up to about so many letters, and report each in turn."""
        fitting = self.memory // max(letters * _BYTES_PER_LETTER, 1)
        self._workers = max(1, min(self._threads, count, fitting))
        results = []
        with (
            open_pool(self._workers, self.options.scheduler) as self._pool,
            progress.bar("adding", count if is_exact else None, " genomes") as advance,
            self._cancelling(),
        ):
            for name, source, status, error in self._outcomes(items):
                results.append(Added(name, source, status, str(error) if error else None))
                advance(1)
                if self.options.on_result is not None:
                    self.options.on_result(results[-1])
        return results

    def run_one(self, genome: GenomeInput) -> None:
        """Add one genome with all the threads and memory, or raise."""
        for outcome in list(self._outcomes([genome])):
            if outcome.error:
                raise outcome.error

    @contextmanager
    def _cancelling(self) -> Iterator[None]:
        try:
            yield
        finally:
            for job in self._pending:
                if isinstance(job, _Job):
                    job.promise.cancel()

    def _outcomes(self, items: Iterable[GenomeInput | Outcome]) -> Iterator[Outcome]:
        """Yield each outcome in order, once the genomes up to it are committed."""
        try:
            for outcome in self._built(items):
                self._unreported.append(outcome)
                if self._committer.is_due():
                    yield from self._committed()
        except RelstError:
            yield from self._committed()
            raise
        yield from self._committed()
        self._committer.merge()

    def _committed(self) -> Iterator[Outcome]:
        refused, outcomes, self._unreported = self._committer.commit(), self._unreported, []
        for name, source, status, error in outcomes:
            if status == "added" and name in refused:
                yield self._failure(name, source, refused[name])
            else:
                yield Outcome(name, source, status, error)

    def _failure(self, name: str, source: str, error: RelstError) -> Outcome:
        """If another writer has taken the name meanwhile, that is the outcome."""
        return self.refusal(name, source) or Outcome(name, source, "failed", error)

    def _built(self, items: Iterable[GenomeInput | Outcome]) -> Iterator[Outcome]:
        for item in items:
            if isinstance(item, GenomeInput):
                item = self.refusal(item.name, item.source) or item
            while self._pending and isinstance(item, GenomeInput) and self._must_wait(item):
                yield self._finish()
            self._pending.append(self._start(item) if isinstance(item, GenomeInput) else item)
            while len(self._pending) >= self._pool.window():
                yield self._finish()
        while self._pending:
            yield self._finish()

    def _must_wait(self, genome: GenomeInput) -> bool:
        if not genome.is_repeatable() or not self._references():
            return True
        earlier = genome.follows()
        return any(isinstance(job, _Job) and job.genome.name == earlier for job in self._pending)

    def _references(self) -> tuple[Entry, ...]:
        """Return the store's references, each as one entry however often it is repacked."""
        known = self._known_references
        return tuple(
            [known.setdefault(each.id, each) for each in self.store.entries().references()]
        )

    def _start(self, genome: GenomeInput, alone: bool = False) -> _Job:
        references, folder = self._references(), self.scratch / str(next(self._numbers))
        with files.reporting(f"write to {self.store.path}"):
            folder.mkdir()
        task = functools.partial(_build, genome, self.catalog, references, folder)
        if alone or not genome.is_repeatable() or not (references or self._pool.is_remote):
            promise = Deferred(task, self.memory, self._threads)
            return _Job(genome, references, folder, promise, False)
        if self._pool.is_remote:
            limits = self._given_memory, self._threads if self.options.threads else 1
            sent = functools.partial(_build_on_worker, task, folder, *limits)
            return _Job(genome, references, folder, self._pool.submit(sent), False)
        share = self.memory // self._workers, self._threads // self._workers
        started = self._pool.submit(task, *share)
        return _Job(genome, references, folder, started, self._workers > 1)

    def _finish(self) -> Outcome:
        """Hand the oldest pending genome to the committer."""
        job = self._pending.popleft()
        if isinstance(job, Outcome):
            return job
        name, source = job.genome.name, job.genome.source
        try:
            self._hand_over(job)
        except ClusterLost:
            raise
        except RelstError as error:
            return self._failure(name, source, error)
        finally:
            job.genome.discard()
        return Outcome(name, source, "added")

    def _hand_over(self, job: _Job) -> None:
        try:
            built = self._settled(job)
            while isinstance(built, _Job):
                files.delete(job.folder)
                job, built = built, self._settled(built)
            if job.genome.name in self._committer:
                raise InputError("the name is taken")
            self._committer.add(built.named(job.genome.name))
        finally:
            files.delete(job.folder)

    def _settled(self, job: _Job) -> BuiltGenome | _Job:
        """Return the job's result if it is still valid, or else the job that replaces it."""
        try:
            built = job.promise.result()
        except ResourceError:
            if not job.is_shared:
                raise
            return self._start(job.genome, alone=True)
        references = self._references()
        if (
            references == job.references
            or not job.genome.is_repeatable()
            or built.is_valid_among(references, self.catalog)
        ):
            return built
        again = self._start(job.genome)
        # The genomes after it are probably near the new reference too, so restart them all now.
        for place, other in enumerate(list(self._pending)):
            if isinstance(other, _Job) and other.references != references:
                other.promise.cancel()
                files.delete(other.folder)
                self._pending[place] = self._start(other.genome)
        return again


def _build(
    genome: GenomeInput,
    catalog: Catalog,
    references: tuple[Entry, ...],
    folder: Path,
    memory: int,
    threads: int,
) -> BuiltGenome:
    try:
        with files.reporting(f"build {genome.name!r} in {catalog.path}"):
            # A task that is run again must not meet the files of its first run.
            scratch = Path(tempfile.mkdtemp(dir=folder))
            return genome.build(BuildContext(catalog, references, Budget(memory, scratch, threads)))
    except MemoryError:
        raise ResourceError(
            f"Building {genome.name!r} ran out of memory. Lower --memory, or --threads."
        ) from None


def _build_on_worker(
    build: Callable[[int, int], BuiltGenome], folder: Path, memory: int | None, threads: int
) -> BuiltGenome:
    built = build(memory or task_memory(default_memory()), threads)
    path = Path(tempfile.mkdtemp(dir=folder), "built")
    return built._replace(content=SpooledArrays.append(path, built.fields()))
