"""`relst amplicon`."""

from argparse import Namespace
from collections.abc import Iterator

from relst_store.cli.fasta import print_sequences
from relst_store.cli.options import UsageError
from relst_store.cli.patterns import primer_letters
from relst_store.cli.rows import Labels
from relst_store.cli.search import open_searcher, print_table, table_text
from relst_store.formats.batch import Queries
from relst_store.formats.primers import primer_pairs, read_assays, typed_assay
from relst_store.native import Bytes
from relst_store.query.amplicon import Amplicon
from relst_store.query.tables import Table

_FIELDS = ("contig", "start", "end", "query", "mismatches", "strand", "genome")


def run(arguments: Namespace) -> None:
    if len(arguments.primers) not in (0, 2) or not (arguments.primers or arguments.files):
        raise UsageError("give a forward and a reverse primer, or a file of pairs with -f")
    fetch = primer_letters(arguments.store)
    assays = [[typed_assay(*arguments.primers)]] if arguments.primers else []
    assays += (read_assays(path, fetch) for path in arguments.files)
    batches = list(map(primer_pairs, assays))
    limits = arguments.mismatches, arguments.max_length
    search = Amplicon(arguments.strand == "both", arguments.fasta, *limits)
    with open_searcher(arguments) as searcher:
        if arguments.fasta:
            print_sequences(searcher, search, batches, arguments.width)
        else:
            heading = [field.replace("query", "pair") for field in _FIELDS]
            print_table(heading, search.rendered(searcher, batches, _text))


def _text(genome: str, primers: Queries, table: Table) -> Iterator[Bytes]:
    columns = {**table.columns, "genome": 0 * table.columns["genome"]}
    return table_text(_FIELDS, Labels.of([genome]), primers, table._replace(columns=columns))
