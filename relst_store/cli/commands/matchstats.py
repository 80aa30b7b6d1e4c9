"""`relst matchstats`."""

from argparse import Namespace

from relst_store.cli.search import print_matches
from relst_store.query.searches import MatchingStatistics

_FIELDS = ("query", "position", "genome", "length")


def run(arguments: Namespace) -> None:
    search = MatchingStatistics(arguments.strand == "both", arguments.algorithm)
    print_matches(arguments, search, _FIELDS)
