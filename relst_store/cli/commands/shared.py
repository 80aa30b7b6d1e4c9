"""`relst shared`."""

from argparse import Namespace

from relst_store.cli.rows import Labels, print_table
from relst_store.cli.search import open_searcher, table_text
from relst_store.formats.batch import NO_QUERIES
from relst_store.query import sharing


def run(arguments: Namespace) -> None:
    with open_searcher(arguments, takes_reads=False) as searcher:
        budget = sharing.budget_of(arguments.memory, arguments.threads)
        tables = sharing.shared(searcher.selection, arguments.name, arguments.k, budget)
        text = (table_text(sharing.SHARED, Labels.of([]), NO_QUERIES, table) for table in tables)
        print_table(sharing.SHARED, (part for parts in text for part in parts))
