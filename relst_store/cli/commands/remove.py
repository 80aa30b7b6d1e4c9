"""`relst remove`."""

from argparse import Namespace

from relst_store.cli import console
from relst_store.cli.store import open_to_change


def run(arguments: Namespace) -> None:
    names = list(dict.fromkeys(arguments.genome))
    limits = {"memory": arguments.memory, "threads": arguments.threads}
    open_to_change(arguments.store).remove(*names, keep_targets=arguments.keep_targets, **limits)
    for name in names:
        console.report(f"removed {name}")
