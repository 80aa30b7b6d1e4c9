"""Adds the records of FASTA files in groups, such as a virus's segments, each group a genome."""

import dataclasses
import re

from relst_store.catalog.catalog import Catalog
from relst_store.errors import InputError, RelstError
from relst_store.formats.fasta import BadRecord, contig_name
from relst_store.formats.io.streams import refusal
from relst_store.formats.io.text import excerpt
from relst_store.formats.sources import Source
from relst_store.formats.wrapping import provenance_of
from relst_store.ingest.batch import Batch
from relst_store.ingest.genome import (
    BuildContext,
    BuiltGenome,
    GenomeInput,
    Placement,
    build_sequence,
)
from relst_store.ingest.records import Packed, Read, read_records
from relst_store.ingest.results import Added, Outcome
from relst_store.sequence.sequence import Sequence

SAMPLE = r"^([^#\s]+(?:#[^#\s]+(?=#))?)#"
"""PanSN's `SAMPLE#HAPLOTYPE#CONTIG`, and the `SAMPLE#CONTIG` that references often have."""


@dataclasses.dataclass(frozen=True)
class _Group(GenomeInput):
    records: tuple[Packed, ...]
    placement: Placement

    def digest(self, catalog: Catalog) -> str:
        return self._joined()[1]

    def build(self, context: BuildContext) -> BuiltGenome:
        lines = provenance_of([each.wrapping for each in self.records])
        return build_sequence(
            *self._joined(), {"source": self.source, **lines}, self.placement, context
        )

    def _joined(self) -> tuple[Sequence, str]:
        contigs = ((each.header, each.sequence().read(0, 0, each.letters)) for each in self.records)
        return Sequence.of(contigs)


def group_expression(text: object) -> re.Pattern[str]:
    """Check a regular expression whose first group is to name a record's genome."""
    if not isinstance(text, str | re.Pattern):
        raise InputError(f"group_by is a regular expression, not {type(text).__name__}.")
    try:
        expression = re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"{text!r} is not a regular expression: {error}.") from None
    if not expression.groups or not isinstance(expression.pattern, str):
        raise InputError(
            f"{expression.pattern!r} has no group. Put the part of a header that names its genome "
            "in parentheses, as in '^([^|]+)'."
        )
    return expression


def add_groups(
    batch: Batch, sources: list[Source], expression: re.Pattern[str], how: Placement, ungap: bool
) -> list[Added]:
    """Add a genome for each value of the expression's first group, through all the files."""
    groups: dict[str, list[Read]] = {}
    strays = []
    for read in read_records(batch, sources, ungap, allow_empty=True):
        if isinstance(read.record, RelstError):
            raise read.record  # any genome may have had a contig there
        match = expression.search(read.record.header)
        if name := match and (match[1] or "").strip():
            groups.setdefault(name, []).append(read)
        else:
            strays.append((read.source, read.line, read.record.header))
    items = [_genome(name, members, how) for name, members in groups.items()]
    if strays:
        source, line, header = strays[0]
        shape = "SAMPLE#HAPLOTYPE#CONTIG" if expression.pattern == SAMPLE else expression.pattern
        cause = f"the header {excerpt(header)} does not match {shape}"
        others = f", and nor do {len(strays) - 1:,} more" * (len(strays) > 1)
        error = refusal(source.path, line, f"{cause}{others}. Such records are in no genome.")
        items.append(Outcome(contig_name(header), source.path, "failed", error))
    letters = max((each.letters for each in items if isinstance(each, GenomeInput)), default=0)
    return batch.run(items, len(items), letters)


def _genome(name: str, members: list[Read], how: Placement) -> GenomeInput | Outcome:
    paths = list(dict.fromkeys(each.source.path for each in members))
    source = paths[0] + f" and {len(paths) - 1} more" * (len(paths) > 1)
    records: dict[str, Packed] = {}
    for (_, path), line, record in members:
        if not isinstance(record, Packed):
            error = record.error if isinstance(record, BadRecord) else record
            return Outcome(name, source, "failed", error)
        if records.setdefault(contig := contig_name(record.header), record) is not record:
            cause = (
                f"{name!r} has a second contig named {contig!r} (a name ends at the first space)."
            )
            return Outcome(name, source, "failed", refusal(path, line, f"{cause} Rename one."))
    if letters := sum(each.letters for each in records.values()):
        return _Group(name, source, tuple(records.values()), how, letters=letters)
    error = refusal(paths[0], members[0].line, f"the records of {name!r} have no sequence.")
    return Outcome(name, source, "failed", error)
