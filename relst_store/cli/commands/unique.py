"""`relst unique`."""

from argparse import Namespace

from relst_store.cli.search import print_search
from relst_store.formats.batch import NO_QUERIES
from relst_store.query.searches import Unique

_FIELDS = ("contig", "start", "end")


def run(arguments: Namespace) -> None:
    search = Unique(arguments.strand == "both", arguments.k, arguments.cover)
    print_search(arguments, search, [NO_QUERIES], _FIELDS)
