"""`relst extract`."""

import functools
import io
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple, cast

from relst_store.alphabet import reverse_complement
from relst_store.catalog.catalog import Catalog
from relst_store.cli import console
from relst_store.cli.options import UsageError
from relst_store.formats.bed import read_bed
from relst_store.formats.fasta import write_fasta
from relst_store.formats.regions import parse_region
from relst_store.native import Bytes
from relst_store.parallel.threads import slices
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Text

_BUFFER_BYTES = 1 << 16
_STEP = 1 << 21
_WINDOW = 1 << 15
_MOST_WINDOWS = 1 << 9


class _Stretch(NamedTuple):
    name: str
    contig: int
    start: int
    end: int
    is_reverse: bool = False
    description: str = ""


class _WindowedText:
    """Serves short reads from recent windows, since any read of a target has a high fixed cost."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._window = functools.lru_cache(_MOST_WINDOWS)(self._read_window)

    def _read_window(self, first: int) -> Bytes:
        # Windows overlap by half, so that a short read always lies within one.
        return self._text.read(first, min(first + _WINDOW, self._text.length))

    def read(self, start: int, end: int) -> Bytes:
        if end - start > _WINDOW // 2:
            return self._text.read(start, end)
        first = start - start % (_WINDOW // 2)
        return self._window(first)[start - first : end - first].copy()


def run(arguments: Namespace) -> None:
    if arguments.bed is None and (arguments.stranded or arguments.bed_names):
        raise UsageError("--stranded and --bed-names need --bed")
    catalog = Catalog.open(arguments.store, arguments.verify)
    genome = catalog.genome(arguments.genome)
    # Every typed region is checked before the first is written.
    regions = [parse_region(text, genome.contigs().lengths_by_name) for text in arguments.regions]
    known = regions and arguments.bed is None
    turned = arguments.reverse_complement
    sequence = genome.sequence(sum(end - start for _, start, end in regions) if known else None)
    windowed = Sequence(sequence.contigs, cast(Text, _WindowedText(sequence.text)))
    if regions or arguments.bed is not None:
        records = _records(windowed, _chosen(catalog, windowed, regions, arguments), turned)
    elif turned:
        records = _records(windowed, _whole(sequence), turned)
    else:
        headers = map(sequence.contigs.header, range(len(sequence.contigs)))
        records = zip(headers, sequence.each_contig(), strict=True)
    with console.Output() as raw:  # closed first, so that Ctrl-C does not wait on a flush
        out = io.BufferedWriter(raw, _BUFFER_BYTES)
        for header, pieces in records:
            write_fasta(cast(BinaryIO, out), header, pieces, arguments.width)
        out.flush()


def _records(
    sequence: Sequence, stretches: Iterable[_Stretch], turn_all: bool
) -> Iterator[tuple[str, Iterable[Bytes]]]:
    for stretch in stretches:
        turned = stretch.is_reverse != turn_all
        yield (
            stretch.name + "/rc" * turned + stretch.description,
            _pieces(sequence, stretch, turned),
        )


def _whole(sequence: Sequence) -> Iterator[_Stretch]:
    contigs = sequence.contigs
    for contig, (name, length) in enumerate(
        zip(contigs.names, contigs.lengths.tolist(), strict=True)
    ):
        yield _Stretch(name, contig, 0, length, description=contigs.header(contig)[len(name) :])


def _chosen(
    catalog: Catalog,
    sequence: Sequence,
    regions: Iterable[tuple[str, int, int]],
    arguments: Namespace,
) -> Iterator[_Stretch]:
    numbers = sequence.contigs.numbers
    for text, (contig, start, end) in zip(arguments.regions, regions, strict=True):
        yield _Stretch(text.strip(), numbers[contig], start, end)
    for path in arguments.bed or ():
        for contig, start, end, name, strand in read_bed(
            path,
            sequence.contigs.lengths_by_name,
            stranded=arguments.stranded,
            is_other_genome=lambda name: name != arguments.genome and name in catalog.entries(),
            warn=console.warn,
        ):
            name = name if name and arguments.bed_names else f"{contig}:{start + 1}-{end}"
            yield _Stretch(name, numbers[contig], start, end, arguments.stranded and strand == "-")


def _pieces(sequence: Sequence, stretch: _Stretch, turned: bool) -> Iterator[Bytes]:
    contig, start, end = stretch.contig, stretch.start, stretch.end
    if not turned:
        return sequence.pieces(contig, start, end)
    return (
        reverse_complement(sequence.read(contig, end - part.stop, end - part.start))
        for part in slices(end - start, _STEP)
    )
