"""`relst mems`."""

from argparse import Namespace

from relst_store.cli.search import print_matches
from relst_store.query.searches import ON_QUERY, Mems
from relst_store.query.tables import PLACE


def run(arguments: Namespace) -> None:
    search = Mems(arguments.strand == "both", arguments.min_length, arguments.kind, arguments.count)
    found = ("count",) if arguments.count else PLACE
    print_matches(arguments, search, (*ON_QUERY, "genome", *found))
