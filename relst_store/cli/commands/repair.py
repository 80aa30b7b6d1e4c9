"""`relst repair`."""

from argparse import Namespace

from relst_store.cli import console
from relst_store.cli.store import open_to_change


def run(arguments: Namespace) -> None:
    store = open_to_change(arguments.store)
    limits = {"memory": arguments.memory, "threads": arguments.threads}
    outcomes = store.repair(arguments.sources, drop=arguments.drop, **limits)
    for name, outcome in outcomes.items():
        console.report(f"{outcome} {name}")
    console.report(f"{arguments.store}: {console.counted(len(store), 'genome')}, no damage left")
