"""One call's additions to a store: which names are free, and what becomes of each genome.

Only the caller commits, in order, a pack at a time.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from relst_store.catalog.catalog import Catalog
from relst_store.construct.budget import default_memory
from relst_store.errors import InputError, RelstError
from relst_store.ingest.commits import Committer
from relst_store.ingest.genome import GenomeInput
from relst_store.ingest.results import Added, Outcome
from relst_store.ingest.schedule import Limits, Schedule, builds_at_once
from relst_store.ingest.tasks import Present, Result
from relst_store.parallel import progress
from relst_store.parallel.children import Children, would_pay
from relst_store.parallel.cluster import open_pool
from relst_store.parallel.threads import usable_cores
from relst_store.storage import Directory, Entry, check_name
from relst_store.storage.store import changes
from relst_store.storage.store.listing import NO_GENOMES


class Options(NamedTuple):
    """What the user asked of a batch."""

    skip_existing: bool
    memory: int | None
    threads: int | None
    scheduler: Any
    on_result: Callable[[Added], object] | None
    replace: bool = False


class Batch:
    """`scratch` is a folder that lasts as long as the batch."""

    def __init__(self, store: Directory, scratch: Path, options: Options) -> None:
        self.store, self.scratch, self.options = store, scratch, options
        self.catalog = Catalog(store, verify=True)
        """Whatever was checked before, a writer checks all that it builds on."""
        self.memory = options.memory or default_memory()
        self.threads = options.threads or usable_cores()
        self._committer = Committer(store, scratch, options.replace)
        self._waiting: dict[str, str] = {}
        """The digest of each genome that awaits its commit."""
        self._unreported: list[Outcome] = []
        self._known_references: dict[str, Entry] = {}
        self._claimed: set[str] = set()
        """Stored genomes that have been taken for one of this batch under another name."""
        self._own: set[str] = set()
        """The names of the genomes that this batch has built, which it never replaces."""
        self._leaving: set[str] = set()
        """The ids of the references that are to be replaced, and so must gain no targets."""
        self._listing = NO_GENOMES
        """The store as of the last commit. The next one refuses any name that was taken since."""

    def name_taken(self, name: str, source: str) -> Outcome:
        mend = "Choose another name, remove it, or use --skip-existing or --replace."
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
        results = []
        with (
            progress.bar("adding", count if is_exact else None, " genomes") as advance,
            contextlib.closing(self._outcomes(items, count, letters)) as outcomes,
        ):
            for name, source, status, error in outcomes:
                results.append(Added(name, source, status, str(error) if error else None))
                advance(1)
                if self.options.on_result is not None:
                    self.options.on_result(results[-1])
        return results

    def run_one(self, genome: GenomeInput) -> str:
        """Add one genome with all the threads and memory, or raise. Return its stored name."""
        [outcome] = self._outcomes([genome], 1, genome.letters)
        if outcome.error:
            raise outcome.error
        return outcome.name

    def _outcomes(
        self, items: Iterable[GenomeInput | Outcome], count: int, letters: int
    ) -> Generator[Outcome, None, None]:
        """Yield each outcome in order, once the genomes up to it are committed."""
        workers = builds_at_once(count, letters, self.memory, self.threads)
        self._listing = self.store.entries()
        if self.options.replace and not self.options.skip_existing and isinstance(items, list):
            names = {item.name for item in items if isinstance(item, GenomeInput)}
            for name in names & {each.name for each in self._listing.references}:
                self._why_irreplaceable(name)
        remote = self.options.memory, self.options.threads or 1
        limits = Limits(self.memory, self.threads, workers, remote)
        forks = self.options.scheduler is None and would_pay(count, letters, workers)
        try:
            with (
                Children(workers) if forks else open_pool(workers, self.options.scheduler) as pool,
                Schedule(self.catalog, self._references, self.scratch, pool, limits) as schedule,
            ):
                for item in schedule.results(map(self._admitted, items), count):
                    outcome = item if isinstance(item, Outcome) else self._settled(schedule, *item)
                    self._unreported.append(outcome)
                    if self._committer.is_due():
                        yield from self._committed()
        except RelstError:
            yield from self._committed()
            raise
        yield from self._committed()
        self._committer.merge()

    def _admitted(self, item: GenomeInput | Outcome) -> GenomeInput | Outcome:
        """Refuse a genome whose name is bad or taken, before any work is spent."""
        if isinstance(item, Outcome):
            return item
        try:
            check_name(item.name)
        except InputError as fault:
            return Outcome(item.name, item.source, "failed", fault)
        if not self.options.skip_existing:
            if self._replaces(item.name):
                error = self._why_irreplaceable(item.name)
                return Outcome(item.name, item.source, "failed", error) if error else item
            return self.name_taken(item.name, item.source) if self._digest_of(item.name) else item
        digests = {name: self._digest_of(name) for name in (item.name, *item.aliases)}
        namesakes = {name: digest for name, digest in digests.items() if digest}
        return dataclasses.replace(item, namesakes=namesakes)

    def _settled(self, schedule: Schedule, genome: GenomeInput, result: Result) -> Outcome:
        """Hand a built genome to the committer, or say why there is none."""
        name, source = genome.name, genome.source
        try:
            if isinstance(result, Present) and result.name != name:
                if result.name not in self._claimed:
                    self._claimed.add(result.name)
                    return Outcome(result.name, source, "skipped")
                result = schedule.build_alone(dataclasses.replace(genome, namesakes={}))
            is_changed = isinstance(result, Present) and result.digest != self._digest_of(name)
            if is_changed and self._replaces(name):
                again = dataclasses.replace(genome, namesakes={})
                result = self._why_irreplaceable(name) or schedule.build_alone(again)
            if isinstance(result, RelstError):
                raise result
            if isinstance(result, Present) or name in self._own:
                return self._clash(name, source, result.digest)
            self._committer.add(result.named(name))
        except RelstError as error:
            return Outcome(name, source, "failed", error)
        finally:
            genome.discard()
        self._waiting[name] = result.digest
        self._own.add(name)
        return Outcome(name, source, "added")

    def _committed(self) -> Iterator[Outcome]:
        refused, outcomes, digests = self._committer.commit(), self._unreported, self._waiting
        self._unreported, self._waiting, self._listing = [], {}, self.store.entries()
        for name, source, status, error in outcomes:
            if status != "added" or name not in refused:
                yield Outcome(name, source, status, error)
            elif self._digest_of(name) and not self.options.replace:
                # Another writer has taken the name meanwhile.
                yield self._clash(name, source, digests[name])
            else:
                yield Outcome(name, source, "failed", refused[name])

    def _clash(self, name: str, source: str, digest: str | None) -> Outcome:
        """Say what becomes of a genome whose name is taken."""
        if not self.options.skip_existing:
            return self.name_taken(name, source)
        if digest is None:
            progress.notice(f"{source} cannot be read, so {name!r} was skipped by its name alone.")
        elif digest != self._digest_of(name):
            error = InputError(
                f"{self.store.path} has a different genome called {name!r}, so that of {source} "
                "was not added. Give it another name, or remove the stored one."
            )
            return Outcome(name, source, "failed", error)
        return Outcome(name, source, "skipped")

    def _replaces(self, name: str) -> bool:
        return self.options.replace and name not in self._own and name in self._listing

    def _why_irreplaceable(self, name: str) -> InputError | None:
        """Refuse a reference that has targets, and keep any other from gaining some."""
        listing = self.store.entries()
        if (entry := listing.get(name)) is None or entry.reference is not None:
            return None
        if not (error := changes.why_irreplaceable(listing, entry)):
            self._leaving.add(entry.id)
        return error

    def _digest_of(self, name: str) -> str | None:
        entry = self._listing.get(name)
        return entry.digest if entry else self._waiting.get(name)

    def _references(self) -> tuple[Entry, ...]:
        """Return the store's references, each as one entry however often it is repacked."""
        known = self._known_references
        staying = (each for each in self._listing.references if each.id not in self._leaving)
        return tuple(known.setdefault(each.id, each) for each in staying)
