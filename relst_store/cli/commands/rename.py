"""`relst rename`."""

from argparse import Namespace

from relst_store.cli import console
from relst_store.cli.store import open_to_change


def run(arguments: Namespace) -> None:
    open_to_change(arguments.store).rename(arguments.old, arguments.new)
    console.report(f"renamed {arguments.old} to {arguments.new}")
