"""`relst compact`."""

from argparse import Namespace

from relst_store.catalog.summary import summary
from relst_store.cli import console
from relst_store.cli.options import UsageError
from relst_store.cli.store import open_to_change


def run(arguments: Namespace) -> None:
    if arguments.trees and arguments.no_trees:
        raise UsageError("--trees and --no-trees cannot go together")
    trees = True if arguments.trees else False if arguments.no_trees else None
    if arguments.genomes and trees is None:
        raise UsageError("-g picks the genomes for --trees or --no-trees")
    store = open_to_change(arguments.store)
    store.compact(
        arguments.genomes, trees=trees, memory=arguments.memory, threads=arguments.threads
    )
    console.report(f"{arguments.store}: {summary(store._entries())}")
