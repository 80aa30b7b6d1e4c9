"""`relst export`."""

from argparse import Namespace

import relst_store
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    store = relst_store.open(arguments.store, verify=arguments.verify)
    options = {"bgzip": arguments.bgzip, "threads": arguments.threads}
    files = store.export(arguments.folder, arguments.genomes, **options)
    console.report(f"exported {console.counted(len(files), 'genome')} to {arguments.folder}")
