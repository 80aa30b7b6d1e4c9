"""`relst rename`."""

from argparse import Namespace

import relst_store
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    relst_store.open(arguments.store)  # mode "a" would make a store of a mistyped path
    relst_store.open(arguments.store, "a").rename(arguments.old, arguments.new)
    console.report(f"renamed {arguments.old} to {arguments.new}")
