"""`relst compile`."""

from argparse import Namespace

from relst_store.api.precompile import fill_cache
from relst_store.cli import console


def run(arguments: Namespace) -> None:
    compiled, total, folder = fill_cache(arguments.threads)
    console.report(f"{folder}: {console.counted(total, 'kernel')}, {compiled:,} of them new")
