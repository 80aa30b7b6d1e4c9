"""`relst remove`."""

from argparse import Namespace

from relst_store.cli import console
from relst_store.cli.store import open_to_change


def run(arguments: Namespace) -> None:
    names = list(dict.fromkeys(arguments.genome))
    open_to_change(arguments.store).remove(*names)
    for name in names:
        console.report(f"removed {name}")
