"""The store: genomes by name, and the calls that change, check and query a whole collection."""

import functools
import os
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, ValuesView
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

from relst_store.api.arguments import (
    at_least,
    file_path,
    flag,
    is_collection,
    require_function,
    strings,
    thread_count,
)
from relst_store.api.genome import Genome
from relst_store.catalog import summary
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.selection import Names, named, select
from relst_store.errors import InputError, StoreError
from relst_store.ingest.results import Added, VcfResult
from relst_store.parallel.pool import open_pool
from relst_store.query.records import Records, by_genome, hit_fields
from relst_store.storage import Archive, Damage, Directory, Entry
from relst_store.storage.store.writer import Writer

if TYPE_CHECKING:
    from relst_store.formats.sources import Source
    from relst_store.ingest.batch import Batch
    from relst_store.ingest.genome import Placement

Result = TypeVar("Result")
FilePath = str | os.PathLike[str]
OnResult = Callable[[Added], object] | None


def open(path: FilePath, mode: Literal["r", "a"] = "r", *, verify: bool = False) -> "Store":
    """Open a store, reading only its list of genomes.

    Mode "r" reads a store or an archive. Mode "a" also allows changes, and creates the store if
    there is none. With `verify`, each genome is read against its checksums when it is first used.
    """
    return Store(path, mode, verify=verify)


class Store(Mapping[str, Genome]):
    """Genomes by name, oldest first. Get one from `relst_store.open`.

    It sees what other processes commit, pickles by path, and may be shared by threads. Wherever a
    call takes `genomes`, they are names or globs as for `select`, and None is all of them.
    """

    def __init__(
        self, path: FilePath, mode: Literal["r", "a"] = "r", *, verify: bool = False
    ) -> None:
        if not isinstance(mode, str) or mode not in ("r", "a"):
            raise InputError(f"The mode is {mode!r}. Give 'r' to read, or 'a' to add and remove.")
        path, verify = file_path("A store", path), flag("verify", verify)
        if not path:
            raise InputError("The store's path is empty. Name a folder, such as cohort.relst.")
        self._writer = Writer(Path(path).absolute()) if mode == "a" else None
        self._catalog = Catalog(self._writer.store if self._writer else _readable(path), verify)

    @property
    def path(self) -> Path:
        """The store's folder, or the archive's file."""
        return self._catalog.path

    @property
    def is_archive(self) -> bool:
        """Whether this is an archive, whose genomes can be extracted but not searched."""
        return isinstance(self._catalog.container, Archive)

    def __getitem__(self, name: str) -> Genome:
        return Genome(StoredGenome(self._catalog, named(self._entries(), name, self.path)))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._entries()

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries())

    def __len__(self) -> int:
        return len(self._entries())

    def items(self) -> ItemsView[str, Genome]:
        """Return (name, genome) for the genomes as they are now, whatever is removed later."""
        return self._snapshot().items()

    def values(self) -> ValuesView[Genome]:
        """Return the genomes as they are now, whatever is removed later."""
        return self._snapshot().values()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Store) and self.path.resolve() == other.path.resolve()

    def __hash__(self) -> int:
        return hash(self.path.resolve())

    def __repr__(self) -> str:
        kind = "archive" if self.is_archive else "mode 'a'" if self._writer else "mode 'r'"
        return f"<Store {str(self.path)!r}, {kind}: {summary.summary(self._entries())}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None and self._writer:
            self._writer.take_back()
        self.close()

    def close(self) -> None:
        """Let go of the genomes' maps. Nothing needs saving, and a later use maps them again."""
        self._catalog.close()

    def select(self, patterns: Names = None) -> list[str]:
        """Return the genomes that names or globs pick: once each, in the order of the patterns.

        A genome's exact name picks it alone. A pattern that picks nothing raises NotFoundError.
        """
        return [entry.name for entry in self._selected(patterns)]

    def add(
        self,
        source: FilePath | Mapping[str, str | bytes],
        name: str | None = None,
        *,
        reference: str | None = None,
        as_reference: bool = False,
        keep_orientation: bool = False,
        skip_existing: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> Genome:
        """Add a genome from a FASTA file, or from a mapping of headers to sequences, and return it.

        It is stored against its nearest reference, or becomes one if none is near. `reference`
        names the one to use, and `as_reference` stores it whole. `keep_orientation` turns no contig
        to its reference's strand. With `skip_existing`, a genome that already has the name is
        returned and nothing is read. `memory` (bytes, or a size such as "8G") bounds the build.
        If the call fails, the store is as it was.
        """
        from relst_store.ingest.fasta import add_one

        with self._batch(skip_existing, memory, threads) as batch:
            how = self._placement(reference, as_reference, keep_orientation)
            given = source if isinstance(source, Mapping) else file_path("A FASTA file", source)
            return self[add_one(batch, given, name, how)]

    def add_many(
        self,
        sources: FilePath | Iterable[FilePath | tuple[str, FilePath]] | Mapping[str, FilePath],
        *,
        reference: str | None = None,
        as_reference: bool = False,
        keep_orientation: bool = False,
        each_record: bool = False,
        skip_existing: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
        scheduler: Any = None,
        on_result: OnResult = None,
    ) -> list[Added]:
        """Add a genome for each file, each FASTA file in a folder, and each (name, path).

        `sources` may also map names to paths. The options are those of `add`; with `each_record`,
        every record is a genome. Genomes are built side by side, on Dask workers if `scheduler` is
        an address or a Client, and are committed in order. A bad file does not stop the rest: look
        at each result's `status`. `on_result` is given each result as it comes.
        """
        from relst_store.ingest.fasta import add_files

        with self._batch(skip_existing, memory, threads, scheduler, on_result) as batch:
            how = self._placement(reference, as_reference, keep_orientation)
            return add_files(batch, _sources(sources), how, flag("each_record", each_record))

    def add_vcf(
        self,
        path: FilePath,
        reference: str,
        *,
        samples: str | Iterable[str] | None = None,
        name: str | None = None,
        contig_map: FilePath | Mapping[str, str] | None = None,
        skip_existing: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
        scheduler: Any = None,
        on_result: OnResult = None,
    ) -> VcfResult:
        """Add the haplotypes of a VCF or BCF file that was called against the genome `reference`.

        They are named SAMPLE#1, SAMPLE#2, or SAMPLE if it is haploid throughout. A file with no
        samples gives one genome, called `name` or after the file. `contig_map`, a mapping or a
        two-column file, gives the reference's name for a contig of the VCF. A bad record raises
        InputError. The other options are those of `add_many`.
        """
        from relst_store.ingest.vcf import add_cohort

        with self._batch(skip_existing, memory, threads, scheduler, on_result) as batch:
            path = file_path("A VCF file", path)
            chosen = None if samples is None else strings("samples", samples)
            return add_cohort(batch, path, reference, chosen, name, _contig_map(contig_map))

    def remove(self, *names: str) -> None:
        """Remove all these genomes, or none. A reference can go only with all its targets."""
        writer, entries = self._writable(), self._entries()
        gone = [named(entries, name, self.path) for name in names]
        if gone:
            writer.store.remove(names)
        for entry in gone:
            self._catalog.close(entry)

    def verify(self, deep: bool = False, *, threads: int | None = None) -> list[Damage]:
        """Read every byte against its checksum, and return what is wrong: nothing, if all is well.

        `deep` also checks each sequence against its digest, and each index against its sequence.
        """
        from relst_store.catalog.verification import verify

        deep, threads = flag("deep", deep), thread_count(threads)
        if self._writer and self._writer.is_absent():
            return []
        return verify(self._catalog.container, deep, threads)

    def archive(self, file: FilePath, genomes: Names = None) -> None:
        """Write `genomes` and their references to one small file, replacing an older archive."""
        from relst_store.catalog.export import archive

        file, entries = file_path("An archive", file), self._entries()
        chosen = select(entries, _patterns(genomes), self.path)
        names = {entry.name for entry in chosen} | {entry.reference for entry in chosen}
        archive(self._catalog, [entry for entry in entries.values() if entry.name in names], file)

    def restore(
        self,
        file: FilePath,
        genomes: Names = None,
        *,
        skip_existing: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
        scheduler: Any = None,
        on_result: OnResult = None,
    ) -> list[Added]:
        """Rebuild `genomes` of the archive `file` in this store, checking each one's digest.

        A target brings its reference, unless the store has one with the same digest.
        `skip_existing` passes over a genome only if its digest matches too. The other options, and
        the results, are those of `add_many`.
        """
        from relst_store.ingest.archive import restore

        with self._batch(skip_existing, memory, threads, scheduler, on_result) as batch:
            archive = Archive(file_path("An archive", file))
            return restore(
                batch, archive, select(archive.entries(), _patterns(genomes), archive.path)
            )

    def info(self) -> dict[str, Any]:
        """Return the format version, the totals, and the bytes of each kind of component."""
        return summary.info(self._catalog, self._entries())

    def table(self, genomes: Names = None) -> list[summary.Row]:
        """Return the rows of `relst list`, as named tuples that `pandas.DataFrame` takes."""
        return [summary.row(entry) for entry in self._selected(genomes)]

    def map(
        self,
        function: Callable[[Genome], Result],
        genomes: Names = None,
        *,
        threads: int | None = None,
        scheduler: Any = None,
    ) -> Iterator[tuple[str, Result]]:
        """Yield (name, function(genome)) in order, with only a few results in hand at a time.

        The calls run on local threads, or on Dask workers if `scheduler` is an address or a Client,
        in which case `function` and its results must pickle.
        """
        require_function("function", function)
        handles = [StoredGenome(self._catalog, entry) for entry in self._selected(genomes)]
        return _mapped(function, handles, min(thread_count(threads), len(handles)), scheduler)

    def count(
        self,
        pattern: str | bytes,
        strand: str = "both",
        *,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
    ) -> dict[str, int]:
        """Return each genome's count of `pattern`, zeros included."""
        work = functools.partial(Genome.count, pattern=pattern, strand=strand)
        return dict(self.map(work, genomes, threads=threads, scheduler=scheduler))

    def locate(
        self,
        pattern: str | bytes,
        strand: str = "both",
        *,
        mismatches: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
    ) -> Records:
        """Return the rows of `Genome.locate` for each genome in turn, with a last field `genome`.

        `max_hits` applies to each genome.
        """
        fields = hit_fields(at_least("mismatches", mismatches, 0))
        options: dict[str, Any] = {"mismatches": mismatches, "iupac": iupac, "max_hits": max_hits}
        work = functools.partial(
            Genome.locate, pattern=pattern, strand=strand, threads=1, **options
        )
        tables = dict(self.map(work, genomes, threads=threads, scheduler=scheduler))
        return by_genome(tables, fields)

    def _entries(self) -> Mapping[str, Entry]:
        try:
            return self._catalog.entries()
        except StoreError:
            if self._writer and self._writer.is_absent():
                return {}
            raise

    def _snapshot(self) -> dict[str, Genome]:
        return {
            name: Genome(StoredGenome(self._catalog, entry))
            for name, entry in self._entries().items()
        }

    def _selected(self, patterns: Names) -> list[Entry]:
        return select(self._entries(), _patterns(patterns), self.path)

    def _writable(self) -> Writer:
        if self.is_archive:
            raise StoreError(f"{self.path} is an archive, which cannot be changed. Restore it.")
        if self._writer is None:
            raise StoreError(f"{self.path} is open for reading only. Open it with mode='a'.")
        return self._writer

    def _placement(self, reference: str | None, as_reference: bool, keep: bool) -> "Placement":
        from relst_store.ingest.fasta import placement

        flags = flag("as_reference", as_reference), flag("keep_orientation", keep)
        return placement(self._catalog, reference, *flags)

    @contextmanager
    def _batch(
        self,
        skip_existing: bool,
        memory: int | str | None,
        threads: int | None,
        scheduler: Any = None,
        on_result: OnResult = None,
    ) -> Iterator["Batch"]:
        from relst_store.ingest.batch import Batch, Options

        writer = self._writable()
        try:
            if on_result is not None:
                require_function("on_result", on_result)
            limits = _bytes(memory), None if threads is None else thread_count(threads)
            options = Options(flag("skip_existing", skip_existing), *limits, scheduler, on_result)
            with writer.scratch() as scratch:
                yield Batch(self._catalog, writer.store, scratch, options)
        finally:
            writer.take_back()


def _bytes(memory: int | str | None) -> int | None:
    from relst_store.build.budget import parse_size

    if isinstance(memory, str):
        return parse_size(memory)
    return None if memory is None else at_least("memory", memory, 1)


def _patterns(genomes: Names) -> list[str] | None:
    return None if genomes is None else strings("genomes", genomes)


def _sources(given: object) -> "list[str | Source]":
    from relst_store.formats.sources import Source

    def checked(item: object) -> str | Source:
        if not isinstance(item, tuple):
            return file_path("A FASTA file", item)
        if len(item) != 2 or not isinstance(item[0], str):
            raise InputError(f"A named FASTA file is a pair (name, path), not {item!r:.60}.")
        return Source(item[0], file_path("A FASTA file", item[1]))

    items = given.items() if isinstance(given, Mapping) else given
    return list(map(checked, items if is_collection(items) else [items]))


def _contig_map(given: FilePath | Mapping[str, str] | None) -> str | Mapping[str, str] | None:
    if isinstance(given, Mapping):
        strings("Each name in contig_map", [*given, *given.values()])
        return given
    return None if given is None else file_path("A contig_map that is not a mapping", given)


def _readable(path: FilePath) -> Directory | Archive:
    return Archive(path) if os.path.isfile(path) else Directory.open(path)  # noqa: PTH113


def _mapped(
    function: Callable[[Genome], Result], handles: list[StoredGenome], workers: int, scheduler: Any
) -> Iterator[tuple[str, Result]]:
    with open_pool(workers, scheduler) as pool:
        yield from pool.map(functools.partial(_call, function), handles)


def _call(function: Callable[[Genome], Result], handle: StoredGenome) -> tuple[str, Result]:
    return handle.entry.name, function(Genome(handle))
