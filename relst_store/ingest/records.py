"""Adds each record of FASTA files as a genome.

Every file is read to its end first. Damage to its compression may show only there, and a record's
name depends on the other headers.
"""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from relst_store.catalog.catalog import Catalog
from relst_store.errors import RelstError
from relst_store.formats.fasta import (
    BadRecord,
    Record,
    contig_name,
    read_each_record,
    record_names,
)
from relst_store.formats.sources import Source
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


class _Packed(NamedTuple):
    header: str
    content: Sequence | SpooledArrays
    digest: str
    letters: int


@dataclasses.dataclass(frozen=True)
class _Record(GenomeInput):
    packed: _Packed
    placement: Placement

    def digest(self, catalog: Catalog) -> str:
        return self.packed.digest

    def build(self, context: BuildContext) -> BuiltGenome:
        sequence = self.packed.content
        if isinstance(sequence, SpooledArrays):
            sequence = Sequence.from_components(
                functools.partial(assemble, sequence.arrays()), None
            )
        origin = {"source": self.source}
        return build_sequence(sequence, self.packed.digest, origin, self.placement, context)


def add_records(batch: Batch, sources: list[Source], how: Placement, ungap: bool) -> list[Added]:
    read = list(_read(batch, sources, ungap))
    names = record_names([each.header for _, each in read if not isinstance(each, RelstError)])
    taken, naming = set(names), iter(names)

    def item(source: Source, each: _Packed | BadRecord | RelstError) -> GenomeInput | Outcome:
        if isinstance(each, RelstError):
            return Outcome(source.name, source.path, "failed", each)
        name = next(naming)
        if isinstance(each, BadRecord):
            return Outcome(name, source.path, "failed", each.error)
        # Before a clash came, or after it has gone, the record had its other name.
        aliases = tuple({contig_name(each.header), " ".join(each.header.split())} - taken)
        return _Record(name, source.path, each, how, letters=each.letters, aliases=aliases)

    letters = max((each.letters for _, each in read if isinstance(each, _Packed)), default=0)
    return batch.run((item(*each) for each in read), len(read), letters)


def _read(
    batch: Batch, sources: list[Source], ungap: bool
) -> Iterator[tuple[Source, _Packed | BadRecord | RelstError]]:
    """Yield each file's records, or only why the file cannot be read."""
    room, threads = batch.memory // _SHARE_FOR_RECORDS, min(batch.threads, _MOST_PACKERS)
    for source in sources:
        records: list[_Packed | BadRecord] = []
        try:
            for step in ordered_map(_pack, _steps(read_each_record(source.path, ungap)), threads):
                for each in step:
                    if isinstance(each, _Packed):
                        room -= each.letters // 4 + _BYTES_PER_RECORD
                        each = each if room >= 0 else _spooled(batch, each)
                    records.append(each)
        except RelstError as error:
            yield source, error
        else:
            yield from ((source, each) for each in records)


def _steps(records: Iterable[Record | BadRecord]) -> Iterator[list[Record | BadRecord]]:
    step, letters = [], 0
    for record in records:
        step.append(record)
        letters += len(record.letters) if isinstance(record, Record) else 0
        if letters >= _LETTERS_PER_STEP:
            yield step
            step, letters = [], 0
    yield step


def _pack(records: list[Record | BadRecord]) -> list[_Packed | BadRecord]:
    return [
        _Packed(each.header, *Sequence.of([each]), len(each.letters))
        if isinstance(each, Record)
        else each
        for each in records
    ]


def _spooled(batch: Batch, packed: _Packed) -> _Packed:
    assert isinstance(packed.content, Sequence)
    fields = flatten(packed.content.components())
    return packed._replace(content=SpooledArrays.append(batch.scratch / "records", fields))
