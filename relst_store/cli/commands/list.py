"""`relst list`."""

from argparse import Namespace

import relst_store
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    rows = relst_store.open(arguments.store).table(arguments.genomes)
    form = "{0.genome}\t{1}\t{0.contigs}\t{0.length}\t{0.bytes}\t{0.bits_per_base:.3f}"
    lines = (form.format(row, row.reference or ".") for row in rows)
    console.lines(["#" + "\t".join(relst_store.Row._fields), *lines])
