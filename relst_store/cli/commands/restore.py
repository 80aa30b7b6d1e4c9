"""`relst restore`."""

from argparse import Namespace

import relst_store
from relst_store.cli.batch import batch_options, conclude


def run(arguments: Namespace) -> None:
    with relst_store.open(arguments.store, "a") as store:
        options = batch_options(store, arguments)
        results = store.restore(arguments.archive, arguments.genomes, **options)
    conclude(results)
