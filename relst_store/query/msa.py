"""A comparison as a multiple alignment, in all the reference's columns or in some."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.compare.columns import Layout, variable, with_bases
from relst_store.native import Bytes
from relst_store.query.comparison import Compared
from relst_store.query.distances import at_least_share, called_counts
from relst_store.sequence.intervals import Intervals


class Msa(NamedTuple):
    rows: Iterator[tuple[str, Bytes]]
    constant: list[int] | None
    """If only variable columns were kept, how many of the others are A, C, G and T."""


def msa(compared: Compared, within: Intervals, only_variable: bool, core: float | None) -> Msa:
    """Keep the columns where at least the share `core` of the genomes has a base."""
    columns, constant = within, None
    if only_variable or core:
        least = max(at_least_share(core or 0, len(compared.selection)), 1)
        unmasked = within.overlaps(compared.unmasked)[2]
        columns = with_bases(compared.table, unmasked, least)
        if core and 2 * columns.lengths.sum() < unmasked.lengths.sum():
            _warn_of_core(compared, columns, unmasked)
    if only_variable:
        columns, constant = variable(compared.table, compared.tally, compared.letters, columns)
    layout = Layout(compared.letters, columns, compared.mask)
    rows = (row for table in compared.tables() for row in layout.rows(table))
    return Msa(zip(compared.selection.names, rows, strict=True), constant)


def _warn_of_core(compared: Compared, core: Intervals, unmasked: Intervals) -> None:
    called, total = called_counts(compared.table, unmasked), int(unmasked.lengths.sum())
    poorest = ", ".join(
        f"{compared.selection.names[genome]!r} ({called[genome] / total:.0%})"
        for genome in np.argsort(called, kind="stable")[:3].tolist()
    )
    compared.warn(
        f"the core has only {core.lengths.sum():,} of {total:,} columns. The genomes with the "
        f"fewest bases are {poorest}. Leave such genomes out, or lower --core."
    )
