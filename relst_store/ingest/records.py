"""Adds each record of FASTA files as a genome.

Every file is read to its end first. Damage to its compression may show only there, and a record's
name depends on the other headers.
"""

import dataclasses
import functools
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from relst_store.catalog.catalog import Catalog
from relst_store.errors import RelstError, advise
from relst_store.formats.fasta import (
    BadRecord,
    Record,
    contig_name,
    read_each_record,
    record_names,
)
from relst_store.formats.io.streams import label, refusal
from relst_store.formats.io.text import excerpt
from relst_store.formats.sources import Source
from relst_store.formats.wrapping import Watcher, Wrapping, provenance_of
from relst_store.ingest.batch import Batch
from relst_store.ingest.genome import (
    BuildContext,
    BuiltGenome,
    GenomeInput,
    Placement,
    build_sequence,
)
from relst_store.ingest.results import Added, Outcome
from relst_store.ingest.spool import SpooledArrays
from relst_store.parallel.threads import ordered_map
from relst_store.sequence.sequence import Sequence
from relst_store.storage.fields import assemble, flatten

_SHARE_FOR_RECORDS = 16
"""Packed records may take one part in this many of the memory. Later ones go to a scratch file."""
_BYTES_PER_RECORD = 2000
_LETTERS_PER_STEP = 1 << 21
_MOST_PACKERS = 2
"""One thread reads, and cannot keep more than this many busy."""
_MOST_RECORDS_FOR_THREADS = 20
"""In a step. Shorter records take their time in Python, where threads wait for one another."""
_CUT_NAME = re.compile(r"\S*/\S*[^\s\d]( [^\s/]+){0,3} [^\s/]+/")
"""A strain's name that goes on past a space, as `A/Hong Kong/1/68` does."""
_Numbered = tuple[int, Record | BadRecord, Wrapping]


class Packed(NamedTuple):
    """A record, as a genome of one contig."""

    header: str
    content: Sequence | SpooledArrays
    digest: str
    letters: int
    wrapping: Wrapping

    def sequence(self) -> Sequence:
        if isinstance(self.content, Sequence):
            return self.content
        return Sequence.from_components(functools.partial(assemble, self.content.arrays()), None)


class Read(NamedTuple):
    """A record of a file, or why the file cannot be read."""

    source: Source
    line: int
    record: Packed | BadRecord | RelstError


@dataclasses.dataclass(frozen=True)
class _Record(GenomeInput):
    packed: Packed
    placement: Placement

    def digest(self, catalog: Catalog) -> str:
        return self.packed.digest

    def build(self, context: BuildContext) -> BuiltGenome:
        sequence = self.packed.sequence()
        origin = {"source": self.source, **provenance_of([self.packed.wrapping])}
        return build_sequence(sequence, self.packed.digest, origin, self.placement, context)


def add_records(batch: Batch, sources: list[Source], how: Placement, ungap: bool) -> list[Added]:
    read = list(read_records(batch, sources, ungap))
    headers = [each.header for _, _, each in read if not isinstance(each, RelstError)]
    names = record_names(headers)
    taken, naming = set(names), iter(names)
    first_of: dict[str, tuple[Source, int, Packed]] = {}

    def item(
        source: Source, line: int, each: Packed | BadRecord | RelstError
    ) -> GenomeInput | Outcome:
        if isinstance(each, RelstError):
            return Outcome(source.name, source.path, "failed", each)
        name = next(naming)
        if isinstance(each, BadRecord):
            return Outcome(name, source.path, "failed", each.error)
        other, other_line, first = first_of.setdefault(name, (source, line, each))
        if first is not each and not (batch.options.skip_existing and first.digest == each.digest):
            file = f" of {label(other.path)}" * (other != source)
            mend = (
                "the same letters. Remove one, or use --skip-existing."
                if first.digest == each.digest
                else "other letters, which were not added. Rename or remove one."
            )
            cause = f"the name {name!r} is repeated from line {other_line}{file}, with {mend}"
            return Outcome(name, source.path, "failed", refusal(source.path, line, cause))
        # Before a clash came, or after it has gone, the record had its other name.
        aliases = tuple({contig_name(each.header), " ".join(each.header.split())} - taken)
        return _Record(name, source.path, each, how, letters=each.letters, aliases=aliases)

    letters = max((each.letters for _, _, each in read if isinstance(each, Packed)), default=0)
    results = batch.run([item(*each) for each in read], len(read), letters)
    added = {each.name for each in results if each.status == "added"}
    _advise({name: header for name, header in zip(names, headers, strict=True) if name in added})
    return results


def _advise(headers: dict[str, str]) -> None:
    """Look at the headers that genomes were named by."""
    cut = [name for name, header in headers.items() if name != header and _CUT_NAME.match(header)]
    if cut := [name for name in cut if " " not in name]:
        advise(
            f"Names that were cut at a space: {len(cut):,}, such as {cut[0]!r} from "
            f"{excerpt(headers[cut[0]])}. Mend them with `relst rename`, or add such records with "
            "--group-by '(.*)' to name each by its whole header."
        )
    samples = [name.rpartition("#")[0] for name in headers if name.count("#") == 2]
    if len(set(samples)) < len(samples):
        advise(
            f"{len(samples):,} records named SAMPLE#HAPLOTYPE#CONTIG were each added as a genome. "
            f"To make the {len(set(samples)):,} haplotypes the genomes, use --each-sample."
        )


def read_records(
    batch: Batch, sources: list[Source], ungap: bool, allow_empty: bool = False
) -> Iterator[Read]:
    """Yield each file's records, or only why the file cannot be read."""
    room, threads = batch.memory // _SHARE_FOR_RECORDS, min(batch.threads, _MOST_PACKERS)
    for source in sources:
        records = []
        try:
            steps = _steps(source.path, ungap, allow_empty)
            first = next(steps)
            packers = threads if len(first) <= _MOST_RECORDS_FOR_THREADS else 1
            packed = ordered_map(_pack, itertools.chain([first], steps), packers)
            for line, each in itertools.chain.from_iterable(packed):
                if isinstance(each, Packed):
                    room -= each.letters // 4 + _BYTES_PER_RECORD
                    each = each if room >= 0 else _spooled(batch, each)
                records.append(Read(source, line, each))
        except RelstError as error:
            yield Read(source, 0, error)
        else:
            yield from records


def _steps(path: str, ungap: bool, allow_empty: bool) -> Iterator[list[_Numbered]]:
    step, letters, watcher = [], 0, Watcher()
    for line, record in read_each_record(path, ungap, allow_empty, watcher):
        step.append((line, record, watcher.last))
        letters += len(record.letters) if isinstance(record, Record) else 0
        if letters >= _LETTERS_PER_STEP:
            yield step
            step, letters = [], 0
    yield step


def _pack(records: list[_Numbered]) -> list[tuple[int, Packed | BadRecord]]:
    return [
        (line, Packed(each.header, *Sequence.of([each]), len(each.letters), wrapping))
        if isinstance(each, Record)
        else (line, each)
        for line, each, wrapping in records
    ]


def _spooled(batch: Batch, packed: Packed) -> Packed:
    fields = flatten(packed.sequence().components())
    return packed._replace(content=SpooledArrays.append(batch.scratch / "records", fields))
