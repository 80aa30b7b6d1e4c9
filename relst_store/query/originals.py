"""Finds the genomes that FASTA files became, which shows that the files are safe to delete.

Most files are one genome, and its digest finds it. The others are taken record by record, since
`add` can make many genomes of one file, or one genome of many files.
"""

from collections.abc import Iterator
from typing import NamedTuple

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.digests import check_digest, short_digest
from relst_store.errors import InputError, advise
from relst_store.formats.fasta import Record, read_each_record
from relst_store.formats.io.streams import label
from relst_store.formats.sources import find_files, genome_name
from relst_store.kinds import KINDS
from relst_store.parallel import progress
from relst_store.parallel.threads import ordered_map
from relst_store.sequence.sequence import Digest
from relst_store.storage import Entry


class Original(NamedTuple):
    """One row of `relst verify --against`."""

    file: str
    genome: str | None
    """One that has exactly the file's headers and letters, or some of its records."""
    problem: str | None = None
    """Why the store cannot stand in for the file. Then `genome` is None."""


class _File:
    """The digests of a FASTA file and of each of its records, and the genomes that hold them."""

    def __init__(self, path: str) -> None:
        self.path, self.problem = path, ""
        self.records: dict[int, tuple[str, str]] = {}
        """The header and the digest of each record that has no genome yet, by its line."""
        self.genomes: dict[str, None] = {}
        whole = Digest()
        try:
            for line, record in read_each_record(path, allow_empty=True):
                if not isinstance(record, Record):
                    raise record.error
                contig = record.header, [record.letters]
                whole.add(*contig)
                own = Digest().add(*contig) if self.records else whole
                self.records[line] = record.header, own.hex()
        except InputError as error:
            self.problem, self.records = str(error), {}
        self.digest = whole.hex()

    def give(self, genome: str, lines: list[int]) -> None:
        """Note that a genome holds the records on these lines, unless an older one does."""
        for line in lines:
            if self.records.pop(line, None):
                self.genomes[genome] = None

    def rows(self) -> list[Original]:
        if self.records and self.genomes:
            line, (header, _) = next(iter(self.records.items()))
            self.problem = (
                f"{label(self.path)}: records that no genome has exactly: {len(self.records):,}. "
                f"The first is {header!r}, on line {line}."
            )
        elif self.records:
            self.problem = f"{label(self.path)}: no genome has exactly its headers and letters."
        if self.problem:
            return [Original(self.path, None, self.problem)]
        return [Original(self.path, genome) for genome in self.genomes]


class _Genomes:
    """A store's genomes by digest. One counts only if its letters do give that digest."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._entries = dict(catalog.entries().items())
        self._by_digest = {short_digest(e.digest): e for e in reversed(self._entries.values())}

    def match(self, path: str) -> _File:
        """Read a file, and find the genome that it is, or those that its records are."""
        file = _File(path)
        if file.records and (genome := self._find(file.digest, genome_name(path))):
            file.give(genome, list(file.records))
        for line, (header, digest) in list(file.records.items()):
            if genome := self._find(digest, header.split()[0]):
                file.give(genome, [line])
        file.records = dict(file.records)  # an emptied dict keeps its memory
        return file

    def _find(self, digest: str, name: str) -> str | None:
        """Prefer the genome of that name, and then the oldest."""
        for entry in self._entries.get(name), self._by_digest.get(short_digest(digest)):
            if entry and entry.has_digest(digest) and self._checked(entry) == digest:
                return entry.name
        return None

    def _checked(self, entry: Entry) -> str:
        sequence = StoredGenome(self._catalog, entry).sequence()
        return check_digest(sequence, entry, self._catalog.path)

    def match_parts(self, files: list[_File]) -> None:
        """Find the genomes whose contigs are all among the records left, in each file's order."""
        headers = {header for file in files for header, _ in file.records.values()}
        places: dict[str, dict[_File, int]] = {}
        for file in files:
            for line, (_, digest) in file.records.items():
                places.setdefault(digest, {}).setdefault(file, line)
        for entry in self._entries.values():
            if not 1 < entry.contigs <= len(headers) or KINDS[entry.kind].is_reads:
                continue
            lines: dict[_File, list[int]] = {}
            for digest in self._contig_digests(entry, headers):
                if digest not in places:
                    break
                for file, line in places[digest].items():
                    lines.setdefault(file, []).append(line)
            else:
                self._checked(entry)
                for file, own in lines.items():
                    if own == sorted(own):
                        file.give(entry.name, own)

    def _contig_digests(self, entry: Entry, headers: set[str]) -> Iterator[str]:
        """Give "" for a genome that has another header, before any letter is read."""
        sequence = StoredGenome(self._catalog, entry).sequence()
        own = [sequence.contigs.header(contig) for contig in range(entry.contigs)]
        if not headers.issuperset(own):
            yield ""
        for header, pieces in zip(own, sequence.each_contig(), strict=True):
            yield Digest().add(header, pieces).hex()


def find_originals(catalog: Catalog, paths: list[str], threads: int) -> list[Original]:
    """Return the rows of these files, and of the FASTA files in these folders."""
    genomes, found, files = _Genomes(catalog), find_files(paths, advise), []
    with progress.bar("comparing", len(found), " files") as advance:
        for file in ordered_map(genomes.match, found, threads):
            files.append(file)
            advance(1)
    genomes.match_parts([file for file in files if file.records])
    return [row for file in files for row in file.rows()]
