"""`relst index`."""

from argparse import Namespace

from relst_store.catalog.index_kinds import INDEX_KINDS, kinds_taking
from relst_store.cli import console
from relst_store.cli.options import UsageError
from relst_store.cli.store import index_name, index_size, open_to_change


def run(arguments: Namespace) -> None:
    kind, given = arguments.kind or "runs", vars(arguments)
    if arguments.drop and (arguments.tree or arguments.genomes or arguments.update):
        raise UsageError("--drop removes a whole index, and cannot go with --tree, --update or -g")
    if arguments.update and (arguments.tree or arguments.genomes):
        raise UsageError("--update keeps an index's options, and cannot go with --tree or -g")
    for option in ("tree", "scheduler", "reference"):
        is_taken = option in INDEX_KINDS[kind].options or (arguments.drop and option == "reference")
        is_for_all = arguments.update and not arguments.kind
        if given[option] not in (None, False) and not (is_taken or is_for_all):
            raise UsageError(f"--{option} needs --kind {kinds_taking(option)}")
    store = open_to_change(arguments.store)
    if arguments.drop:
        dropped = store.drop_index(arguments.kind, reference=arguments.reference)
        console.report(f"dropped {dropped:,} {'index' if dropped == 1 else 'indexes'}")
        return
    names = "kind", "update", "tree", "reference", "genomes", "memory", "threads", "scheduler"
    for each in store._index(warn=console.warn, **{name: given[name] for name in names}):
        index, done = each._asdict(), "updated" if arguments.update else "built"
        name = f"the {index_name(index)}"
        state = f"{done} {name}" if each.was_built else f"{name} is up to date"
        console.report(f"{state}: {index_size(index)}")
    for index in store.indexes() if arguments.kind or not arguments.update else ():
        if index["kind"] != kind and index["lacking"]:
            lacking = console.counted(len(index["lacking"]), "genome")
            console.warn(
                f"the {index_name(index)} lacks {lacking}. --kind {index['kind']} --update takes "
                "in those that are new."
            )
