"""The store: genomes by name, and the calls that change, check and query a whole collection."""

import functools
import warnings
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, ValuesView
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar, overload

import numpy as np

from relst_store.api import searches
from relst_store.api.arguments import (
    MISSING_CALLS,
    at_least,
    choice,
    contig_names,
    fasta_sources,
    file_path,
    file_paths,
    flag,
    genome_patterns,
    listed,
    memory_size,
    require_function,
    strings,
    thread_count,
)
from relst_store.api.comparing import Comparing
from relst_store.api.genome import Genome
from relst_store.api.keeping import Files, Keeping
from relst_store.api.metadata import MetadataCalls, choosers, counts_by_group
from relst_store.api.surveying import Surveying
from relst_store.catalog import summary
from relst_store.catalog.catalog import Catalog, StoredGenome, container_at
from relst_store.catalog.choice import select, select_places
from relst_store.catalog.index_kinds import INDEX_KINDS, kinds_taking
from relst_store.catalog.selection import Names, named, named_reference
from relst_store.catalog.snapshot import KeptSnapshot
from relst_store.errors import DamagedError, InputError, StoreError
from relst_store.formats.batch import Queries, pattern_letters
from relst_store.formats.io.streams import FilePath
from relst_store.ingest.results import Added, VcfResult
from relst_store.parallel.cluster import open_pool
from relst_store.query.tables import Records, Table, as_records, joined_records
from relst_store.sequence.contigs import Contigs
from relst_store.storage import Archive, Damage, Entry, is_url
from relst_store.storage.store import changes
from relst_store.storage.store.listing import NO_GENOMES
from relst_store.storage.store.writer import Writer

if TYPE_CHECKING:
    from relst_store.api.collection import Collection
    from relst_store.ingest.batch import Batch
    from relst_store.ingest.genome import Placement
    from relst_store.ingest.index import Indexed
    from relst_store.native import Words
    from relst_store.query.originals import Original
    from relst_store.query.searcher import Searcher
    from relst_store.query.searches import Loci

Result = TypeVar("Result")
OnResult = Callable[[Added], object] | None


def open(path: FilePath, mode: Literal["r", "a"] = "r", *, verify: bool | None = None) -> "Store":
    """Open a store or an archive, reading only its list of genomes.

    Args:
        path: The store's folder, or the archive's file or URL.
        mode: "r" to read. "a" also allows changes, and creates the store if there is none.
        verify: None checks what a genome uses before it is first read, unless those files have
            passed before and not changed since. True checks even those, and False checks nothing.

    Example:
        store = relst_store.open("cohort.relst", mode="a")
    """
    return Store(path, mode, verify=verify)


class _Default(str):
    """A default that can be told from the same word when a caller gives that."""


_ANY_KIND = _Default("runs")


class Store(Keeping, Comparing, Surveying, MetadataCalls, Mapping[str, Genome]):
    """Genomes by name, oldest first. Get one from `relst_store.open`.

    It sees what other processes commit, but each call works on one state of the store. It pickles
    by path, and may be shared by threads.
    """

    def __init__(
        self, path: FilePath, mode: Literal["r", "a"] = "r", *, verify: bool | None = None
    ) -> None:
        if not isinstance(mode, str) or mode not in ("r", "a"):
            raise InputError(f"The mode is {mode!r}. Give 'r' to read, or 'a' to add and remove.")
        path = file_path("A store", path)
        verify = None if verify is None else flag("verify", verify)
        if mode == "a" and is_url(path):
            raise InputError(f"{path} is a URL, which can only be read. Name a folder.")
        self._writer = writer = Writer(Path(path).absolute()) if mode == "a" and path else None
        self._catalog = Catalog(writer.store if writer else container_at(path), verify)

    @property
    def path(self) -> Path | str:
        """The store's folder or the archive's file, as a Path. A URL is a str."""
        return self._catalog.path

    @property
    def is_archive(self) -> bool:
        """Whether this is an archive, whose genomes can be extracted but not searched."""
        return isinstance(self._catalog.container, Archive)

    @property
    def collection(self) -> "Collection":
        """All the genomes as one text. It needs the run-length index to be up to date."""
        from relst_store.api.collection import Collection
        from relst_store.catalog.collection import StoredCollection

        return Collection(StoredCollection.of(self._now()))

    def __getitem__(self, name: str) -> Genome:
        return Genome(StoredGenome(self._catalog, named(self._entries(), name, self.path)))

    def get(self, key: str, default: Any = None) -> Any:
        """Return the genome called `key`, or `default` if there is none."""
        entry = self._entries().get(key) if isinstance(key, str) else None
        return default if entry is None else Genome(StoredGenome(self._catalog, entry))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._entries()

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries())

    def __len__(self) -> int:
        return len(self._entries())

    def items(self) -> ItemsView[str, Genome]:
        """Return (name, genome) for the genomes as they are now, whatever is removed later."""
        return self._genomes().items()

    def values(self) -> ValuesView[Genome]:
        """Return the genomes as they are now, whatever is removed later."""
        return self._genomes().values()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Store) and self._catalog.resolved() == other._catalog.resolved()

    def __hash__(self) -> int:
        return hash(self._catalog.resolved())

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
        if not self.is_archive:
            self._catalog.live.release()

    def snapshot(self) -> "Store":
        """Return a read-only store that stays as this one is now, whatever is committed later.

        It keeps the disk space of what is removed meanwhile, until it is closed.

        Example:
            with store.snapshot() as view:
                counts = dict(zip(view, view.count_many(patterns).T))
        """
        return self if self.is_archive else _Snapshot(self._now())

    def select(
        self,
        patterns: Names = None,
        *,
        where: str | None = None,
        genomes_from: FilePath | None = None,
    ) -> list[str]:
        """Return the genomes that names or globs pick: once each, in the order of the patterns.

        Args:
            patterns: One or several, or None for every genome. A genome's exact name picks it
                alone. A pattern that picks nothing raises NotFoundError.
            where: An SQL expression over the metadata, such as "clade = 'IIb'", that narrows them.
            genomes_from: A file that lists more names.
        """
        return [entry.name for entry in self._selected(choosers(patterns, where, genomes_from))]

    def add(
        self,
        source: FilePath | Mapping[str, str | bytes],
        name: str | None = None,
        *,
        reference: str | None = None,
        as_reference: bool = False,
        keep_orientation: bool = False,
        ungap: bool = False,
        tree: bool = True,
        skip_existing: bool = False,
        replace: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> Genome:
        """Add one genome and return it. If the call fails, the store is as it was.

        Args:
            source: A FASTA file, or a mapping of headers to sequences.
            name: The genome's name. By default, that of its file.
            reference: The reference to store it against. By default it is the nearest, and the
                genome becomes a reference if none is near.
            as_reference: Whether to store it whole, as a reference.
            keep_orientation: Whether to leave contigs on their own strand, and not the reference's.
            ungap: Whether to drop "-" and ".", so that an alignment can be added.
            tree: Whether to store each target's suffix tree. Without it a target is far smaller and
                sooner added, and its tree is built in memory when a call needs it.
            skip_existing: Whether to pass over a genome that the store already has. Another
                sequence of the same name is still an error.
            replace: Whether a genome takes the place of one of its name, and keeps its metadata.
                With `skip_existing`, only if they differ. A reference that has targets cannot.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.

        Example:
            store.add("N315.fasta.gz", reference="COL")
        """
        from relst_store.ingest.fasta import add_one

        with self._batch(skip_existing, memory, threads, replace=replace) as batch:
            how = self._placement(batch, reference, as_reference, keep_orientation, tree)
            given = source if isinstance(source, Mapping) else file_path("A FASTA file", source)
            return self[add_one(batch, given, name, how, flag("ungap", ungap))]

    def add_many(
        self,
        sources: FilePath | Iterable[FilePath | tuple[str, FilePath]] | Mapping[str, FilePath],
        *,
        reference: str | None = None,
        as_reference: bool = False,
        keep_orientation: bool = False,
        each_record: bool = False,
        each_folder: bool = False,
        each_sample: bool = False,
        group_by: str | None = None,
        ungap: bool = False,
        tree: bool = True,
        skip_existing: bool = False,
        replace: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
        scheduler: Any = None,
        on_result: OnResult = None,
    ) -> list[Added]:
        """Add many genomes, built side by side and committed in order.

        A bad file does not stop the rest: look at each result's `status`.

        Args:
            sources: FASTA files, folders of them and (name, path) pairs; or names mapped to paths.
            reference: The reference to store it against. By default it is the nearest, and the
                genome becomes a reference if none is near.
            as_reference: Whether to store it whole, as a reference.
            keep_orientation: Whether to leave contigs on their own strand, and not the reference's.
            each_record: Whether every record is a genome, and not every file.
            each_folder: Whether the files of each folder are one genome, named by the folder.
            each_sample: Whether records named SAMPLE#HAPLOTYPE#CONTIG make a genome a haplotype.
            group_by: A regular expression. Records, of any of the files, whose headers give the
                same value for its first group are one genome, of that name.
            ungap: Whether to drop "-" and ".", so that an alignment can be added.
            tree: Whether to store each target's suffix tree. Without it a target is far smaller and
                sooner added, and its tree is built in memory when a call needs it.
            skip_existing: Whether to pass over a genome that the store already has. Another
                sequence of the same name is still an error.
            replace: Whether a genome takes the place of one of its name, and keeps its metadata.
                With `skip_existing`, only if they differ. A reference that has targets cannot.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            on_result: A function that is given each genome's result as it comes.
        """
        from relst_store.ingest.fasta import Split, add_files

        with self._batch(skip_existing, memory, threads, scheduler, on_result, replace) as batch:
            how = self._placement(batch, reference, as_reference, keep_orientation, tree)
            switches = map(flag, Split._fields, (each_record, each_folder, each_sample))
            split = Split._make([*switches, group_by])
            return add_files(batch, fasta_sources(sources), how, split, flag("ungap", ungap))

    def add_vcf(
        self,
        path: FilePath | Iterable[FilePath],
        reference: str,
        *,
        samples: str | Iterable[str] | None = None,
        name: str | None = None,
        contig_map: FilePath | Mapping[str, str] | None = None,
        missing: Literal["reference", "N"] | None = None,
        haploid: bool = False,
        tree: bool = True,
        skip_existing: bool = False,
        replace: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
        scheduler: Any = None,
        on_result: OnResult = None,
    ) -> VcfResult:
        """Add the haplotypes of a VCF or BCF file. A bad record raises InputError.

        They are named SAMPLE#1, SAMPLE#2, or SAMPLE if it is haploid throughout.

        Args:
            path: The file, or a list of them in any order, such as one for each chromosome.
                Files that have no sample in common are separate cohorts.
            reference: The genome that it was called against.
            samples: The samples to add, each of which must be in all its cohort's files. By
                default, all.
            name: For a file with no samples, its one genome's name. By default, that of the file.
            contig_map: The reference's name for a contig of the VCF, as a mapping or a file.
            missing: What a missing call gives: the reference's letters, or N over its record's
                bases. By default "reference", or "N" if `haploid`.
            haploid: Whether each sample is one genome. A heterozygous substitution then becomes
                its IUPAC code, and any other heterozygous or half call is missing.
            tree: Whether to store each target's suffix tree. Without it a target is far smaller and
                sooner added, and its tree is built in memory when a call needs it.
            skip_existing: Whether to pass over a genome that the store already has. Another
                sequence of the same name is still an error.
            replace: Whether a genome takes the place of one of its name, and keeps its metadata.
                With `skip_existing`, only if they differ. A reference that has targets cannot.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            on_result: A function that is given each genome's result as it comes.
        """
        from relst_store.ingest.compaction import make_reference
        from relst_store.ingest.vcf import add_cohort

        with self._batch(skip_existing, memory, threads, scheduler, on_result, replace) as batch:
            paths = file_paths("A VCF file", path)
            chosen = None if samples is None else strings("samples", samples)
            renamed = contig_names(contig_map)
            tree, haploid = flag("tree", tree), flag("haploid", haploid)
            masks = haploid if missing is None else choice("missing", missing, MISSING_CALLS) == "N"
            make_reference(batch.store, reference, batch.memory, batch.threads)
            return add_cohort(batch, paths, reference, chosen, name, renamed, tree, masks, haploid)

    def add_reads(
        self,
        paths: FilePath | Iterable[FilePath],
        name: str | None = None,
        *,
        reference: str | None = None,
        as_reference: bool = False,
        skip_existing: bool = False,
        replace: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> Genome:
        """Add the reads of some files as one read set, whose contigs are "1", "2" and so on.

        It keeps each read's letters and strand, and not names, qualities, pairs or order.

        Args:
            paths: One or more FASTQ or FASTA files, such as the two of a paired run.
            name: The read set's name. By default, what its files' names start with.
            reference: The genome to store it against; by default, the only reference. If this is
                a read set, that is first stored whole.
            as_reference: Whether to store it whole, with its index, for other read sets to use.
            skip_existing: Whether to pass over a read set that the store already has.
            replace: Whether it takes the place of a genome of its name, and keeps its metadata.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.

        Example:
            store.add_reads(["run_1.fastq.gz", "run_2.fastq.gz"], "run", reference="COL")
        """
        from relst_store.ingest.reads import add_reads

        with self._batch(skip_existing, memory, threads, replace=replace) as batch:
            files, whole = file_paths("A file of reads", paths), flag("as_reference", as_reference)
            return self[add_reads(batch, files, name, reference, whole)]

    def remove(
        self,
        *names: str,
        keep_targets: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> None:
        """Remove all these genomes, or none.

        Args:
            names: Whole names. A reference can go only with all its targets, or `keep_targets`.
            keep_targets: Whether to store a reference's targets against others, as `add` would.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.
        """
        writer, entries = self._writable(), self._entries()
        gone = [named(entries, name, self.path) for name in names]
        limits = memory_size(memory), thread_count(threads)
        if flag("keep_targets", keep_targets) and any(each.reference is None for each in gone):
            from relst_store.ingest.removal import remove_keeping_targets

            remove_keeping_targets(writer.store, names, *limits)
            self._catalog.close()
        elif gone:
            changes.remove(writer.store, names)
        if len(gone) > 1:
            self._catalog.close()
        elif gone:
            self._catalog.close(gone[0])

    def rename(self, old: str, new: str) -> None:
        """Give a genome another name. A reference keeps its targets.

        Args:
            old: The genome's whole name.
            new: A name that no genome of the store has.
        """
        writer = self._writable()
        changes.rename(writer.store, named(self._entries(), old, self.path).name, new)

    def copy(self, source: "FilePath | Store", genomes: Names = None) -> list[Added]:
        """Copy genomes from another store into this one, all or none, building nothing.

        A target brings its reference, unless this store has a reference with the same sequence. A
        genome that is here already, with the same name and sequence, is skipped.

        Args:
            source: The other store, or its folder.
            genomes: Names or globs in `source`, as for `select`. By default, every genome.
        """
        from relst_store.ingest.copy import copy

        writer = self._writable()
        try:
            if isinstance(source, Store):
                catalog = Catalog(source._now().container, verify=True)
            else:
                catalog = Catalog.open(file_path("A store", source), verify=True)
            with writer.scratch() as work:
                return copy(catalog, genome_patterns(genomes), writer.store, work)
        finally:
            writer.take_back()

    def compact(
        self,
        genomes: Names = None,
        *,
        trees: bool | None = None,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> None:
        """Repack the store in the newest format, and free the space of removed genomes.

        Others may read and change the store meanwhile. It needs room for a second copy.

        Args:
            genomes: Those that `trees` applies to, as for `select`. By default, every genome.
            trees: True to build and store the trees that targets lack, False to drop theirs.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.
        """
        from relst_store.ingest.compaction import compact

        writer, trees = self._writable(), None if trees is None else flag("trees", trees)
        if genomes is not None and trees is None:
            raise InputError("genomes picks those whose trees to add or drop. Give trees too.")
        limits = memory_size(memory), thread_count(threads)
        if not writer.is_absent():
            compact(writer.store, trees, genome_patterns(genomes), *limits)

    def repair(
        self,
        sources: FilePath | Iterable[FilePath] = (),
        *,
        drop: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> dict[str, str]:
        """Rebuild the damaged genomes in their places, and map each to "rebuilt" or "removed".

        Args:
            sources: FASTA files, folders of them, archives or stores, in which to look for the
                sequences that are themselves damaged. They are known by their digests.
            drop: Whether to remove what cannot be rebuilt, with its targets, and not raise.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.
        """
        from relst_store.ingest.repair import repair

        writer, paths = self._writable(), [file_path("A source", each) for each in listed(sources)]
        options = flag("drop", drop), memory_size(memory), thread_count(threads)
        self.close()
        return {} if writer.is_absent() else repair(writer.store, paths, *options)

    @overload
    def verify(self, deep: bool = ..., *, threads: int | None = ...) -> list[Damage]: ...

    @overload
    def verify(
        self, deep: bool = ..., *, against: Files, threads: int | None = ...
    ) -> list["Original"]: ...

    def verify(
        self, deep: bool = False, *, against: Files | None = None, threads: int | None = None
    ) -> list[Damage] | list["Original"]:
        """Read every byte against its checksum, and return what is wrong: nothing, if all is well.

        Args:
            deep: Whether to check sequences against digests too, and indexes against sequences.
            against: FASTA files, or folders of them. Then damage raises DamagedError, and the
                result has `(file, genome, problem)` for each file and each genome that it became.
                If the store lacks any of a file's headers and letters, `genome` is None.
            threads: How many to use; by default, every core. It changes no result.
        """
        from relst_store.catalog.verification import verify

        deep, threads = flag("deep", deep), thread_count(threads)
        found = [] if self._is_absent() else verify(self._catalog.container, deep, threads)
        if against is not None and found:
            raise DamagedError(f"{self.path} is damaged: {found[0]}. Keep the files.")
        return found if against is None else self._originals(against, threads)

    def archive(
        self,
        file: FilePath,
        genomes: Names = None,
        *,
        append: bool = False,
        threads: int | None = None,
    ) -> int:
        """Write genomes and their references to one small file, and return how many were written.

        Args:
            file: The archive. An older one is replaced, but is kept as NAME.1.zip if it has
                genomes that the store lacks.
            genomes: Names or globs, as for `select`. By default, every genome.
            append: Whether to add to the archive the genomes that it lacks, and not replace it.
            threads: How many to use; by default, every core. It changes no result.
        """
        from relst_store.catalog import export

        file, catalog = file_path("An archive", file), self._now()
        chosen = select(catalog, genome_patterns(genomes))
        names = {entry.name for entry in chosen} | {entry.reference for entry in chosen}
        entries = [entry for entry in catalog.entries().values() if entry.name in names]
        write = export.append if flag("append", append) else export.archive
        return write(catalog, entries, file, thread_count(threads))

    def restore(
        self,
        file: FilePath,
        genomes: Names = None,
        *,
        tree: bool = True,
        skip_existing: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
        scheduler: Any = None,
        on_result: OnResult = None,
    ) -> list[Added]:
        """Rebuild genomes of an archive in this store, checking each one's digest.

        A target brings its reference, unless the store has one with the same digest.

        Args:
            file: The archive.
            genomes: Names or globs, as for `select`. By default, every genome.
            tree: Whether to store each target's suffix tree. Without it a target is far smaller and
                sooner added, and its tree is built in memory when a call needs it.
            skip_existing: Whether to pass over a genome whose name and digest the store has.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            on_result: A function that is given each genome's result as it comes.
        """
        from relst_store.ingest.archive import restore

        with self._batch(skip_existing, memory, threads, scheduler, on_result) as batch:
            archive = Archive(file_path("An archive", file))
            chosen = select(Catalog(archive), genome_patterns(genomes))
            return restore(batch, archive, chosen, flag("tree", tree))

    def info(self) -> dict[str, Any]:
        """Return the format version, the totals, and the bytes of each kind of component."""
        return summary.info(self._now())

    @overload
    def table(
        self, genomes: Names = ..., *, digests: Literal[False] = ...
    ) -> list[summary.Row]: ...

    @overload
    def table(self, genomes: Names = ..., *, digests: Literal[True]) -> list[summary.DigestRow]: ...

    def table(self, genomes: Names = None, *, digests: bool = False) -> list[Any]:
        """Return the rows of `relst list`, as named tuples that `pandas.DataFrame` takes.

        Args:
            genomes: Names or globs, as for `select`. By default, every genome.
            digests: Whether to add a field `digest`: the SHA-256 of the genome as FASTA, with each
                contig on one line.
        """
        if flag("digests", digests):
            return [summary.digest_row(genome) for genome in self._stored(genomes)]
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

        Args:
            function: Takes a `Genome`. With a `scheduler`, it and its results must pickle.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
        """
        require_function("function", function)
        return _mapped(function, self._stored(genomes), thread_count(threads), scheduler)

    def count(
        self,
        pattern: str | bytes,
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        circular: bool = False,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> dict[str, int]:
        """Return each genome's count of `pattern`, zeros included.

        Args:
            pattern: DNA, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            circular: Whether each contig is a circle. A hit across its origin ends past its length.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            use_index: Whether to use the store's indexes. It changes no result.

        Example:
            store.count("GATTACA", genomes="USA*")
        """
        search = searches.count(strand, mismatches, edits, iupac, circular)
        searcher = self._searcher(genomes, threads, scheduler, use_index)
        ((_, counts),) = searcher.counts(search, [_one(pattern)])
        return dict(zip(searcher.selection.names, counts[0].tolist(), strict=True))

    def count_many(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        circular: bool = False,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> "Words":
        """Return an int64 array with a row for each pattern and a column for each genome.

        Args:
            patterns: A list or numpy array of DNA strings, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            circular: Whether each contig is a circle. A hit across its origin ends past its length.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            use_index: Whether to use the store's indexes. It changes no result.
        """
        search = searches.count(strand, mismatches, edits, iupac, circular)
        searcher = self._searcher(genomes, threads, scheduler, use_index)
        parts = [counts for _, counts in searcher.counts(search, [Queries.of(patterns)])]
        return np.vstack([np.empty((0, len(searcher.selection)), np.int64), *parts])

    def count_totals(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        circular: bool = False,
        by: str | None = None,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> Records:
        """Return `query, genomes, count`: how many genomes hold each pattern, and how often in all.

        Args:
            patterns: A list or numpy array of DNA strings, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            circular: Whether each contig is a circle. A hit across its origin ends past its length.
            by: A column of the metadata, or an SQL expression. There is then a row for each pattern
                and group of genomes: `query, group, size, genomes, count`.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            use_index: Whether to use the store's indexes. It changes no result.
        """
        search = searches.count(strand, mismatches, edits, iupac, circular)
        searcher = self._searcher(genomes, threads, scheduler, use_index)
        if by is not None:
            return counts_by_group(searcher, search, Queries.of(patterns), by)
        parts = [columns for _, *columns in searcher.totals(search, [Queries.of(patterns)])]
        holders, totals = np.hstack([np.empty((2, 0), np.int64), *parts])
        columns = {"query": np.arange(len(totals)), "genomes": holders, "count": totals}
        return as_records(Table(columns, Contigs.empty()), tuple(columns))

    def locate(
        self,
        pattern: str | bytes,
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        circular: bool = False,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> Records:
        """Return the rows of `Genome.locate` for each genome in turn, with a last field `genome`.

        Args:
            pattern: DNA, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow. If any, the table has a field of this name.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            max_hits: The most occurrences to keep in a genome, which need not be the leftmost.
            circular: Whether each contig is a circle. A hit across its origin ends past its length.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            use_index: Whether to use the store's indexes. It changes no result.
        """
        search = searches.locate(strand, mismatches, edits, iupac, max_hits, circular)
        searcher = self._searcher(genomes, threads, scheduler, use_index)
        return searcher.records(search, _one(pattern), (*search.fields, "genome"))

    def locate_many(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        circular: bool = False,
        names: bool = True,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> Records:
        """Like `locate` for each pattern, with its index in `patterns` as a first field `query`.

        Rows are sorted by genome, then by query, then by place.

        Args:
            patterns: A list or numpy array of DNA strings, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow. If any, the table has a field of this name.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            max_hits: The most occurrences to keep in a genome, which need not be the leftmost.
            circular: Whether each contig is a circle. A hit across its origin ends past its length.
            names: If False, the table has only integers, and comes sooner. `genome` is an index
                into `select(genomes)`, and `contig` into its contigs. `strand` is 1 or -1.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            use_index: Whether to use the store's indexes. It changes no result.
        """
        search = searches.locate(strand, mismatches, edits, iupac, max_hits, circular)
        searcher = self._searcher(genomes, threads, scheduler, use_index)
        fields = "query", *search.fields, "genome"
        return searcher.records(search, Queries.of(patterns), fields, flag("names", names))

    def loci(
        self,
        pattern: str | bytes,
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        carriers: bool = False,
        recombinants: bool = False,
        genomes: Names = None,
        threads: int | None = None,
    ) -> Records:
        """Return a row for each place in a reference where some genome holds the pattern.

        The fields are `contig`, `start`, `end`, `edits`, `strand`, `reference`, and `genomes`,
        which is how many hold it there. This needs `index(kind="alignment")`.

        Args:
            pattern: DNA, in either case.
            strand: "both", or "forward" for the reference's own strand.
            mismatches: How many substitutions to allow. A row has the fewest that any genome
                needs, and counts all the genomes that are within the limit.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            carriers: Whether to add a field of this name, with a tuple of the genomes' names.
            recombinants: Whether to add the matches that only a recombination of the genomes has.
                Their `genomes` is 0.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
        """
        loci = searches.loci(strand, mismatches, edits, iupac, carriers, recombinants)
        fields = [field for field in loci.fields if field != "query"]
        return self._loci(loci, _one(pattern), fields, genomes, threads)

    def loci_many(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        carriers: bool = False,
        recombinants: bool = False,
        genomes: Names = None,
        threads: int | None = None,
    ) -> Records:
        """Like `loci` for each pattern, with its index in `patterns` as a first field `query`.

        Args:
            patterns: A list or numpy array of DNA strings, in either case.
            strand: "both", or "forward" for the reference's own strand.
            mismatches: How many substitutions to allow. A row has the fewest that any genome
                needs, and counts all the genomes that are within the limit.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            carriers: Whether to add a field of this name, with a tuple of the genomes' names.
            recombinants: Whether to add the matches that only a recombination of the genomes has.
                Their `genomes` is 0.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
        """
        loci = searches.loci(strand, mismatches, edits, iupac, carriers, recombinants)
        fields = ["query", *(field for field in loci.fields if field != "query")]
        return self._loci(loci, Queries.of(patterns), fields, genomes, threads)

    def _loci(
        self, loci: "Loci", queries: Queries, fields: list[str], genomes: Names, threads: int | None
    ) -> Records:
        from relst_store.query.loci import LocusFinder

        chosen, cores = genome_patterns(genomes), thread_count(threads)
        finder = LocusFinder(self._now(), chosen, loci, cores, warnings.warn)
        tables = list(finder.tables(queries))
        count = sum(len(table.columns["query"]) for table in tables)
        return joined_records(tables, count, fields, finder.references)

    def align(
        self,
        queries: str | bytes | Iterable[str | bytes],
        strand: str = "both",
        *,
        min_identity: float = 0.8,
        min_coverage: float = 0.8,
        sequences: bool = False,
        best: bool = False,
        circular: bool = False,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> Records:
        """Return a row for each copy of a gene or a read in each genome, aligned with gaps.

        The fields are `query, query_start, query_end, contig, start, end, strand, matches, length,
        edits, cigar, genome`, as in PAF. `query` is an index, and `length` counts columns.

        Args:
            queries: DNA, in either case: one sequence, or a list of them.
            strand: "both", or "forward" for the strand of the file that was added.
            min_identity: The least share of an alignment's columns that match.
            min_coverage: The least share of the query that an alignment holds.
            sequences: Whether to add a field `sequence`, which reads as the query does.
            best: Whether to keep only the best of the copies that overlap, as in typing alleles.
            circular: Whether each contig is a circle. A hit across its origin ends past its length.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            use_index: Whether to use the store's indexes. It changes no result.

        Example:
            store.align(gene, min_identity=0.9, sequences=True)
        """
        from relst_store.api.seeded import align, align_search

        searcher = self._searcher(genomes, threads, scheduler, use_index)
        search = align_search(strand, sequences, circular, min_identity, min_coverage, best)
        return align(searcher, search, queries)

    def amplicon(
        self,
        forward: str | bytes | Iterable[str | bytes],
        reverse: str | bytes | Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        max_length: int = 5000,
        sequences: bool = False,
        circular: bool = False,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> Records:
        """Return `pair, contig, start, end, strand, mismatches, genome` of each product of PCR.

        A product includes its primers. `pair` is an index, and `mismatches` counts both primers'.

        Args:
            forward: A primer, 5' to 3', which may hold IUPAC codes; or a list of them.
            reverse: The other primer of each pair, also 5' to 3'.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow in each primer.
            max_length: The longest product.
            sequences: Whether to add a field `sequence`, which reads as the forward primer does.
            circular: Whether each contig is a circle. A hit across its origin ends past its length.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
            use_index: Whether to use the store's indexes. It changes no result.

        Example:
            store.amplicon("AGAGTTTGATCMTGGCTCAG", "TACGGYTACCTTGTTACGACTT")
        """
        from relst_store.api.seeded import amplicon, amplicon_search

        searcher = self._searcher(genomes, threads, scheduler, use_index)
        search = amplicon_search(strand, sequences, circular, mismatches, max_length)
        return amplicon(searcher, search, forward, reverse)

    def extract(
        self,
        regions: str | Iterable[str] | None = None,
        *,
        genomes: Names = None,
        reverse_complement: bool = False,
        threads: int | None = None,
        scheduler: Any = None,
    ) -> Iterator[tuple[str, str]]:
        """Yield (header, letters) for each contig of each genome. A header starts with `GENOME#`.

        Args:
            regions: In place of the contigs, regions such as "chr1:1,001-2,000", 1-based and
                inclusive. They are in each genome's own coordinates, unlike an `extract_locus`.
            genomes: Names or globs, as for `select`. By default, every genome.
            reverse_complement: Whether to give the other strand.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.
        """
        from relst_store.api import extracts
        from relst_store.query import extraction

        typed = None if regions is None else strings("regions", regions)
        style = extraction.Style(is_turned=flag("reverse_complement", reverse_complement))
        where = thread_count(threads), scheduler
        stream = extraction.of_genomes(self._stored(genomes), typed, [], style, *where)
        return extracts.named_strings(stream)

    def extract_hits(
        self, hits: Any, flank: int = 0, *, threads: int | None = None, scheduler: Any = None
    ) -> Iterator[tuple[str, str]]:
        """Yield (header, letters) for each row of a table, from its own genome and on its strand.

        Args:
            hits: A table or a DataFrame with `genome, contig, start, end, strand`.
            flank: How many letters to add on either side, where the contig has them.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads: the address of a Dask scheduler, a
                Dask Client, or a `concurrent.futures` executor such as a pool of processes.

        Example:
            dict(store.extract_hits(store.locate("GATTACAGATT"), flank=100))
        """
        from relst_store.api import extracts
        from relst_store.query import extraction

        rows, flank = extracts.table_hits(hits), at_least("flank", flank, 0)
        orders = extraction.hit_orders(self._now(), rows, flank)
        stream = extraction.of_orders(orders, extraction.Style(), thread_count(threads), scheduler)
        return extracts.named_strings(stream)

    def index(
        self,
        kind: str = _ANY_KIND,
        *,
        update: bool = False,
        tree: bool = False,
        reference: str | None = None,
        genomes: Names = None,
        memory: int | str | None = None,
        threads: int | None = None,
        scheduler: Any = None,
    ) -> bool:
        """Build or refresh an index of the collection. Return False if it was up to date.

        Counting and locating then use it, and search the genomes that it lacks one by one.

        Args:
            kind: "runs", for the run-length index; or "alignment", for the index of each reference
                and its targets that `loci` needs. That warns if a reference suits it badly. Or
                "variants", which keeps what `compare` would work out.
            update: Whether to bring indexes up to date, with the options that they were built
                with, in time that follows the new genomes: all, or those of `kind` if it is given.
            tree: Whether to add what `collection.tree` needs. An index that has it keeps it.
            reference: The one reference to build an alignment index of. By default, each. For
                "variants", it is as for `compare`.
            genomes: Names or globs, as for `select`. By default, every genome.
            memory: The most to use for building, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.
            scheduler: The address of a Dask scheduler, a Dask Client or an executor, whose
                workers build the parts of an index that does not fit in `memory` at once.
        """
        kind = choice("kind", kind, tuple(INDEX_KINDS)) if kind is not _ANY_KIND else ""
        options = kind or None, update, tree, reference, genomes, memory, threads, scheduler
        return any([each.was_built for each in self._index(*options, warnings.warn)])  # noqa: C419

    def _index(
        self,
        kind: str | None,
        update: bool,
        tree: bool,
        reference: str | None,
        genomes: Names,
        memory: int | str | None,
        threads: int | None,
        scheduler: Any,
        warn: Callable[[str], object],
    ) -> Iterator["Indexed"]:
        from relst_store.catalog.indexes import Choice
        from relst_store.construct.budget import Budget, default_memory
        from relst_store.ingest.compaction import make_reference
        from relst_store.ingest.index import Request, build_indexes
        from relst_store.ingest.updates import update_indexes

        given = {"tree": flag("tree", tree) or None, "reference": reference, "scheduler": scheduler}
        if not flag("update", update):
            kind = kind or "runs"
        elif tree or genomes is not None:
            raise InputError("An update keeps an index's options, so it takes no tree or genomes.")
        for option, value in given.items():
            if kind and value is not None and option not in INDEX_KINDS[kind].options:
                raise InputError(f"Only the kind {kinds_taking(option)} takes {option}.")
        chosen, writer = genome_patterns(genomes), self._writable()
        memory, threads = memory_size(memory) or default_memory(), thread_count(threads)
        if kind and not update and not INDEX_KINDS[kind].is_for_any_genome:
            make_reference(writer.store, reference, memory, threads)
        with writer.scratch() as scratch, open_pool(1, scheduler) as pool:
            catalog = Catalog(writer.store, True).snapshot()
            places, budget = (
                np.sort(select_places(catalog, chosen)),
                Budget(memory, scratch, threads),
            )
            request = Request(catalog, places, reference, tree, budget, pool, warn)
            if kind and not update:
                yield from build_indexes(kind, request, Choice.of(chosen, reference))
            else:
                yield from update_indexes(request, kind)

    def drop_index(self, kind: str | None = None, *, reference: str | None = None) -> int:
        """Remove indexes of the collection, and return how many there were.

        Args:
            kind: The kind to remove. By default, all.
            reference: The one reference whose index to remove.
        """
        from relst_store.catalog.indexes import drop_indexes

        self._writable()
        kind = kind and choice("kind", kind, tuple(INDEX_KINDS))
        kinds = [INDEX_KINDS[kind]] if kind else INDEX_KINDS.values()
        find = named if any(each.is_for_any_genome for each in kinds) else named_reference
        only = None if reference is None else find(self._entries(), reference, self.path)
        return drop_indexes(self._catalog, kind, only)

    def indexes(self) -> list[dict[str, Any]]:
        """Return each index's `kind, reference, tree, bytes, genomes, removed` and `lacking`."""
        return summary.indexes(self._now())

    def _searcher(
        self, genomes: Names, threads: int | None, scheduler: Any, use_index: bool
    ) -> "Searcher":
        from relst_store.query.searcher import Searcher
        from relst_store.query.selection import Selection

        selection = Selection.of(self._now(), genome_patterns(genomes))
        return Searcher(selection, thread_count(threads), scheduler, flag("use_index", use_index))

    def _stored(self, genomes: Names, catalog: Catalog | None = None) -> list[StoredGenome]:
        catalog = catalog or self._now()
        entries = select(catalog, genome_patterns(genomes))
        return [StoredGenome(catalog, entry) for entry in entries]

    def _now(self) -> Catalog:
        """Return the snapshot that one call works on."""
        return self._catalog.snapshot(NO_GENOMES if self._is_absent() else None)

    def _entries(self) -> Mapping[str, Entry]:
        try:
            return self._catalog.entries()
        except StoreError:
            if self._is_absent():
                return NO_GENOMES
            raise

    def _is_absent(self) -> bool:
        """Say whether the store was taken back, because nothing could be added to it."""
        return self._writer is not None and self._writer.is_absent()

    def _genomes(self) -> dict[str, Genome]:
        return {
            name: Genome(StoredGenome(self._catalog, entry))
            for name, entry in self._entries().items()
        }

    def _selected(self, patterns: Names) -> list[Entry]:
        return select(self._now(), genome_patterns(patterns))

    def _writable(self) -> Writer:
        if self.is_archive:
            raise StoreError(f"{self.path} is an archive, which cannot be changed. Restore it.")
        if self._writer is None:
            raise StoreError(f"{self.path} is open for reading only. Open it with mode='a'.")
        return self._writer

    def _placement(
        self, batch: "Batch", reference: str | None, as_reference: bool, keep: bool, tree: bool
    ) -> "Placement":
        from relst_store.ingest.compaction import make_reference
        from relst_store.ingest.fasta import placement

        flags = flag("as_reference", as_reference), flag("keep_orientation", keep)
        make_reference(
            batch.store, None if as_reference else reference, batch.memory, batch.threads
        )
        return placement(self._catalog, reference, *flags, flag("tree", tree))

    @contextmanager
    def _batch(
        self,
        skip_existing: bool,
        memory: int | str | None,
        threads: int | None,
        scheduler: Any = None,
        on_result: OnResult = None,
        replace: bool = False,
    ) -> Iterator["Batch"]:
        from relst_store.ingest.batch import Batch, Options

        writer = self._writable()
        try:
            if on_result is not None:
                require_function("on_result", on_result)
            limits = memory_size(memory), None if threads is None else thread_count(threads)
            skip_existing, replace = flag("skip_existing", skip_existing), flag("replace", replace)
            options = Options(skip_existing, *limits, scheduler, on_result, replace)
            with writer.scratch() as scratch:
                yield Batch(writer.store, scratch, options)
        finally:
            writer.take_back()


class _Snapshot(Store):
    def __init__(self, catalog: Catalog) -> None:
        self._writer, self._kept = None, KeptSnapshot(catalog)

    @property
    def _catalog(self) -> Catalog:  # type: ignore[override]
        return self._kept.catalog

    def close(self) -> None:
        self._kept.close()

    def _writable(self) -> Writer:
        raise StoreError(f"This is a snapshot of {self.path}, which cannot be changed.")


def _one(pattern: str | bytes) -> Queries:
    return Queries.of([pattern_letters(pattern)])


def _mapped(
    function: Callable[[Genome], Result], genomes: list[StoredGenome], workers: int, scheduler: Any
) -> Iterator[tuple[str, Result]]:
    with open_pool(workers, scheduler) as pool:
        yield from pool.map(functools.partial(_call, function), genomes)


def _call(function: Callable[[Genome], Result], genome: StoredGenome) -> tuple[str, Result]:
    return genome.entry.name, function(Genome(genome))
