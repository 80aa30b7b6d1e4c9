"""`relst index`."""

import warnings
from argparse import Namespace

import relst_store
from relst_store.cli import console
from relst_store.cli.options import UsageError


def run(arguments: Namespace) -> None:
    if arguments.drop and (arguments.tree or arguments.genomes):
        raise UsageError("--drop removes a whole index, and cannot go with --tree or -g")
    relst_store.open(arguments.store)  # mode "a" would make a store of a mistyped path
    store = relst_store.open(arguments.store, "a")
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
            genomes = console.counted(index["genomes"], "genome")
            name = f"the {kind} index" + (f" of {index['reference']}" if index["reference"] else "")
            state = f"built {name}" if was_built else f"{name} is up to date"
            console.report(f"{state}: {genomes} in {index['bytes']:,} bytes")
