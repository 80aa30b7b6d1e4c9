"""The patterns of a command: those typed, and those in its files."""

import contextlib
import functools
import itertools
import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

import relst_store
from relst_store.api.searches import tolerance
from relst_store.cli import console
from relst_store.cli.options import UsageError
from relst_store.errors import InputError
from relst_store.formats.batch import Queries, pattern_letters
from relst_store.formats.io.streams import STDIN
from relst_store.formats.io.text import excerpt
from relst_store.formats.patterns.oligos import typed_oligo
from relst_store.formats.queries import read_queries
from relst_store.search.inexact.tolerance import Tolerance


def read_patterns(arguments: Namespace, notes_codes: bool = True) -> Iterator[Queries]:
    """Check the typed patterns at once, and read the files as they are needed."""
    if not arguments.patterns and not arguments.files:
        raise UsageError("give a pattern, or a file of them with -f")
    patterns = [typed_oligo(word, arguments.iupac) for word in arguments.patterns]
    for pattern in patterns:
        try:
            pattern_letters(pattern)
        except InputError as error:
            raise InputError(_mistaken(pattern, arguments.store) or str(error)) from None
    files = (read_queries(path, reads_inosine=arguments.iupac) for path in arguments.files)
    batches = itertools.chain([Queries.of(patterns)] if patterns else [], *files)
    return _noting_codes(batches) if notes_codes and not arguments.iupac else batches


def primer_letters(path: str) -> Callable[[str, int, int], str]:
    """Return what cuts the primers of a BED file from the one reference that has their contig."""

    @functools.cache
    def holder(contig: str) -> "relst_store.Genome":
        store = relst_store.open(path)
        references = [store[row.genome] for row in store.table() if row.reference is None]
        found = [genome for genome in references if contig in genome.contigs]
        if not found and contig in store and contig in store[contig].contigs:
            found = [store[contig]]  # a record that was added as a genome, and is a target
        if len(found) != 1:
            which = f"{len(found):,} references have" if found else "no reference has"
            raise InputError(
                f"the primer has no sequence, and {which} a contig {contig!r} to take it from. "
                "Give the sequences in a seventh column."
            )
        return found[0]

    def fetch(contig: str, start: int, end: int) -> str:
        if end > (length := holder(contig).contigs[contig]):
            raise InputError(f"the primer ends at {end}, but {contig!r} has {length:,} letters.")
        return holder(contig).extract(contig, start, end)

    return fetch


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
