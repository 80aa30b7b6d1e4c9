"""`relst msa`."""

from argparse import Namespace

from relst_store.cli import console
from relst_store.cli.comparison import open_comparison, regions_of
from relst_store.cli.fasta import print_fasta
from relst_store.formats.fasta import fasta_id
from relst_store.query.msa import msa


def run(arguments: Namespace) -> None:
    compared = open_comparison(arguments)
    within = regions_of(compared, arguments)
    rows, constant = msa(compared, within, arguments.variable, arguments.core)
    if constant is not None:
        counts = ",".join(map(str, constant))
        console.warn(f"constant columns of A, C, G and T, for IQ-TREE's -fconst: {counts}")
    print_fasta(((fasta_id(name), [letters]) for name, letters in rows), arguments.width)
