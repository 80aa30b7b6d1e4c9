"""`relst index`."""

import warnings
from argparse import Namespace

from relst_store.cli import console
from relst_store.cli.options import UsageError
from relst_store.cli.store import index_name, index_size, open_to_change


def run(arguments: Namespace) -> None:
    if arguments.drop and (arguments.tree or arguments.genomes):
        raise UsageError("--drop removes a whole index, and cannot go with --tree or -g")
    store = open_to_change(arguments.store)
    if arguments.drop:
        dropped = store.drop_index(arguments.kind, reference=arguments.reference)
        console.report(f"dropped {dropped:,} {'index' if dropped == 1 else 'indexes'}")
        return
    kind = arguments.kind or "runs"
    options = {
        name: getattr(arguments, name)
        for name in ("tree", "reference", "genomes", "memory", "threads", "scheduler")
    }
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *where, **more: console.warn(str(message))
        was_built = store.index(kind, **options)
    for index in store.indexes():
        if index["kind"] == kind and arguments.reference in (None, index["reference"]):
            name = f"the {index_name(index)}"
            state = f"built {name}" if was_built else f"{name} is up to date"
            console.report(f"{state}: {index_size(index)}")
