"""The alignment index against the run-length index, its peers, and the reference alone."""

import functools
import itertools
import shutil
from collections.abc import Callable, Iterator

import numpy as np

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import Row, agree, best, cpu, versus
from benchmarks.run_length_peers import counting, move_r, r_index
from benchmarks.workload import as_strings, reads_from, windows_of
from relst_store.catalog.indexes import stored_indexes
from relst_store.search.exact.count import count_patterns

EDITS = range(4)
READ_COLUMNS = ("Collection", "Reads", "Index of", *(f"{edits} edits" for edits in EDITS))
_READS, _READ_LENGTH = 20_000, 150
_LEFT_OUT, _FEW = 0.1, 8


def compare(collection: Collection) -> Iterator[Row]:
    store, patterns = collection.store, as_strings(collection.patterns)
    runs_size = collection.index()[1]
    build, size = collection.index("--kind", "alignment")
    yield versus("Size", "our run-length index", "MB", size, runs_size, 1e-6)
    if builder := move_r(collection):
        yield versus("Build, whole command", "move-r", "s", build.seconds, builder.build.seconds)
    if peer := r_index(collection):
        yield peer.locate_row()

    reference, each = next(iter(store.values())), 1e6 / len(patterns)
    alone, *timed = best(
        cpu(lambda: reference.locate_many(patterns, threads=1)),
        cpu(lambda: store.loci_many(patterns, threads=1)),
        cpu(lambda: store.loci_many(patterns, recombinants=True, threads=1)),
        rounds=5,
    )
    for name, ours in zip(("`loci`", "`loci --recombinants`"), timed, strict=True):
        agree(name, np.unique(ours.answer.query), np.arange(len(patterns)))
        peer_name = "`locate` in the reference"
        yield versus(name, peer_name, "µs a pattern", ours.seconds, alone.seconds, each)

    store.index()
    indexes = stored_indexes(store._catalog, "alignment")
    graphs = [part.graph for index in indexes for part in index.parts()]
    letters = collection.patterns.ravel()
    offsets = np.arange(0, len(letters) + 1, patterns.itemsize)
    nodes, totals = best(
        cpu(lambda: sum(count_patterns(graph, letters, offsets, True, 1) for graph in graphs)),
        counting(collection),
        rounds=5,
    )
    agree("The patterns that occur", nodes.answer > 0, totals.answer > 0)
    name = "Count the nodes that match, recombinants' too"
    yield versus(name, "our run-length index", "µs a pattern", nodes.seconds, totals.seconds, each)


def reads_of_others(collection: Collection) -> Iterator[Row]:
    """The thesis's experiment: the share of reads that match, from genomes that are left out."""
    names, path = list(collection.store), collection.work.folder / "left-out.relst"
    kept = len(names) - 2 * int(_LEFT_OUT * len(names) / 2)  # so that no diploid sample is parted
    texts = b"".join(collection.store[name].text() for name in names[kept:])
    others = np.frombuffer(texts, np.uint8)
    batches = {
        "Exact": as_strings(windows_of(others, _READS, _READ_LENGTH)),
        "With errors": as_strings(reads_from(others, _READS)),
    }
    reference = collection.store[names[0]]
    for kind, reads in batches.items():
        yield kind, "The reference", *_shares(reference.locate_many, reads)
    for count in (1 + _FEW, kept):
        shutil.rmtree(path, ignore_errors=True)
        store = relst_store.open(path, "a")
        store.copy(collection.store, names[:count])
        store.index("alignment")
        for (kind, reads), recombinants in itertools.product(batches.items(), (False, True)):
            search = functools.partial(store.loci_many, recombinants=recombinants)
            name = f"{count:,} genomes" + " and their recombinants" * recombinants
            yield kind, name, *_shares(search, reads)


def _shares(search: Callable[..., np.recarray], reads: np.ndarray) -> Iterator[str]:
    left = reads
    for edits in EDITS:
        left = np.delete(left, search(left, edits=edits).query)
        yield f"{1 - len(left) / len(reads):.2%}"
