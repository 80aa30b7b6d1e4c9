"""`relst archive`."""

from argparse import Namespace
from pathlib import Path

import relst_store
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    store, file = relst_store.open(arguments.store), arguments.archive
    options = {"append": arguments.append, "threads": arguments.threads}
    written = console.counted(store.archive(file, arguments.genomes, **options), "genome")
    size = f"in {Path(file).stat().st_size:,} bytes"
    if arguments.append:
        console.report(f"added {written} to {file}: {len(relst_store.open(file)):,} {size}")
    else:
        console.report(f"wrote {file}: {written} {size}")
