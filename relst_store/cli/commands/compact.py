"""`relst compact`."""

from argparse import Namespace

import relst_store
from relst_store.catalog.summary import summary
from relst_store.cli import console
from relst_store.cli.options import UsageError


def run(arguments: Namespace) -> None:
    if arguments.trees and arguments.no_trees:
        raise UsageError("--trees and --no-trees cannot go together")
    trees = True if arguments.trees else False if arguments.no_trees else None
    if arguments.genomes and trees is None:
        raise UsageError("-g picks the genomes for --trees or --no-trees")
    relst_store.open(arguments.store)  # mode "a" would make a store of a mistyped path
    store = relst_store.open(arguments.store, "a")
    store.compact(
        arguments.genomes, trees=trees, memory=arguments.memory, threads=arguments.threads
    )
    console.report(f"{arguments.store}: {summary(store._entries())}")
