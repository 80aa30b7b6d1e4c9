"""`relst matchstats`."""

from argparse import Namespace

from relst_store.cli.search import print_search
from relst_store.formats.queries import read_queries
from relst_store.query.searches import MatchingStatistics

_FIELDS = ("query", "position", "genome", "length")


def run(arguments: Namespace) -> None:
    search = MatchingStatistics(arguments.strand == "both", arguments.algorithm)
    print_search(arguments, search, read_queries(arguments.file, allow_empty=True), _FIELDS)
