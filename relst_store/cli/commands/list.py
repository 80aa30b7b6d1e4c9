"""`relst list`."""

from argparse import Namespace

import relst_store
from relst_store.catalog.summary import DigestRow, Row
from relst_store.cli import console
from relst_store.formats.tables.cells import quoted


def run(arguments: Namespace) -> None:
    rows = relst_store.open(arguments.store).table(arguments.genomes, digests=arguments.digests)
    form = "{1}\t{2}\t{0.contigs}\t{0.length}\t{0.bytes}\t{0.bits_per_base:.3f}"
    form += "\t{0.digest}" * arguments.digests
    fields = (DigestRow if arguments.digests else Row)._fields
    lines = (form.format(row, quoted(row.genome), quoted(row.reference or ".")) for row in rows)
    console.lines(["#" + "\t".join(fields), *lines])
