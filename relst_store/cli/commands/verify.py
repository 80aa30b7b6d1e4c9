"""`relst verify`."""

from argparse import Namespace

import relst_store
from relst_store.cli import console
from relst_store.errors import DamagedError
from relst_store.storage.archive.source import without_secrets
from relst_store.storage.damage import COPY_LINKS, LINK, REPAIR, RESTORE


def run(arguments: Namespace) -> None:
    store = relst_store.open(arguments.store)
    findings = store.verify(arguments.deep, threads=arguments.threads)
    shown = without_secrets(arguments.store)
    for damage in findings:
        console.error(str(damage))
    if findings:
        if all(LINK in damage.problem for damage in findings):
            raise DamagedError(f"{shown} cannot be read. {COPY_LINKS}")
        raise DamagedError(
            f"{shown} is damaged in {console.counted(len(findings), 'place')}. "
            + (RESTORE if store.is_archive else REPAIR)
        )
    console.report(f"{shown}: {console.counted(len(store), 'genome')}, no damage found")
