"""`relst repair`."""

from argparse import Namespace

import relst_store
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    relst_store.open(arguments.store)  # mode "a" would make a store of a mistyped path
    store = relst_store.open(arguments.store, "a")
    limits = {"memory": arguments.memory, "threads": arguments.threads}
    outcomes = store.repair(arguments.sources, drop=arguments.drop, **limits)
    for name, outcome in outcomes.items():
        console.report(f"{outcome} {name}")
    console.report(f"{arguments.store}: {console.counted(len(store), 'genome')}, no damage left")
