"""What a collection costs with trees and without: adding it, its files, and one search of it."""

import shutil
from collections.abc import Iterator

import numpy as np
from pydivsufsort import divsufsort

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, agree, best, cpu

COLUMNS = (
    "Collection",
    "Trees",
    "MB",
    "Bits per base",
    "Files and folders",
    "Add, s",
    "Times the sorts",
    "One pattern, times one genome",
)
_SORTED = 100


def costs(collection: Collection) -> Iterator[Row]:
    """The sorts are pydivsufsort's, of each genome by itself, scaled up from at most 100."""
    work, genomes = collection.work, list(collection.store.values())
    bases, some = sum(map(len, genomes)), genomes[:: -(-len(genomes) // _SORTED)]
    texts = [np.frombuffer(genome.text(), np.uint8).copy() for genome in some]
    path, pattern = work.folder / "added.relst", collection.patterns[0].tobytes().decode()
    for options in ([], ["--no-tree"]):
        shutil.rmtree(path, ignore_errors=True)
        added = work.run(*RELST, "add", path, *collection.fastas, "-t", 1, *options)
        (sorts,) = best(cpu(lambda: sum(len(divsufsort(text)) for text in texts)))
        sorting = sorts.seconds * bases / sorts.answer
        paths = list(path.rglob("*"))
        size = sum(each.stat().st_size for each in paths if each.is_file())

        count = *RELST, "count", path, pattern, "-t", 1
        last = list(relst_store.open(path))[-1]
        every, one = best(
            lambda count=count: work.run(*count),
            lambda count=count, last=last: work.run(*count, "-g", last),
            rounds=5,
        )
        counts = [int(line.split()[-1]) for line in every.answer.output.splitlines()[1:]]
        agree("Counts", counts, list(collection.store.count(pattern).values()))
        sizes = size / 1e6, 8 * size / bases, len(paths)
        times = added.seconds, added.seconds / sorting, every.seconds / one.seconds
        yield "no" if options else "yes", *sizes, *times
