"""`relst mems`."""

from argparse import Namespace

from relst_store.cli.search import print_matches
from relst_store.query.searches import Mems
from relst_store.query.tables import PLACE

_FIELDS = ("query", "query_start", "query_end", "genome")


def run(arguments: Namespace) -> None:
    search = Mems(arguments.strand == "both", arguments.min_length, arguments.kind, arguments.count)
    fields = (*_FIELDS, "count") if arguments.count else (*_FIELDS, *PLACE)
    print_matches(arguments, search, fields)
