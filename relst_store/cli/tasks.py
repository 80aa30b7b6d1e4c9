"""Each search of one genome, as the text of its rows. These may run on a cluster's workers."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from relst_store.api.genome import Genome
from relst_store.cli.table import DIGITS, Labels, rows
from relst_store.formats.batch import Queries
from relst_store.native import Bytes, Words
from relst_store.parallel.threads import slices
from relst_store.query.records import Columns, columns_of

COUNT = ("query", "genome", "count")
LOCATE = ("contig", "start", "end", "query", "mismatches", "strand", "genome")
MEMS = ("query", "query_start", "query_end", "genome", "contig", "start", "end", "strand")
MEM_COUNTS = ("query", "query_start", "query_end", "genome", "count")
MATCHSTATS = ("query", "position", "genome", "length")
REPEATS = ("contig", "start", "end", "repeat", "copies", "strand", "genome")
UNIQUE = ("contig", "start", "end")

_STRANDS = Labels.of(["+", "-"])
_ROWS_AT_ONCE = 1 << 16
_BETWEEN_QUERIES = ord("?")
"""No genome holds it, so no match runs from one query into the next."""


class Cut(NamedTuple):
    """How many queries had more hits in a genome than were printed, and the first of them."""

    queries: int
    first: str
    genome: str


def count(arguments: Namespace, queries: Queries, genome: Genome) -> Words:
    from relst_store.search.count import count_patterns

    index = genome._stored.index_for(len(queries.letters))
    return count_patterns(index, queries.letters, queries.offsets, *_settings(arguments))


def count_rows(queries: Queries, genomes: Labels, counts: Words) -> Iterator[Bytes]:
    """Print `counts`, which has a row for each genome, query by query."""
    for part in slices(counts.size, _ROWS_AT_ONCE):
        query, genome = np.divmod(np.arange(part.start, part.stop), len(counts))
        cells = (query, Labels.of_queries(queries)), (genome, genomes)
        yield from rows([*cells, (counts[genome, query], DIGITS)])


def locate(arguments: Namespace, queries: Queries, genome: Genome) -> Iterator[Bytes | Cut]:
    from relst_store.search.locate import locate_patterns

    cut: list[int] = []
    shortest = 0 if arguments.mismatches or arguments.iupac else np.diff(queries.offsets).min()
    hits = locate_patterns(
        genome._stored.index_for(len(queries.letters), int(shortest)),
        queries.letters,
        queries.offsets,
        *_settings(arguments),
        mismatches=arguments.mismatches,
        iupac=arguments.iupac,
        max_hits=arguments.max_hits,
        on_cut=cut.append,
    )
    yield from _text(map(columns_of, hits), LOCATE, genome, queries)
    if cut:
        yield Cut(len(cut), queries.name(min(cut)), genome.name)


def mems(arguments: Namespace, queries: Queries, genome: Genome) -> Iterator[Bytes]:
    from relst_store.search.mems import count_mems, find_mems

    batches: Iterable[NamedTuple] = (count_mems if arguments.count else find_mems)(
        genome._stored.index(),
        queries.letters,
        queries.offsets,
        arguments.min_length,
        arguments.kind,
        *_settings(arguments),
    )
    fields = MEM_COUNTS if arguments.count else MEMS
    yield from _text(map(columns_of, batches), fields, genome, queries)


def matchstats(arguments: Namespace, queries: Queries, genome: Genome) -> Iterator[Bytes]:
    from relst_store.search.matching_statistics import matching_statistics

    joined = np.insert(queries.letters, queries.offsets[1:-1], _BETWEEN_QUERIES)
    index = genome._stored.index()
    lengths = matching_statistics(index, joined, *_settings(arguments), arguments.algorithm)

    def columns(part: slice) -> Columns:
        letter = np.arange(part.start, part.stop)
        query = queries.offsets.searchsorted(letter, "right") - 1
        position = letter - queries.offsets[query]
        return {"query": query, "position": position, "length": lengths[letter + query]}

    parts = slices(len(queries.letters), _ROWS_AT_ONCE)
    yield from _text(map(columns, parts), MATCHSTATS, genome, queries)


def repeats(arguments: Namespace, genome: Genome) -> Iterator[Bytes]:
    from relst_store.search.repeats import find_repeats

    batches = find_repeats(genome._stored.index(), arguments.min_length, *_settings(arguments))
    yield from _text(map(columns_of, batches), REPEATS, genome)


def unique(arguments: Namespace, genome: Genome) -> Iterator[Bytes]:
    runs = genome._unique(arguments.k, arguments.strand, arguments.cover, arguments.threads)
    return _text([runs], UNIQUE, genome)


def _settings(arguments: Namespace) -> tuple[bool, int]:
    return arguments.strand == "both", arguments.threads


def _text(
    batches: Iterable[Columns],
    fields: tuple[str, ...],
    genome: Genome,
    queries: Queries | None = None,
) -> Iterator[Bytes]:
    labels = {
        "query": DIGITS if queries is None else Labels.of_queries(queries),
        "genome": Labels.of([genome.name]),
        "contig": Labels.of_contigs(genome._stored.contigs()),
        "strand": _STRANDS,
    }
    for batch in batches:
        columns = {**batch, "genome": np.zeros(len(batch[fields[0]]), np.int64)}
        yield from rows([(columns[field], labels.get(field, DIGITS)) for field in fields])
