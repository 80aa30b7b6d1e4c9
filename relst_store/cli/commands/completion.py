"""`relst completion`."""

from argparse import Namespace

import shtab

from relst_store.cli import console


def run(arguments: Namespace) -> None:
    console.lines([shtab.complete(arguments.main_parser(shtab.FILE), arguments.shell)])
