"""The run-length index against the r-index, move-r and ropebwt3.

Times are CPU seconds on one thread. All the peers but ropebwt3 search one strand, and we both.
"""

from collections.abc import Iterator

from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, Timed, agree, best, cpu, is_on_path, versus
from benchmarks.run_length_peers import move_r, r_index
from benchmarks.workload import as_strings, reads_from, write_contigs

_READS, _SMEM_LENGTH = 50_000, 19


def compare(collection: Collection) -> Iterator[Row]:
    with_tree = collection.index("--tree")[1]
    build, size = collection.index()
    yield versus("Size with `--tree`", "ours without", "MB", with_tree, size, 1e-6)
    if builder := move_r(collection):
        peaks = build.answer.peak, builder.build.answer.peak
        yield versus("Build, whole command", "move-r", "s", build.seconds, builder.build.seconds)
        yield versus("Build, peak", "move-r", "MB", *peaks, 1e-6)
    for peer in filter(None, (builder, move_r(collection, rlzsa=True), r_index(collection))):
        yield versus("Size", peer.name, "MB", size, peer.index.stat().st_size, 1e-6)
    if peer := r_index(collection):
        yield peer.count_row()
        yield peer.locate_row()
    if is_on_path("ropebwt3"):
        yield _smems(collection)
    yield _totals(collection)


def against_move_r(collection: Collection) -> Iterator[Row]:
    if not collection.store.indexes() or collection.store.indexes()[0]["kind"] != "runs":
        collection.index()
    if (plain := move_r(collection)) and (sampled := move_r(collection, rlzsa=True)):
        yield plain.count_row()
        yield plain.locate_row()
        yield plain.locate_row(names=False)
        yield sampled.locate_row(names=False)


def _smems(collection: Collection) -> Row:
    work, whole = collection.work, collection.store.collection
    build = "ropebwt3", "build", "-t1", "-L", "-do"
    index = work.made(f"{collection.name}.fmd", lambda to: work.run(*build, to, collection.text))
    reads = reads_from(collection.sample, _READS)

    def ropebwt3(count: int) -> Timed:
        write_contigs(work.folder / "reads.fa", ((str(i), reads[i]) for i in range(count)))
        return work.run("ropebwt3", "mem", "-t1", f"-l{_SMEM_LENGTH}", index, "reads.fa")

    ours, theirs, loading = best(
        cpu(lambda: whole.count_mems(as_strings(reads), _SMEM_LENGTH, threads=1)),
        lambda: ropebwt3(len(reads)),
        lambda: ropebwt3(1),
    )
    rows = {tuple(map(int, line.split()[:4])) for line in theirs.answer.output.splitlines()}
    agree("SMEMs against ropebwt3", set(ours.answer.tolist()), rows)
    seconds = ours.seconds, theirs.seconds - loading.seconds
    return versus(
        "SMEMs of reads, counts only", "ropebwt3", "µs a read", *seconds, 1e6 / len(reads)
    )


def _totals(collection: Collection) -> Row:
    work, last = collection.work, list(collection.store)[-1]
    (file := work.folder / "10000.txt").write_bytes(
        b"\n".join(as_strings(collection.patterns[:10_000]))
    )
    count = *RELST, "count", collection.path, "-f", file, "--total", "-t", 1
    ours, one = best(lambda: work.run(*count), lambda: work.run(*count, "--no-index", "-g", last))
    name = "`count --total` of 10,000, whole command"
    return versus(name, "one genome", "s", ours.seconds, one.seconds)
