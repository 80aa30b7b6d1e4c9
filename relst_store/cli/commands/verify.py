"""`relst verify`."""

import contextlib
from argparse import Namespace

import relst_store
from relst_store.cli import console
from relst_store.errors import DamagedError, InputError
from relst_store.formats.tables.cells import quoted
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
    if arguments.against:
        _compare(store, arguments)
    else:
        console.report(f"{shown}: {console.counted(len(store), 'genome')}, no damage found")


def _compare(store: "relst_store.Store", arguments: Namespace) -> None:
    rows = store._originals(arguments.against, arguments.threads)
    lines = (f"{quoted(row.file)}\t{quoted(row.genome or '.')}" for row in rows)
    with contextlib.suppress(
        BrokenPipeError
    ):  # the status must still tell of a file that is lacking
        console.lines(["#file\tgenome", *lines])
    if problems := [row.problem for row in rows if row.problem]:
        for problem in problems:
            console.error(problem)
        files = console.counted(len({row.file for row in rows}), "file")
        raise InputError(f"Of {files}, the store lacks {len(problems):,}. Keep or add those.")
