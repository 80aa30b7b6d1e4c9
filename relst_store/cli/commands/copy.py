"""`relst copy`."""

from argparse import Namespace

import relst_store
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    with relst_store.open(arguments.store, "a") as store:
        results = store.copy(arguments.source, arguments.genomes)
    added = sum(result.status == "added" for result in results)
    skipped = f", and skipped {len(results) - added:,} already there" * (added < len(results))
    console.report(f"copied {console.counted(added, 'genome')}{skipped}")
