"""Whole commands on a collection: on two threads against one, and against another installation."""

import functools
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, Timed, agree, best, process, process_cpu
from benchmarks.workload import as_strings, reads_from, windows_of, write_contigs
from relst_store.alphabet import reverse_complement

THREAD_COLUMNS = ("Collection", "Command", "One, s", "Two, s", "Times as fast", "Less start-up")
BASELINE_COLUMNS = ("Collection", "Command", "Ours, s", "The baseline, s", "Times as fast")
_Words = Sequence[object]


class _Files:
    """Queries that are drawn from a collection."""

    def __init__(self, of: Collection) -> None:
        self._of = of

    def reads(self, count: int) -> Path:
        return self._fasta(f"{count}-reads", reads_from(self._of.sample, count))

    def windows(self, count: int, length: int) -> Path:
        return self._fasta(
            f"{count}x{length}", windows_of(self._of.sample, count + 9, length)[:count]
        )

    def pairs(self, count: int) -> Path:
        products = windows_of(self._of.sample, count + 9, 300)[:count]
        rows = (b"%b\t%b\n" % (p[:20].data, reverse_complement(p[-20:]).data) for p in products)
        (path := self._of.work.folder / f"{count}-pairs.tsv").write_bytes(b"".join(rows))
        return path

    def _fasta(self, name: str, rows: Sequence) -> Path:
        path = self._of.work.folder / f"{name}.fa"
        write_contigs(path, ((f"q{number}", row) for number, row in enumerate(rows)))
        return path


def _delete(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def two_threads(of: Collection) -> Iterator[Row]:
    """By the clock. Start-up is the time of counting one pattern in one genome."""
    files, new, (first, *_) = _Files(of), of.work.folder / "new", of.store
    store, compared = of.path, ("--reference", first)
    of.store.archive(archive := of.work.folder / f"{of.name}.zip")
    commands: dict[str, _Words] = {
        "add": ("add", new, of.fastas[0].parent),
        "add --no-tree": ("add", new, of.fastas[0].parent, "--no-tree"),
        "restore": ("restore", archive, new),
        "archive": ("archive", store, new),
        "export --bgzip": ("export", store, new, "--bgzip"),
        "verify --deep": ("verify", store, "--deep"),
        "variants --each": ("variants", store, "--each", "--reference", list(of.store)[-1]),
        "msa": ("msa", store, *compared),
        "distances": ("distances", store, *compared),
        "markers": ("markers", store, "--in", "length % 2"),
        "align": ("align", store, files.windows(100, 1000)),
        "amplicon --report": ("amplicon", store, "-f", files.pairs(100), "--report"),
        "locate --mismatches 2": ("locate", store, "-f", files.reads(2000), "--mismatches", 2),
        "index --kind alignment": ("index", store, "--kind", "alignment"),
        "loci --edits 1": ("loci", store, "-f", files.reads(50_000), "--edits", 1),
        "index": ("index", store),
        "count --total": ("count", store, "-f", files.windows(3_000_000, 32), "--total"),
        "locate": ("locate", store, "-f", files.windows(20_000_000 // len(of.store), 32)),
        "mems --collection": ("mems", store, files.reads(500_000), "--collection", "--count"),
    }

    def run(words: _Words, threads: int) -> Timed:
        _delete(new)
        if words[0] == "index":
            of.store.drop_index()
        return process(Path("/dev/null"), *RELST, *words, "-t", threads)()

    of.store.drop_index()
    (start,) = best(lambda: run(("count", store, "ACGTACGTACGT", "-g", first), 1))
    for name, words in commands.items():
        one, two = (
            t.seconds for t in best(*(functools.partial(run, words, n) for n in (1, 2)), rounds=2)
        )
        yield f"`{name}`", one, two, one / two, (one - start.seconds) / (two - start.seconds)


def against(of: Collection, baseline: Path | None) -> Iterator[Row]:
    """CPU time. Each installation has its own copy of the store, and builds its own indexes.

    Give both their bytecode first, or the one that lacks it seems slow to start.
    """
    if baseline is None:
        return
    files, folder, (first, *_, last) = _Files(of), of.work.folder, of.store
    pattern, contig = as_strings(of.patterns)[0].decode(), next(iter(of.store[first].contigs))
    one, read, reads = ("-g", first), files.reads(4), files.reads(10_000)
    searches: dict[str, _Words] = {
        "list": ("list",),
        "extract": ("extract", last),
        "extract --locus": ("extract", "--locus", f"{{{contig}}}:5001-5100", "-g", last),
        "count": ("count", pattern, *one),
        "locate": ("locate", pattern),
        "mems": ("mems", read, *one),
        "align": ("align", read, *one),
        "amplicon": ("amplicon", "-f", files.pairs(1), *one),
        "locate --iupac": ("locate", f"{pattern[:9]}N{pattern[10:20]}N", "--iupac"),
        "locate --max-hits 1": ("locate", pattern[:8], "--max-hits", 1),
        "index --kind alignment": ("index", "--kind", "alignment"),
        "loci": ("loci", pattern),
        "loci --edits 3, 10,000 reads": ("loci", "-f", reads, "--edits", 3),
        "index": ("index",),
        "count --total, 100,000": ("count", "-f", files.windows(100_000, 32), "--total"),
        "locate, 2,000": ("locate", "-f", files.windows(2000, 32)),
        "mems --collection, 100,000": ("mems", files.reads(100_000), "--collection", "--count"),
        "archive": ("archive", folder / "new"),
    }
    programs = RELST, (baseline,)
    for number, program in enumerate(programs):
        _delete(folder / f"{number}.relst")
        of.work.run(*program, "add", f"{number}.relst", "--list", _listed(of), "--no-tree")

    def run(number: int, command: object, *words: object) -> Timed:
        start = *programs[number], command, folder / f"{number}.relst"
        _delete(folder / "new")
        if command == "index":
            of.work.run(*start, "--drop")
        threads = ("-t", 1) * (command not in ("list", "extract", "archive"))
        return process_cpu(folder / f"{number}.txt", *start, *words, *threads)()

    for name, words in searches.items():
        runs = (functools.partial(run, number, *words) for number in range(2))
        ours, theirs = best(*runs, rounds=2 if words[0] in ("index", "archive") else 4)
        if words[0] in ("count", "locate", "loci", "mems") and "--max-hits" not in words:
            agree(name, ours.answer.read_bytes(), theirs.answer.read_bytes())
        yield f"`{name}`", ours.seconds, theirs.seconds, theirs.seconds / ours.seconds


def _listed(of: Collection) -> Path:
    rows = (f"{name}\t{path}\n" for name, path in zip(of.store, of.fastas, strict=True))
    (path := of.work.folder / "genomes.tsv").write_text("".join(rows))
    return path
