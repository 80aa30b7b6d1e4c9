"""`relst distances`."""

from argparse import Namespace

from relst_store.cli.comparison import open_comparison, print_frames
from relst_store.cli.options import UsageError
from relst_store.cli.rows import Labels, matrix_rows, print_table
from relst_store.formats.tables.cells import quoted
from relst_store.query.distances import PAIR_FIELDS, Measurer


def run(arguments: Namespace) -> None:
    if arguments.matrix and arguments.within is not None:
        raise UsageError("--matrix has every pair, and cannot go with --within")
    compared = open_comparison(arguments)
    measurer, names = Measurer(compared), compared.selection.names
    if arguments.matrix:
        text = (matrix_rows(Labels.of(names[part]), rows) for part, rows in measurer.matrix_rows())
        print_table(["genome", *map(quoted, names)], text)
    else:
        print_frames(PAIR_FIELDS, measurer.pairs(arguments.within, arguments.min_compared))
