"""Compares SMEMs, all MEMs and extraction with ropebwt3, bwa, MUMmer and samtools."""

from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.measuring import RELST, Row, agree, best, is_on_path, process, timing
from benchmarks.workload import Workload, as_strings

READS = 200_000
SMEM_LENGTH = 31
_MEM_LENGTH = 20
Smems = set[tuple[int, ...]]


def compare(work: Workload) -> Iterator[Row]:
    comparisons = {"ropebwt3": _ropebwt3, "bwa": _bwa, "mummer": _mummer, "samtools": _samtools}
    for program, comparison in comparisons.items():
        if is_on_path(program):
            yield from comparison(work)


def _lines(path: Path) -> Iterator[list[str]]:
    with path.open() as file:
        yield from map(str.split, file)


def _smems(work: Workload, peer: str, parse: Callable[[Path], Smems], *command: object) -> Row:
    """The peer is not charged for loading its index: its time on a single read is taken off."""
    reads = work.reads(READS)
    ours, theirs, loading = best(
        timing(lambda: work.genome.count_mems(as_strings(reads), SMEM_LENGTH, threads=1)),
        process(work.folder / "smems.txt", *command, work.fastq(READS)),
        process(work.folder / "nothing.txt", *command, work.fastq(1)),
    )
    found, expected = set(ours.answer.tolist()), parse(theirs.answer)
    # bwa joins contigs end to end and turns N into random bases, so a few of its matches run on.
    if peer != "bwa fastmap" or len(found ^ expected) > len(found) / 1000:
        agree(f"SMEMs against {peer}", found, expected)
    searching = theirs.seconds - loading.seconds
    each = (1e9 * seconds / reads.size for seconds in (ours.seconds, searching))
    return "SMEMs of reads, counts only", f"`{peer}`", "ns a base", *each, searching / ours.seconds


def _ropebwt3(work: Workload) -> Iterator[Row]:
    def parse(path: Path) -> Smems:
        return {tuple(map(int, line[:4])) for line in _lines(path)}

    index = work.made(
        "target.fmd", lambda path: process(path, "ropebwt3", "build", "-d", work.target)()
    )
    yield _smems(work, "ropebwt3 mem", parse, "ropebwt3", "mem", "-t1", f"-l{SMEM_LENGTH}", index)


def _bwa(work: Workload) -> Iterator[Row]:
    def parse(path: Path) -> Smems:
        found, read = set(), 0
        for line in _lines(path):
            if line[:1] == ["SQ"]:
                read = int(line[1])
            elif line[:1] == ["EM"]:
                found.add((read, *map(int, line[1:4])))
        return found

    index = work.made("bwa", lambda path: process(path, "bwa", "index", "-p", path, work.target)())
    yield _smems(work, "bwa fastmap", parse, "bwa", "fastmap", "-w0", f"-l{SMEM_LENGTH}", index)


def _plain_target(work: Workload) -> Path:
    return work.made(
        "target.fa", lambda path: process(path, *RELST, "extract", work.store.path, "target")()
    )


def _mummer(work: Workload) -> Iterator[Row]:
    length = _MEM_LENGTH if len(work.text) < 50_000_000 else 5 * _MEM_LENGTH
    options = "-g", "target", "--kind", "mem", "-l", length, "-t", 1
    peer = "mummer", "-maxmatch", "-b", "-n", "-c", "-F", "-l", length
    ours, theirs = best(
        process(work.folder / "mems.tsv", *RELST, "mems", work.store.path, work.sibling, *options),
        process(work.folder / "mems.txt", *peer, _plain_target(work), work.sibling),
    )
    found = {
        (query, int(first), int(last), contig, int(start), strand)
        for query, first, last, _, contig, start, _, strand in list(_lines(ours.answer))[1:]
    }
    expected, query, strand = set(), "", ""
    for line in _lines(theirs.answer):
        if line[0] == ">":
            query, strand = line[1], "-" if line[-1] == "Reverse" else "+"
            continue
        start, place, matched = map(int, line[1:])
        first = place - 1 if strand == "+" else place - matched
        expected.add((query, first, first + matched, line[0], start - 1, strand))
    agree("MEMs", found, expected)
    name = f"All MEMs of a genome, length {length}, whole process"
    yield (
        name,
        "`mummer -maxmatch`",
        "s",
        ours.seconds,
        theirs.seconds,
        theirs.seconds / ours.seconds,
    )


def _samtools(work: Workload) -> Iterator[Row]:
    def compress(path: Path) -> None:
        process(path, "bgzip", "-c", _plain_target(work))()
        process(work.folder / "nothing.txt", "samtools", "faidx", path)()

    genome, names = work.genome, work.folder / "contigs.txt"
    names.write_text("".join(f"{name}\n" for name in genome.contigs))
    call, command, theirs = best(
        timing(lambda: [genome.extract(name) for name in genome.contigs]),
        process(work.folder / "ours.fa", *RELST, "extract", work.store.path, "target"),
        process(
            work.folder / "theirs.fa",
            "samtools",
            "faidx",
            work.made("target.fa.gz", compress),
            "-r",
            names,
        ),
        rounds=5,
    )

    def letters(path: Path) -> bytes:
        return b"".join(line for line in path.read_bytes().split(b"\n") if line[:1] != b">")

    agree("Extract", "".join(call.answer).encode(), letters(theirs.answer))
    agree("Extract", letters(command.answer), letters(theirs.answer))
    for name, ours in (("Extract a genome", call), ("Extract a genome, whole process", command)):
        each = (1e3 * timed.seconds for timed in (ours, theirs))
        yield name, "`samtools faidx`, bgzip", "ms", *each, theirs.seconds / ours.seconds
