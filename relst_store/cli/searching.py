"""The commands that search: they read queries, share out the genomes, and print in order."""

import contextlib
import functools
import itertools
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import relst_store
from relst_store.api.genome import Genome
from relst_store.cli import console, tasks
from relst_store.cli.parser import UsageError
from relst_store.cli.pipeline import chained
from relst_store.cli.table import Labels
from relst_store.errors import InputError
from relst_store.formats.io.streams import STDIN
from relst_store.formats.io.text import excerpt
from relst_store.formats.queries import Queries, pattern_letters, read_queries
from relst_store.native import Bytes
from relst_store.parallel import progress
from relst_store.parallel.cluster import connected
from relst_store.parallel.threads import slices

Result = TypeVar("Result")
Stream = Iterable[Bytes | tasks.Cut | int]
"""Text to print, a note of hits left out, or a number of searches that are done."""

_MOST_COUNTS = 1 << 21
"""`count` prints query by query, so it holds a batch's counts in every genome."""


class _Search:
    """The genomes that a command searches, and where it does so."""

    def __init__(self, arguments: Namespace, client: Any) -> None:
        self._store = relst_store.open(arguments.store, verify=arguments.verify)
        self._names = self._store.select(arguments.genomes)
        self.genomes = [self._store[name] for name in self._names]
        self._client = client
        self._threads = arguments.threads
        # A cluster's worker runs a task on each of its cores.
        self.settings = Namespace(**vars(arguments) | {"threads": 1}) if client else arguments

    def results(self, task: Callable[[Genome], Result]) -> Iterator[Result]:
        if self._client is None:
            return map(task, self.genomes)
        return (each for _, each in self._store.map(task, self._names, scheduler=self._client))

    def streams(self, task: Callable[[Genome], Stream], searches: int) -> Iterator[Stream]:
        task = functools.partial(_listed, task) if self._client else task
        return (itertools.chain(stream, [searches]) for stream in self.results(task))

    def print(self, fields: tuple[str, ...], streams: Iterable[Stream]) -> None:
        """Print the table. Its header waits for the first row, so a refusal prints nothing."""
        header = ["#" + "\t".join(fields)]
        cut: tasks.Cut | None = None
        items = chained(streams, self._threads)
        with contextlib.closing(items), _progress() as advance:
            for item in items:
                if isinstance(item, int):
                    advance(item)
                elif isinstance(item, tasks.Cut):
                    cut = cut._replace(queries=cut.queries + item.queries) if cut else item
                else:
                    console.lines(header)
                    header = []
                    console.write(item)
        console.lines(header)
        if cut:
            others = f", and in {cut.queries - 1:,} more searches" * (cut.queries > 1)
            console.warn(
                f"--max-hits {self.settings.max_hits} cut the hits of {cut.first!r} in "
                f"{cut.genome!r}{others}. Raise it to see them all."
            )


def _listed(task: Callable[[Genome], Stream], genome: Genome) -> Stream:
    return list(task(genome))


def _progress() -> contextlib.AbstractContextManager[Callable[[int], object]]:
    if console.is_terminal(sys.stdout):  # a bar would be drawn over the rows
        return contextlib.nullcontext(lambda done: None)
    return progress.bar("searching", None, " searches")


@contextlib.contextmanager
def _search(arguments: Namespace) -> Iterator[_Search]:
    with connected(arguments.scheduler) as client:
        yield _Search(arguments, client)


def _patterns(arguments: Namespace) -> Iterator[Queries]:
    """Check the typed patterns at once, and read the files as they are needed."""
    if not arguments.patterns and not arguments.files:
        raise UsageError("give a pattern, or a file of them with -f")
    if arguments.files.count(STDIN) > 1:
        raise UsageError("standard input can be read only once")
    for pattern in arguments.patterns:
        try:
            pattern_letters(pattern)
        except InputError as error:
            raise InputError(_mistaken(pattern, arguments.store) or str(error)) from None
    typed = [Queries.of(arguments.patterns)] if arguments.patterns else []
    batches = itertools.chain(typed, *map(read_queries, arguments.files))
    return batches if getattr(arguments, "iupac", False) else _noting_codes(batches)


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


def _print_each(
    arguments: Namespace,
    fields: tuple[str, ...],
    task: Callable[[Namespace, Queries, Genome], Stream],
    batches: Iterable[Queries],
) -> None:
    with _search(arguments) as search:
        streams = (
            stream
            for batch in batches
            for stream in search.streams(
                functools.partial(task, search.settings, batch), len(batch)
            )
        )
        search.print(fields, streams)


def count(arguments: Namespace) -> None:
    batches = _patterns(arguments)
    with _search(arguments) as search:
        names = Labels.of([genome.name for genome in search.genomes])

        def stream(batch: Queries) -> Stream:
            counts = np.empty((len(search.genomes), len(batch)), np.int64)
            task = functools.partial(tasks.count, search.settings, batch)
            for number, result in enumerate(search.results(task)):
                counts[number] = result
                yield len(batch)
            yield from tasks.count_rows(batch, names, counts)

        step = max(_MOST_COUNTS // max(len(search.genomes), 1), 1)
        parts = (
            batch.part(part.start, part.stop)
            for batch in batches
            for part in slices(len(batch), step)
        )
        search.print(tasks.COUNT, map(stream, parts))


def locate(arguments: Namespace) -> None:
    _print_each(arguments, tasks.LOCATE, tasks.locate, _patterns(arguments))


def mems(arguments: Namespace) -> None:
    fields = tasks.MEM_COUNTS if arguments.count else tasks.MEMS
    _print_each(arguments, fields, tasks.mems, read_queries(arguments.file, allow_empty=True))


def matchstats(arguments: Namespace) -> None:
    batches = read_queries(arguments.file, allow_empty=True)
    _print_each(arguments, tasks.MATCHSTATS, tasks.matchstats, batches)


def repeats(arguments: Namespace) -> None:
    with _search(arguments) as search:
        task = functools.partial(tasks.repeats, search.settings)
        search.print(tasks.REPEATS, search.streams(task, 1))


def unique(arguments: Namespace) -> None:
    genome = relst_store.open(arguments.store, verify=arguments.verify)[arguments.genome]
    text = tasks.unique(arguments, genome)
    console.lines(["#" + "\t".join(tasks.UNIQUE)])
    for part in text:
        console.write(part)
