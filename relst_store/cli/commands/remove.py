"""`relst remove`."""

from argparse import Namespace

import relst_store
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    relst_store.open(arguments.store)  # mode "a" would make a store of a mistyped path
    names = list(dict.fromkeys(arguments.genome))
    relst_store.open(arguments.store, "a").remove(*names)
    for name in names:
        console.report(f"removed {name}")
