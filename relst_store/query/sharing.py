"""`shared` and `markers`, as tables."""

import math
from collections.abc import Iterator

import numpy as np

from relst_store.catalog.selection import without_reads
from relst_store.compare.kmers import sharing
from relst_store.compare.kmers.table import LONGEST
from relst_store.construct.budget import Budget, default_memory
from relst_store.errors import InputError, advise
from relst_store.query.extraction import letters_of, windowed
from relst_store.query.selection import Selection
from relst_store.query.tables import Table
from relst_store.storage.entry import some_names

SHARED = "contig", "start", "end", "genomes"
MARKERS = "contig", "start", "end", "inside", "outside", "genome"
_MANY_NS = 0.01
_ROUNDING = 1e-9


def budget_of(memory: int | None, threads: int) -> Budget:
    return Budget.for_a_query(threads)._replace(memory=memory or default_memory())


def shared(among: Selection, name: str, k: int, budget: Budget) -> Iterator[Table]:
    """Give the starts of a genome's k-mers, by how many of some genomes hold them."""
    catalog, k = among.catalog, _checked(k)
    place = catalog.listing.place_of(catalog.genome(name).entry.name)
    assert place is not None
    without_reads(catalog.listing, np.array([place]), advise)
    found = sharing.shared(catalog, place, among.places, k, budget)
    return (
        Table(dict(zip(SHARED, columns, strict=False)), genome.contigs())
        for _, genome, *columns in found
    )


def markers(
    inside: Selection,
    outside: Selection,
    k: int,
    min_in: float,
    max_out: float,
    budget: Budget,
    with_letters: bool,
) -> Iterator[Table]:
    """Give the letters that marker k-mers cover. `genome` counts the genomes inside."""
    if not len(inside):
        raise InputError("the group has no genomes, so it has no markers.")
    if len(both := np.intersect1d(inside.places, outside.places)):
        raise InputError(
            f"a genome cannot be both inside the group and outside it, as are "
            f"{some_names(inside.listing.names(both))}. Leave them out of one."
        )
    least = max(math.ceil(min_in * len(inside) - _ROUNDING), 1)
    most = math.floor(max_out * len(outside) + _ROUNDING)
    groups, k = (inside.places, outside.places), _checked(k)

    _warn_of_ns(inside, outside)

    def table(found: sharing.Stretches) -> Table:
        number, genome, contig, start, end, *counts = found
        values = contig, start, end + k - 1, *counts, np.full_like(contig, number)
        columns = dict(zip(MARKERS, values, strict=True))
        if with_letters:
            sequence = windowed(genome.sequence())
            places = zip(contig.tolist(), start.tolist(), columns["end"].tolist(), strict=True)
            letters = [letters_of(sequence, *place, False) for place in places]
            columns["sequence"] = np.array(letters, object)
        return Table(columns, genome.contigs())

    return map(table, sharing.markers(inside.catalog, *groups, least, most, k, budget))


def _warn_of_ns(inside: Selection, outside: Selection) -> None:
    from relst_store.catalog.metadata.ambiguous import count_ambiguous

    both = Selection(inside.catalog, np.append(inside.places, outside.places))
    is_poor = count_ambiguous(both.catalog, both.places) > _MANY_NS * both.lengths
    counts = is_poor[: len(inside)].sum(), is_poor[len(inside) :].sum()
    harms = "inside, which can hide a marker", "outside, which can fake one"
    cases = [
        f"in {count:,} of {len(group):,} genomes {harm}"
        for count, group, harm in zip(counts, (inside, outside), harms, strict=True)
        if count
    ]
    if cases:
        advise(
            f"over {_MANY_NS:.0%} of the letters are Ns or IUPAC codes {', and '.join(cases)}. "
            f'Leave them out with --where "ambiguous <= {_MANY_NS} * length", or check the '
            "markers with --fasta and then `relst align --report`."
        )


def assembled(genomes: Selection) -> Selection:
    """Leave out the read sets, with a warning."""
    return Selection(genomes.catalog, without_reads(genomes.listing, genomes.places, advise))


def the_rest(inside: Selection) -> Selection:
    everyone = np.flatnonzero(inside.listing.of_kinds(lambda kind: not kind.is_reads))
    return Selection(inside.catalog, np.setdiff1d(everyone, inside.places))


def _checked(k: int) -> int:
    if k > LONGEST:
        raise InputError(f"a k-mer has at most {LONGEST} letters, not {k}.")
    return k
