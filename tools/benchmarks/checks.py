"""What checking costs a warm query: a store is opened afresh, and every genome is searched."""

from collections.abc import Iterator

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import Row, Run, agree, best, cpu
from benchmarks.workload import as_strings

COLUMNS = ("Collection", "Search", "`verify=False`, s", "Times as long by default", "`verify=True`")


def costs(collection: Collection) -> Iterator[Row]:
    def counting(count: int, use_index: bool, verify: bool | None) -> Run:
        patterns, options = as_strings(collection.patterns[:count]), {"use_index": use_index}
        path = collection.path
        return cpu(
            lambda: relst_store.open(path, verify=verify).count_many(patterns, threads=1, **options)
        )

    collection.index()
    for count, use_index in ((1_000, False), (10_000, True)):
        runs = (counting(count, use_index, verify) for verify in (False, None, True))
        unchecked, *checked = best(*runs, rounds=7)
        agree("Counts", checked[0].answer, unchecked.answer)
        name = f"{count:,} patterns, {'with' if use_index else 'without'} the index"
        yield name, unchecked.seconds, *(each.seconds / unchecked.seconds for each in checked)
