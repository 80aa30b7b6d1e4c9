"""`relst locate`."""

from argparse import Namespace

from relst_store.cli.patterns import read_patterns, tolerance_of
from relst_store.cli.search import print_search
from relst_store.query.searches import Locate

_FIELDS = ("contig", "start", "end", "query", "mismatches", "strand", "genome")


def run(arguments: Namespace) -> None:
    options = arguments.strand == "both", tolerance_of(arguments), arguments.max_hits
    search = Locate(*options, circular=vars(arguments).get("circular", False))
    print_search(arguments, search, read_patterns(arguments), _FIELDS)
