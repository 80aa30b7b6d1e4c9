"""What the commands that search share: choosing the genomes, and printing the table."""

import contextlib
import functools
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence

from relst_store.catalog.catalog import Catalog
from relst_store.catalog.choice import select_places
from relst_store.catalog.collection import StoredCollection
from relst_store.catalog.selection import without_reads
from relst_store.cli import console
from relst_store.cli.rows import DIGITS, STRANDS, Labels, print_table, rows
from relst_store.formats.batch import Queries
from relst_store.formats.queries import read_queries
from relst_store.native import Bytes
from relst_store.parallel import progress
from relst_store.query.collection import needs_own_trees, rendered
from relst_store.query.methods.own_trees import OwnTrees
from relst_store.query.report import Cut, Report
from relst_store.query.searcher import Searcher
from relst_store.query.searches import Search, WholeSearch
from relst_store.query.selection import Selection
from relst_store.query.tables import Table


@contextlib.contextmanager
def open_searcher(arguments: Namespace, takes_reads: bool = True) -> Iterator[Searcher]:
    """Give a searcher of the command's one genome, or of those that -g picks."""
    catalog, given = Catalog.open(arguments.store, arguments.verify), vars(arguments).get
    names = given("genomes")
    if "genome" in arguments:  # a whole name, and never a glob
        names = [catalog.genome(arguments.genome).entry.name]
    places = select_places(catalog, names)
    if not takes_reads:
        places = without_reads(catalog.listing, places, console.warn)
    where = arguments.threads, given("scheduler"), not given("no_index")
    is_seen = not console.is_terminal(sys.stdout)  # or the bar would be drawn over the rows
    with progress.bar("searching", None, " searches", is_seen) as advance:
        selection, report = Selection(catalog, places), Report(advance, bool(given("explain")))
        yield Searcher(selection, *where, report)
    explain(report.explanation(selection))


def explain(lines: Iterable[str]) -> None:
    """Print what --explain asked for, even with -q."""
    for line in lines:
        print(f"relst: {line}", file=sys.stderr)


def genome_labels(selection: Selection) -> Labels:
    text, offsets = selection.listing.name_bytes(selection.places)
    return Labels(text, offsets[:-1], offsets[1:])


def print_search(
    arguments: Namespace,
    search: Search,
    batches: Iterable[Queries],
    fields: Sequence[str],
    takes_reads: bool = True,
) -> None:
    """Print these columns of the hits of every batch."""
    with open_searcher(arguments, takes_reads) as searcher:
        render = functools.partial(table_text, fields, genome_labels(searcher.selection))
        print_table(fields, searcher.rendered(search, batches, render))
    _warn_of(searcher.report.cut, arguments)


def _warn_of(cut: Cut | None, arguments: Namespace) -> None:
    if cut:
        others = f", and in {cut.queries - 1:,} more searches" * (cut.queries > 1)
        console.warn(
            f"--max-hits {arguments.max_hits} cut the hits of {cut.first!r} in "
            f"{cut.genome!r}{others}. Raise it to see them all."
        )


def print_matches(arguments: Namespace, search: WholeSearch, fields: Sequence[str]) -> None:
    """Print the matches of the command's queries in each genome, or with --collection in all."""
    files = arguments.file, *vars(arguments).get("more", ())
    batches = (batch for file in files for batch in read_queries(file, allow_empty=True))
    if not arguments.collection:
        return print_search(arguments, search, batches, fields)
    stored = StoredCollection.of(Catalog.open(arguments.store, arguments.verify), arguments.genomes)
    genomes = Labels.of(stored.names if "contig" in fields else ["*"])
    render = functools.partial(table_text, fields, genomes)
    options = arguments.threads, arguments.scheduler
    if arguments.explain:
        method = OwnTrees.name if needs_own_trees(stored, search) else "the run-length index"
        explain([f"{method} took all {len(stored.names):,} genomes, as one text"])
    return print_table(fields, rendered(stored, search, batches, render, *options))


def table_text(
    fields: Sequence[str], genomes: Labels, queries: Queries, table: Table, **more: Labels
) -> Iterator[Bytes]:
    """Yield some columns as text. `more` has the labels of any that only one command prints."""
    labels = {
        "query": Labels.of_queries(queries),
        "genome": genomes,
        "reference": genomes,
        "contig": Labels.of_contigs(table.contigs),
        "strand": STRANDS,
        **more,
    }
    return rows([(table.columns[field], labels.get(field, DIGITS)) for field in fields])
