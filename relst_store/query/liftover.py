"""From one genome's coordinates to those of others."""

import functools
import itertools
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.compare import stored
from relst_store.compare.alignment import Reference
from relst_store.compare.batch import Batch
from relst_store.compare.letters import contig_names, read_stretches
from relst_store.compare.lift import Liftover, Locus, liftovers
from relst_store.construct.budget import Budget
from relst_store.errors import InputError, NotFoundError
from relst_store.formats.io.streams import FilePath
from relst_store.formats.loci import Interval, read_loci
from relst_store.formats.regions import parse_region
from relst_store.native import Words
from relst_store.parallel.cluster import open_pool
from relst_store.query.extraction import Stretch
from relst_store.sequence.intervals import Intervals
from relst_store.storage.entry import some_names

_MOST_READ_AT_ONCE = 1 << 24
"""Loci of more letters in all are read as they are written out."""
_LETTERS_PER_LOCUS = 256
"""A locus's objects take about as much memory as so many letters do in a batch."""


def liftover_of(genome: StoredGenome, base: StoredGenome) -> Liftover:
    return next(liftovers(stored.reference_of(base), stored.batch_of(base, genome), None))


def find_loci(
    catalog: Catalog,
    places: Words,
    reference: str | None,
    regions: Sequence[str],
    files: Sequence[FilePath] = (),
    warn: Callable[[str], None] = lambda message: None,
) -> tuple[StoredGenome, list[Interval]]:
    """Read loci, and return them after the genome that they are in.

    Unless that is named, it is the only one of the genomes' references that has their contigs, or
    else the genome that is named as their contig, as `add --each-record` names it.
    """
    if reference is not None:
        bases = [catalog.genome(reference)]
    else:
        bases = stored.references_of(catalog, places)
        contig = regions[0].strip().rsplit(":", 1)[0] if regions else ""
        if contig in catalog.listing and all(
            contig not in base.contigs().numbers for base in bases
        ):
            bases.append(catalog.genome(contig))
    if not bases:
        raise NotFoundError(f"{catalog.path} has no genomes.")
    lengths = [base.contigs().lengths_by_name for base in bases]
    try:
        loci = _read(regions, files, ChainMap(*lengths) if len(bases) > 1 else lengths[0], warn)
    except NotFoundError as error:
        names = some_names([base.entry.name for base in bases])
        mend = " --reference names another genome." * (reference is None)
        raise NotFoundError(f"{names}: {error}{mend}") from None
    contigs = {locus.contig for locus in loci}
    holders = [base for base, own in zip(bases, lengths, strict=True) if contigs <= own.keys()]
    if len(holders) > 1:
        names = some_names([base.entry.name for base in holders])
        what = repr(regions[0]) if regions else "the first locus"
        raise InputError(f"{what} is a region of {names}. Pick one with --reference.")
    if not holders:
        raise InputError("the loci are in several genomes. Give those of one at a time.")
    for locus in loci:
        if locus.start == locus.end:
            raise InputError(f"{locus.name!r} is empty, so nothing corresponds to it.")
    return holders[0], loci


def _read(
    regions: Iterable[str],
    files: Iterable[FilePath],
    lengths: Mapping[str, int],
    warn: Callable[[str], None],
) -> list[Interval]:
    """A locus that has no name is named as a region."""
    loci = [Interval(*parse_region(text, lengths), text.strip(), "+") for text in regions]
    for locus in itertools.chain.from_iterable(read_loci(path, lengths, warn) for path in files):
        region = f"{locus.contig}:{locus.start + 1}-{locus.end}"
        loci.append(locus._replace(name=locus.name or region))
    return loci


class Counterparts(NamedTuple):
    genome: StoredGenome
    loci: list[Locus]
    """What it has of each locus."""
    stretches: list[Stretch | None]
    """Each one's stretch, on the locus's strand, if it is to be given."""


def counterparts(
    base: StoredGenome,
    places: Words,
    loci: Sequence[Interval],
    partial: bool,
    threads: int,
    scheduler: Any,
) -> Iterator[Counterparts]:
    contigs, catalog = base.contigs(), base.catalog
    origins = contigs.starts[[contigs.numbers[locus.contig] for locus in loci]]
    bounds = origins[:, None] + np.array([locus[1:3] for locus in loci], np.int64).reshape(-1, 2)
    total = sum(locus.end - locus.start for locus in loci)
    is_read = total <= _MOST_READ_AT_ONCE
    work = functools.partial(
        _lifted, bounds, [each.strand == "-" for each in loci], partial, is_read
    )
    output, done = total * is_read + _LETTERS_PER_LOCUS * len(loci), 0
    with open_pool(threads, scheduler) as pool:
        budget = Budget.for_a_query(threads)
        for found in stored.each_batch(work, base, places, budget, pool, output):
            entries = catalog.listing.at(places[done : done + len(found)])
            for entry, own in zip(entries, found, strict=True):
                yield Counterparts(StoredGenome(catalog, entry), *own)
            done += len(found)


def _lifted(
    bounds: Words,
    are_reverse: list[bool],
    partial: bool,
    is_read: bool,
    reference: Reference,
    batch: Batch,
) -> list[tuple[list[Locus], list[Stretch | None]]]:
    lifts, pairs = liftovers(reference, batch, Intervals.union(*bounds.T)), bounds.tolist()
    found = [list(itertools.starmap(lift.locus, pairs)) for lift in lifts]
    given = ("whole", "partial") if partial else ("whole",)
    wanted = [
        (i, *each[1:4]) for i, own in enumerate(found) for each in own if each.status in given
    ]
    letters = iter(read_stretches(batch, wanted) if is_read else ())

    def stretch(names: list[str], locus: Locus, is_reverse: bool) -> Stretch | None:
        if locus.status not in given:
            return None
        place = names[locus.contig], locus.start, locus.end, locus.is_reverse != is_reverse
        return Stretch(*place, letters=next(letters, None))

    return [
        (own, list(map(functools.partial(stretch, names), own, are_reverse)))
        for own, names in zip(found, contig_names(batch), strict=True)
    ]


def status_of(locus: Locus, partial: bool) -> str:
    """A part of a locus is given only if it is asked for."""
    return "pieces" if locus.status == "partial" and not partial else locus.status
