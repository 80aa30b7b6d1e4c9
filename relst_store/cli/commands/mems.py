"""`relst mems`."""

from argparse import Namespace

from relst_store.cli.search import print_search
from relst_store.formats.queries import read_queries
from relst_store.query.searches import Mems
from relst_store.query.tables import PLACE

_FIELDS = ("query", "query_start", "query_end", "genome")


def run(arguments: Namespace) -> None:
    search = Mems(arguments.strand == "both", arguments.min_length, arguments.kind, arguments.count)
    fields = (*_FIELDS, "count") if arguments.count else (*_FIELDS, *PLACE)
    print_search(arguments, search, read_queries(arguments.file, allow_empty=True), fields)
