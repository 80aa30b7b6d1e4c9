"""Takes the tables of `Locate` apart by genome, whichever method made them."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from relst_store.query.tables import Table
from relst_store.search.keys import Hits
from relst_store.sequence.contigs import Contigs


def by_genome(tables: Iterable[Table]) -> Iterator[tuple[int, Table]]:
    """Cut tables where the genome changes, and give each part with its genome's number."""
    for columns, contigs, firsts in tables:
        bounds = np.flatnonzero(np.diff(columns["genome"], prepend=-1, append=-1)).tolist()
        for start, end in itertools.pairwise(bounds):
            part = {name: values[start:end] for name, values in columns.items()}
            yield int(columns["genome"][start]), Table(part, contigs, firsts)


def own_hits(table: Table, own: Contigs) -> Hits:
    """Return a part's hits in its genome's own contigs. A table may count those of many genomes."""
    hits = Hits(*(table.columns["strand" if name == "reverse" else name] for name in Hits._fields))
    first = hits.contig[0]
    return hits._replace(contig=hits.contig - first + own.numbers[table.contigs.names[first]])
