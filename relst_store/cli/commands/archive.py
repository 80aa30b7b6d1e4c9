"""`relst archive`."""

from argparse import Namespace
from pathlib import Path

import relst_store
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    relst_store.open(arguments.store).archive(arguments.archive, arguments.genomes)
    genomes = console.counted(len(relst_store.open(arguments.archive)), "genome")
    size = Path(arguments.archive).stat().st_size
    console.report(f"wrote {arguments.archive}: {genomes} in {size:,} bytes")
