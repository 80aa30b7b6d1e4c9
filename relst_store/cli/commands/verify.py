"""`relst verify`."""

from argparse import Namespace

import relst_store
from relst_store.cli import console
from relst_store.errors import DamagedError
from relst_store.storage.damage import REPAIR, RESTORE


def run(arguments: Namespace) -> None:
    store = relst_store.open(arguments.store)
    findings = store.verify(arguments.deep, threads=arguments.threads)
    for damage in findings:
        console.error(str(damage))
    if findings:
        raise DamagedError(
            f"{arguments.store} is damaged in {console.counted(len(findings), 'place')}. "
            + (RESTORE if store.is_archive else REPAIR)
        )
    console.report(f"{arguments.store}: {console.counted(len(store), 'genome')}, no damage found")
