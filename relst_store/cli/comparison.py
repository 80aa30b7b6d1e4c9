"""What the commands that compare genomes share."""

from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence

from relst_store.catalog.catalog import Catalog
from relst_store.cli import console
from relst_store.cli.rows import DIGITS, Column, Labels, print_table, rows
from relst_store.construct.budget import Budget
from relst_store.formats.loci import read_bed
from relst_store.formats.regions import parse_region
from relst_store.native import Bytes, Words
from relst_store.query.comparison import Compared
from relst_store.query.frames import Frame, Named
from relst_store.query.selection import Selection
from relst_store.sequence.intervals import Intervals


def open_comparison(arguments: Namespace) -> Compared:
    selection = Selection.of(Catalog.open(arguments.store, arguments.verify), arguments.genomes)
    budget = Budget.for_a_query(arguments.threads)
    budget = budget._replace(memory=arguments.memory or budget.memory)
    where = budget, arguments.scheduler, console.warn
    return Compared(selection, arguments.reference, arguments.mask or (), *where)


def regions_of(compared: Compared, arguments: Namespace) -> Intervals:
    """Return what --region and --bed cover, or else all of the reference."""
    if not (arguments.region or arguments.bed):
        return compared.everything
    lengths, files = compared.lengths, arguments.bed or ()
    typed = [parse_region(text, lengths) for text in arguments.region]
    listed = [each for path in files for each in read_bed(path, lengths, warn=console.warn)]
    return compared.stretches([*typed, *listed])


def print_frames(fields: Sequence[str], frames: Iterable[Frame]) -> None:
    print_table(fields, _text(fields, frames))


def _text(fields: Sequence[str], frames: Iterable[Frame]) -> Iterator[Bytes]:
    known: dict[str, tuple[Sequence[str], Labels]] = {}

    def column(field: str, values: Words | Named) -> Column:
        """Frames may share a long list of names, which is encoded only once."""
        if not isinstance(values, Named):
            return values, DIGITS
        if field not in known or known[field][0] is not values.texts:
            known[field] = values.texts, Labels.of(values.texts)
        return values.numbers, known[field][1]

    for frame in frames:
        yield from rows([column(field, frame[field]) for field in fields])
