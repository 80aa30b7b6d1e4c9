"""`relst amplicon`."""

from argparse import Namespace
from collections.abc import Iterator

from relst_store.cli.fasta import print_fasta, records_of_rows
from relst_store.cli.options import NOT_GIVEN, UsageError
from relst_store.cli.patterns import primer_letters
from relst_store.cli.reports import check_usage, print_reports
from relst_store.cli.rows import Labels, print_table
from relst_store.cli.search import open_searcher, table_text
from relst_store.formats.batch import Queries
from relst_store.formats.primers import read_assays, typed_assay
from relst_store.native import Bytes
from relst_store.query.amplicon import REPORT_MISMATCHES, Amplicon
from relst_store.query.presence import ASSAYS
from relst_store.query.tables import Table

_FIELDS = ("contig", "start", "end", "query", "mismatches", "strand", "genome")


def run(arguments: Namespace) -> None:
    if len(arguments.primers) not in (0, 2) or not (arguments.primers or arguments.files):
        raise UsageError("give a forward and a reverse primer, or a file of pairs with -f")
    check_usage(arguments)
    fetch = primer_letters(arguments.store)
    assays = [[typed_assay(*arguments.primers)]] if arguments.primers else []
    assays += (read_assays(path, fetch) for path in arguments.files)
    is_default = arguments.report and arguments.mismatches is NOT_GIVEN
    limits = REPORT_MISMATCHES if is_default else int(arguments.mismatches), arguments.max_length
    search = Amplicon(arguments.strand == "both", arguments.fasta, arguments.circular, *limits)
    with open_searcher(arguments, takes_reads=not arguments.report) as searcher:
        if arguments.report:
            print_reports(arguments, searcher, search.reports(searcher, assays), ASSAYS)
        elif arguments.fasta:
            found = search.rendered(searcher, assays, records_of_rows)
            print_fasta(found, arguments.width)
        else:
            heading = [field.replace("query", "pair") for field in _FIELDS]
            print_table(heading, search.rendered(searcher, assays, _text))


def _text(genome: str, primers: Queries, table: Table) -> Iterator[Bytes]:
    columns = {**table.columns, "genome": 0 * table.columns["genome"]}
    return table_text(_FIELDS, Labels.of([genome]), primers, table._replace(columns=columns))
