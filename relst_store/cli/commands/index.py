"""`relst index`."""

import warnings
from argparse import Namespace
from collections.abc import Sequence

from relst_store.catalog import summary
from relst_store.catalog.alignment import families
from relst_store.catalog.catalog import Catalog
from relst_store.catalog.selection import select_places
from relst_store.cli import console
from relst_store.cli.options import UsageError
from relst_store.cli.store import index_name, index_size, open_to_change
from relst_store.storage.store.manifest import Item


def run(arguments: Namespace) -> None:
    if arguments.drop and (arguments.tree or arguments.genomes):
        raise UsageError("--drop removes a whole index, and cannot go with --tree or -g")
    if arguments.kind == "alignment" and (arguments.tree or arguments.scheduler):
        raise UsageError("--kind alignment cannot go with --tree or --scheduler")
    if arguments.reference is not None and arguments.kind != "alignment" and not arguments.drop:
        raise UsageError("--reference needs --kind alignment")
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
    before = store._catalog.directory.entries().manifest.indexes
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *where, **more: console.warn(str(message))
        store.index(kind, **options)
    _report(store._catalog, kind, before, arguments)


def _report(catalog: Catalog, kind: str, before: Sequence[Item], arguments: Namespace) -> None:
    """Say of each index that was asked for whether it is new. Any other may be out of date."""
    listing = catalog.directory.entries()
    chosen = families(listing, select_places(listing, arguments.genomes, catalog.path))
    asked = {each.name for each, _ in chosen if arguments.reference in (None, each.name)}
    described = summary.indexes(catalog, listing)
    for item, index in zip(listing.manifest.indexes, described, strict=True):
        if item.kind == kind and (index["reference"] is None or index["reference"] in asked):
            name = f"the {index_name(index)}"
            state = f"{name} is up to date" if item in before else f"built {name}"
            console.report(f"{state}: {index_size(index)}")
        elif item.kind != kind and index["lacking"]:
            lacking = console.counted(len(index["lacking"]), "genome")
            console.warn(f"the {index_name(index)} lacks {lacking}. --kind {item.kind} mends that.")
