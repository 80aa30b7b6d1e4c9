"""Cuts sequences from genomes: whole, by region, or where searches found something.

Work gives a flat stream, which a pool can pass on as it comes: a header, then its letters in
pieces, then the next header.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from relst_store.alphabet import reverse_complement
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.errors import NotFoundError, OutOfRangeError
from relst_store.formats.fasta import fasta_id
from relst_store.formats.hits import Hit
from relst_store.formats.regions import no_such_contig, parse_region
from relst_store.native import Bytes
from relst_store.parallel.cluster import open_pool
from relst_store.parallel.pool import started
from relst_store.parallel.threads import slices
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Text

Item = TypeVar("Item")
Stream: TypeAlias = Iterator[str | Bytes]
Record: TypeAlias = tuple[str, Iterable[Bytes]]

_STEP = 1 << 21
_WINDOW = 1 << 15
_MOST_WINDOWS = 1 << 9
_MOST_THREADS = 4
_AHEAD = 6
_HITS_PER_TASK = 1 << 12


class Stretch(NamedTuple):
    contig: str
    start: int
    end: int
    is_reverse: bool = False
    name: str | None = None
    """By default it is named as a region."""
    description: str = ""
    letters: Bytes | None = None
    """Its forward strand, if that has been read already."""


Order: TypeAlias = tuple[StoredGenome, Iterable[Stretch]]
"""A genome, and the stretches that are wanted of it."""


class Style(NamedTuple):
    names_genome: bool = True
    """Whether a header starts with its genome's name."""
    is_turned: bool = False

    def prefix(self, genome: StoredGenome) -> str:
        return f"{fasta_id(genome.entry.name)}#" * self.names_genome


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


def windowed(sequence: Sequence) -> Sequence:
    """Return the same sequence, for many short reads."""
    return Sequence(sequence.contigs, cast(Text, _WindowedText(sequence.text)))


def letters_of(sequence: Sequence, contig: int, start: int, end: int, turned: bool) -> str:
    return _read(sequence, contig, start, end, turned).tobytes().decode()


def _read(sequence: Sequence, contig: int, start: int, end: int, turned: bool) -> Bytes:
    """Past its end, a contig is a circle: the letters go on from its start."""
    length = int(sequence.contigs.starts[contig + 1] - sequence.contigs.starts[contig]) - 1
    if end <= length:
        letters = sequence.read(contig, start, end)
    else:
        parts = (min(start, length), length), (max(start - length, 0), end - length)
        letters = np.concatenate([sequence.read(contig, *part) for part in parts])
    return reverse_complement(letters) if turned else letters


def streamed(
    work: Callable[[Item], Iterable[Any]], items: Iterable[Item], threads: int, scheduler: Any
) -> Iterator[Any]:
    """Chain what `work` gives for each item, on threads or on a cluster."""
    with open_pool(threads, scheduler, _MOST_THREADS) as pool:
        begin = functools.partial(_begun, work, 0 if pool.is_remote else _AHEAD * (threads > 1))
        yield from pool.chain((begin, item) for item in items)


def _begun(work: Callable[[Item], Iterable[Any]], ahead: int, item: Item) -> Iterator[Any]:
    return started(work(item), ahead)


def records(stream: Iterable[str | Bytes]) -> Iterator[Record]:
    """Give each header with its letters, which must be drawn before the next header is."""
    headers = 0

    def number(item: str | Bytes) -> int:
        nonlocal headers
        headers += isinstance(item, str)
        return headers

    for _, items in itertools.groupby(stream, number):
        yield cast(Record, (next(items), items))  # noqa: B031


def whole(style: Style, genome: StoredGenome) -> Stream:
    sequence = genome.sequence()
    contigs = sequence.contigs
    if style.is_turned:
        stretches = (
            Stretch(name, 0, length, False, name, contigs.header(number)[len(name) :])
            for number, (name, length) in enumerate(contigs.lengths_by_name.items())
        )
        yield from cut(style, (genome, stretches))
        return
    for number, pieces in enumerate(sequence.each_contig()):
        yield style.prefix(genome) + contigs.header(number)
        yield from pieces


def cut(style: Style, order: Order) -> Stream:
    """Give some checked stretches of a genome."""
    genome, stretches = order
    total = sum(s.end - s.start for s in stretches) if isinstance(stretches, list) else None
    sequence, prefix = None, style.prefix(genome)
    for contig, start, end, is_reverse, name, description, letters in stretches:
        turned = is_reverse != style.is_turned
        name = f"{contig}:{start + 1}-{end}" if name is None else name
        if letters is None:
            sequence = sequence or windowed(genome.sequence(total))
        yield prefix + name + "/rc" * turned + description
        if letters is not None:
            yield reverse_complement(letters) if turned else letters
            continue
        assert sequence
        number = sequence.contigs.numbers[contig]
        for part in slices(end - start, _STEP):
            if turned:
                yield _read(sequence, number, end - part.stop, end - part.start, True)
            else:
                yield _read(sequence, number, start + part.start, start + part.stop, False)


def regions_of(genome: StoredGenome, regions: Iterable[str], style: Style) -> list[Stretch]:
    """Check regions as they were typed, and name each by its text."""
    lengths = genome.contigs().lengths_by_name
    try:
        return [Stretch(*parse_region(text, lengths), False, text.strip()) for text in regions]
    except (NotFoundError, OutOfRangeError) as error:
        if not style.names_genome:
            raise
        raise type(error)(
            f"{genome.entry.name}: {error} Each genome has coordinates of its own: to cut what "
            "corresponds to a region of the reference, use --locus."
        ) from None


def check_stretch(genome: StoredGenome, stretch: Stretch, place: str) -> int:
    """Raise an error unless the genome has this stretch. Return the length of its contig."""
    lengths, (contig, start, end) = genome.contigs().lengths_by_name, stretch[:3]
    if contig not in lengths:
        raise NotFoundError(f"{place}: {genome.entry.name}: {no_such_contig(contig, lengths)}")
    if not 0 <= start <= end <= lengths[contig]:
        raise OutOfRangeError(
            f"{place}: [{start}, {end}) is not a part of {contig!r} in {genome.entry.name!r}, "
            f"which has {lengths[contig]:,} letters."
        )
    return lengths[contig]


def hit_orders(
    catalog: Catalog, hits: Iterable[Hit], flank: int, by_query: bool = False
) -> Iterator[Order]:
    """Check hits, widen them as far as their contigs allow, and gather those that come in a row."""
    for name, run in itertools.groupby(hits, lambda hit: hit.genome):
        while some := list(itertools.islice(run, _HITS_PER_TASK)):
            try:
                genome = catalog.genome(name)
            except NotFoundError as error:
                raise NotFoundError(f"{some[0].place}: {error}") from None
            yield genome, [_flanked(genome, hit, flank, by_query) for hit in some]


def _flanked(genome: StoredGenome, hit: Hit, flank: int, by_query: bool) -> Stretch:
    stretch = Stretch(
        hit.contig, hit.start, hit.end, hit.is_reverse, hit.query if by_query else None
    )
    length = genome.contigs().lengths_by_name.get(hit.contig, 0)
    if 0 <= hit.start < length < hit.end <= hit.start + length:  # it crosses a circle's origin
        start = max(hit.start - flank, hit.end - length)
        return stretch._replace(start=start, end=min(hit.end + flank, start + length))
    check_stretch(genome, stretch, hit.place)
    return stretch._replace(start=max(hit.start - flank, 0), end=min(hit.end + flank, length))


def of_genomes(
    genomes: list[StoredGenome],
    regions: list[str] | None,
    intervals: list[Stretch],
    style: Style,
    threads: int,
    scheduler: Any,
) -> Stream:
    """Give the same regions and intervals of each genome, or else all of it. Check them now."""
    if regions is None:
        return streamed(functools.partial(whole, style), genomes, threads, scheduler)
    typed = [regions_of(genome, regions, Style()) for genome in genomes]
    farthest = {each.contig: each for each in sorted(intervals, key=lambda each: each.end)}
    for genome, interval in itertools.product(genomes, farthest.values()):
        check_stretch(genome, interval, "--bed")
    orders = ((genome, own + intervals) for genome, own in zip(genomes, typed, strict=True))
    return of_orders(orders, style, threads, scheduler)


def of_orders(orders: Iterable[Order], style: Style, threads: int, scheduler: Any) -> Stream:
    return streamed(functools.partial(cut, style), orders, threads, scheduler)
