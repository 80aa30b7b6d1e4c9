"""From a reference's coordinates to those of its targets."""

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.errors import InputError, NotFoundError
from relst_store.formats.regions import Region, parse_region
from relst_store.query.extraction import Stretch, streamed
from relst_store.storage.entry import some_names

if TYPE_CHECKING:
    from relst_store.compare.lift import Liftover


class Counterpart(NamedTuple):
    """What one genome has of a region."""

    status: str
    """As `Locus` has it, or "unrelated" for a genome that is stored against another reference."""
    stretch: Stretch | None = None


def liftover_of(genome: StoredGenome) -> "Liftover | None":
    """Return None for a reference, whose coordinates are its own."""
    from relst_store.compare.lift import Liftover

    reference = genome.reference()
    return Liftover(reference.index(), genome.sequence()) if reference else None


def find_locus(
    catalog: Catalog, genomes: Sequence[StoredGenome], region: str, reference: str | None
) -> tuple[StoredGenome, Region]:
    """Return the reference that is named, or else the genomes' only one that has the region."""
    if reference is not None:
        base = catalog.genome(reference)
        if base.entry.reference is not None:
            raise InputError(
                f"{reference!r} is not a reference. Give a region of {base.entry.reference!r}, "
                "which it is stored against, or search for the sequence with `align`."
            )
        bases = [base]
    else:
        names = dict.fromkeys(each.entry.reference or each.entry.name for each in genomes)
        bases = list(map(catalog.genome, names))
    found, error = [], NotFoundError(f"{catalog.path} has no genomes.")
    for base in bases:
        try:
            found.append((base, parse_region(region, base.contigs().lengths_by_name)))
        except NotFoundError as lack:
            error = NotFoundError(f"{base.entry.name}: {lack}")
    if len(found) > 1:
        holders = some_names(tuple(base.entry.name for base, _ in found))
        raise InputError(f"{region!r} is a region of {holders}. Pick one with --reference.")
    if not found:
        raise error
    if found[0][1].start == found[0][1].end:
        raise InputError(f"{region!r} is an empty contig, so nothing corresponds to it.")
    found[0][0].index()  # an archive is refused before anything is written
    return found[0]


def counterparts(
    genomes: Sequence[StoredGenome],
    base: StoredGenome,
    region: Region,
    threads: int,
    scheduler: Any,
) -> Iterator[Counterpart]:
    contigs = base.contigs()
    origin = int(contigs.starts[contigs.numbers[region.contig]])
    work = functools.partial(_counterpart, base.entry.name, region, origin)
    return streamed(work, genomes, threads, scheduler)


def _counterpart(
    reference: str, region: Region, origin: int, genome: StoredGenome
) -> Iterator[Counterpart]:
    if (genome.entry.reference or genome.entry.name) != reference:
        yield Counterpart("unrelated")
    elif (mapping := liftover_of(genome)) is None:
        yield Counterpart("whole", Stretch(*region))
    else:
        status, contig, start, end, turned = mapping.locus(
            origin + region.start, origin + region.end
        )
        names = genome.contigs().names
        stretch = Stretch(names[contig], start, end, turned) if status == "whole" else None
        yield Counterpart(status, stretch)
