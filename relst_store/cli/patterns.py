"""The patterns of a command: those typed, and those in its files."""

import contextlib
import itertools
import re
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import relst_store
from relst_store.api.searches import tolerance
from relst_store.cli import console
from relst_store.cli.options import UsageError
from relst_store.errors import InputError
from relst_store.formats.batch import Queries, pattern_letters
from relst_store.formats.io.streams import STDIN
from relst_store.formats.io.text import excerpt
from relst_store.formats.queries import read_queries
from relst_store.search.inexact.tolerance import Tolerance


def read_patterns(arguments: Namespace, notes_codes: bool = True) -> Iterator[Queries]:
    """Check the typed patterns at once, and read the files as they are needed."""
    if not arguments.patterns and not arguments.files:
        raise UsageError("give a pattern, or a file of them with -f")
    for pattern in arguments.patterns:
        try:
            pattern_letters(pattern)
        except InputError as error:
            raise InputError(_mistaken(pattern, arguments.store) or str(error)) from None
    typed = [Queries.of(arguments.patterns)] if arguments.patterns else []
    batches = itertools.chain(typed, *map(read_queries, arguments.files))
    return _noting_codes(batches) if notes_codes and not arguments.iupac else batches


def tolerance_of(arguments: Namespace) -> Tolerance:
    if arguments.mismatches and arguments.edits:
        raise UsageError("give --mismatches or --edits, not both. A mismatch counts as an edit")
    return tolerance(arguments.mismatches, arguments.edits, arguments.iupac)


def _noting_codes(batches: Iterator[Queries]) -> Iterator[Queries]:
    """Warn once, lest a degenerate primer with no hits be taken for absent."""
    for batch in batches:
        if (found := batch.first_degenerate()) is not None:
            console.warn(
                f"{excerpt(batch.name(found))} has an ambiguity code, which matches only itself. "
                "To match the bases that it stands for, use `locate --iupac`."
            )
            yield batch
            break
        yield batch
    yield from batches


def _mistaken(word: str, store: str) -> str | None:
    """Say what a word that is no pattern seems to be instead."""
    with contextlib.suppress(OSError):
        if word == STDIN or Path(word).is_file():
            return f"{word!r} is a file. Write -f before it."
    if word in relst_store.open(store):
        return f"{word!r} is a genome, not a pattern. Write -g before each genome."
    if re.search(r"/|\.(f\w+|txt|gz)$", word):
        return f"{word!r} is neither DNA nor a file. To read patterns from a file, use -f."
    return None
