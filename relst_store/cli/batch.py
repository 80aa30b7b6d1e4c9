"""What the commands that add genomes share: their options, and their reports."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from relst_store.api.store import Store
from relst_store.catalog.summary import row
from relst_store.cli import console
from relst_store.errors import InputError
from relst_store.ingest.results import Added
from relst_store.storage.entry import Entry, some_names


def batch_options(store: Store, arguments: Namespace) -> dict[str, Any]:
    shared = ("skip_existing", "memory", "threads", "scheduler")
    options = {name: getattr(arguments, name) for name in shared}
    replaces = getattr(arguments, "replace", False)
    return options | {"tree": not arguments.no_tree, "on_result": reporter(store, replaces)}


def reporter(store: Store, replaces: bool) -> Callable[[Added], None]:
    entries: Mapping[str, Entry] = {}

    def report(result: Added) -> None:
        nonlocal entries
        if result.status == "failed":
            console.error(str(result.error))
        elif result.status == "skipped":
            console.report(f"skipped {result.name}: it is already in the store")
        elif not console.quiet:
            # Results come a commit at a time, so the listing of one mostly serves the next.
            if replaces or not (entry := entries.get(result.name)):
                entry = (entries := store._entries()).get(result.name)
            if entry:  # or it has gone
                name, reference, _, length, _, bits = row(entry)
                role = "as a reference" if reference is None else f"relative to {reference}"
                console.report(f"added {name} {role}: {length:,} bp, {bits:.2f} bits per base")

    return report


def conclude(results: Sequence[Added]) -> None:
    """Exit with 1 if a genome failed. Each failure's cause has been given already."""
    added, failed = (
        tuple(result.name for result in results if result.status == status)
        for status in ("added", "failed")
    )
    if failed and len(results) > 1:
        names = f" ({some_names(added)})" if added else ""
        raise InputError(
            f"added {len(added):,} of {len(results):,} genomes{names}. "
            f"Not added: {some_names(failed)}."
        )
    if failed:
        raise SystemExit(1)
