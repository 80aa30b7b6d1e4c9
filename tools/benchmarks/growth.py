"""How size, building and queries follow the number of genomes, on a simulated outbreak.

Each genome of 30 kbp is an earlier one with two substitutions. Times are CPU seconds on one thread.
"""

import collections
import functools
import shutil
import statistics
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.measuring import RELST, Row, agree, best, cpu
from benchmarks.workload import Workspace, as_strings, windows_of
from relst_store.native import Bytes
from relst_store.sequence.simulation import random_bases

COLUMNS = ("Genomes", "Kept as", "MB", "Build, s", "Count by genome, µs", "Its own query, µs")
UPKEEP_COLUMNS = ("Genomes", "Files", "Open, ms", "`add`", "`list`", "`count`", "`remove`")
_LENGTH, _SUBSTITUTIONS = 30_000, 2
_GENOMES_PER_FILE = 10_000
_PATTERNS, _MOST_SEARCHES = 10_000, 2_000_000
_OPENING = """
import sys, time, relst_store
relst_store.open(sys.argv[1])["g0"].info()
start = time.process_time()
relst_store.open(sys.argv[2])[sys.argv[3]].info()
print(time.process_time() - start)
"""


class Outbreak:
    def __init__(self, genomes: int) -> None:
        rng = np.random.default_rng(0)
        self.ancestor = random_bases(rng, _LENGTH)
        self.changes: list[dict[int, int]] = [{}]
        while len(self.changes) < genomes:
            places = rng.integers(0, _LENGTH, _SUBSTITUTIONS)
            others = [rng.choice(list(set(b"ACGT") - {base})) for base in self.ancestor[places]]
            parent = self.changes[rng.integers(len(self.changes))]
            self.changes.append(parent | dict(zip(places.tolist(), others, strict=True)))

    def letters(self, number: int) -> Bytes:
        letters, own = self.ancestor.copy(), self.changes[number]
        letters[list(own)] = list(own.values())
        return letters


@functools.cache
def outbreak_stores(work: Workspace, most: int, trees: bool) -> dict[int, tuple[Path, float]]:
    """Return a store for each power of ten, with the time that adding its genomes took."""
    outbreak, stores, fasta = Outbreak(most), {}, work.folder / "outbreak.fa"
    for count in (10**power for power in range(len(str(most)))):
        path, seconds = work.folder / f"outbreak-{count}-{trees}.relst", 0.0
        shutil.rmtree(path, ignore_errors=True)
        for first in range(0, count, _GENOMES_PER_FILE):
            with fasta.open("wb") as file:
                for number in range(first, min(first + _GENOMES_PER_FILE, count)):
                    file.write(b">g%d\n%b\n" % (number, outbreak.letters(number).data))
            options = "--each-record", "-t", 1, *["--no-tree"] * (not trees)
            seconds += work.run(*RELST, "add", path, fasta, *options).seconds
        stores[count] = path, seconds
    return stores


def curves(work: Workspace, most: int, plots: Path | None) -> Iterator[Row]:
    """An index's size and time are its own, beside a store with no trees."""
    rows = []
    for count, with_trees in outbreak_stores(work, most, True).items():
        for row in _ways(work, count, with_trees, outbreak_stores(work, most, False)[count]):
            rows.append((count, *row))
            yield f"{count:,}", *row
    if plots:
        _draw(rows, plots / "growth.png")


def _ways(work: Workspace, count: int, *stores: tuple[Path, float]) -> Iterator[Row]:
    trees, bare = (relst_store.open(path, "a") for path, _ in stores)
    last = np.frombuffer(trees[f"g{count - 1}"].text(), np.uint8)
    patterns = as_strings(windows_of(last, _PATTERNS, 32))
    few = patterns[: max(_MOST_SEARCHES // count, 100)]
    expected = trees.count_totals(few)

    def each(search: Callable[..., object], some: np.ndarray) -> float:
        return 1e6 * best(cpu(lambda: search(some, threads=1)))[0].seconds / len(some)

    def by_genome(store: relst_store.Store) -> float:
        agree("Totals", store.count_totals(few), expected)
        return each(store.count_totals, few)

    for name, store, (_, seconds) in zip(("Trees", "No trees"), (trees, bare), stores, strict=True):
        yield name, store.info()["bytes"] / 1e6, seconds, by_genome(store), ""
    for kind, name in (("runs", "Run-length index"), ("alignment", "Alignment index")):
        seconds = work.run(*RELST, "index", bare.path, "--kind", kind, "-t", 1).seconds
        own = each(bare.collection.count_many if kind == "runs" else bare.loci_many, patterns)
        yield name, bare.indexes()[0]["bytes"] / 1e6, seconds, by_genome(bare), own
        bare.drop_index()


def _draw(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10.5, 3.8), layout="constrained")
    queries, sizes, builds = figure.subplots(1, 3)
    series = collections.defaultdict(list)
    for count, name, *figures in rows:
        series[name].append((count, *figures))
    own_queries = {"Run-length index": "`collection.count_many`", "Alignment index": "`loci`"}
    for number, (name, points) in enumerate(series.items()):
        counts, size, build, count, own = zip(*points, strict=True)
        for axes, values in ((queries, count), (sizes, size), (builds, build)):
            axes.loglog(counts, values, ".-", color=f"C{number}", label=name * (axes is sizes))
        if name in own_queries:
            label = own_queries[name].strip("`")
            queries.loglog(counts, own, ".--", color=f"C{number}", label=label)
    titles = "Count by genome, µs a pattern", "Size, MB", "Adding or building, s"
    for axes, title in zip((queries, sizes, builds), titles, strict=True):
        axes.set(xlabel="genomes", title=title)
    queries.legend(frameon=False)
    sizes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def upkeep(work: Workspace, most: int) -> Iterator[Row]:
    """Whole commands on the stores with trees, in µs a genome. `remove` takes one in ten."""
    stores = outbreak_stores(work, most, True)
    for count in sorted({10, most // 10, most} & set(stores)):
        path, adding = stores[count]
        opening = sys.executable, "-c", _OPENING, stores[1][0], path, f"g{count - 1}"
        opened = statistics.median(float(work.run(*opening).answer.output) for _ in range(5))
        pattern = relst_store.open(path)["g0"].extract("g0", 1000, 1032)
        listing, counting = best(
            functools.partial(work.run, *RELST, "list", path),
            functools.partial(work.run, *RELST, "count", path, pattern, "-t", 1),
        )
        for timed in (listing, counting):
            agree("The rows printed", timed.answer.output.count("\n"), count + 1)
        copy = shutil.copytree(path, work.folder / "shrinking.relst")
        removing = work.run(*RELST, "remove", copy, *(f"g{n}" for n in range(2, count, 10)))
        shutil.rmtree(copy)
        seconds = adding, listing.seconds, counting.seconds, removing.seconds
        files = len(list(path.rglob("*")))
        yield f"{count:,}", files, 1e3 * opened, *(1e6 * spent / count for spent in seconds)
