"""`relst mems`."""

from argparse import Namespace

from relst_store.api import searches
from relst_store.cli.options import UsageError
from relst_store.cli.search import print_matches
from relst_store.query.searches import ON_QUERY
from relst_store.query.tables import LOCATION


def run(arguments: Namespace) -> None:
    if arguments.count and arguments.max_hits:
        raise UsageError("--count prints no places, so it cannot go with --max-hits")
    limits = arguments.min_count, arguments.max_hits, arguments.count
    search = searches.mems(arguments.min_length, arguments.kind, arguments.strand, *limits)
    found = ("count",) if arguments.count else LOCATION
    print_matches(arguments, search, (*ON_QUERY, "genome", *found))
