"""A comparison's variants, counted in each group of its genomes."""

from collections.abc import Iterator

import numpy as np

from relst_store.catalog.choice import groups_of
from relst_store.compare.genotypes import Tally
from relst_store.compare.table import Variants, VariantTable
from relst_store.formats.ragged import offsets_of
from relst_store.native import Words
from relst_store.parallel.threads import slices
from relst_store.query.comparison import Compared
from relst_store.query.frames import Frame, Named
from relst_store.query.variants import carried_rows, described
from relst_store.sequence.intervals import Intervals

FIELDS = "contig", "start", "end", "ref", "alt", "group", "genomes", "called"
_CELLS_COUNTED = 1 << 23
"""Each part of so many variants times groups takes a pass over the table."""
_ROWS = 1 << 16


def by_group(compared: Compared, within: Intervals, expression: str) -> Iterator[Frame]:
    """Yield a row for each variant and group, even for a group that has no carrier."""
    groups = groups_of(compared.selection.catalog, compared.selection.places, expression)
    members = np.split(np.argsort(groups.numbers, kind="stable"), groups.sizes.cumsum()[:-1])
    shown, width = carried_rows(compared, within), len(members)
    for part in slices(len(shown), max(_CELLS_COUNTED // width, 1)):
        rows = shown[part]
        carriers, called = _counts(compared.table, rows, members)
        for some in slices(len(rows), max(_ROWS // width, 1)):
            row, group = np.indices(carriers[some].shape).reshape(2, -1)
            yield {
                name: Named(own.numbers[row], own.texts) if isinstance(own, Named) else own[row]
                for name, own in described(compared, rows[some]).items()
            } | {
                "group": Named(group, groups.labels),
                "genomes": carriers[some].ravel(),
                "called": called[some].ravel(),
            }


def _counts(table: VariantTable, rows: Words, members: list[Words]) -> Words:
    """Return the carriers, and the genomes that have a call, each as [row, group]."""
    every = table.variants
    pool = every.allele_offsets, every.allele_letters
    variants = Variants(every.starts[rows], every.ends[rows], every.alleles[rows], *pool)
    numbers = np.full(len(every), -1)
    numbers[rows] = np.arange(len(rows))
    counts = np.empty((2, len(rows), len(members)), np.int64)
    for group, genomes in enumerate(members):
        own = table.take(genomes)
        carried = numbers[own.carried]
        is_kept = carried >= 0
        narrowed = VariantTable(
            variants,
            offsets_of(is_kept.astype(np.int64))[own.offsets],
            carried[is_kept].astype(np.uint32),
            own.uncalled_offsets,
            own.uncalled_starts,
            own.uncalled_ends,
            own.uncalled_kinds,
        )
        tally = Tally.of(narrowed)
        counts[:, :, group] = tally.genomes, tally.called
    return counts
