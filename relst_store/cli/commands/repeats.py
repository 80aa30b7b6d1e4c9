"""`relst repeats`."""

from argparse import Namespace

from relst_store.cli.search import print_search
from relst_store.formats.batch import NO_QUERIES
from relst_store.query.searches import Repeats

_FIELDS = ("contig", "start", "end", "repeat", "copies", "strand", "genome")


def run(arguments: Namespace) -> None:
    search = Repeats(arguments.strand == "both", arguments.min_length)
    print_search(arguments, search, [NO_QUERIES], _FIELDS, takes_reads=False)
