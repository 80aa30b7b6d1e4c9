"""Times `shared` and `markers` beside KMC, and checks them against sorted arrays of k-mers."""

import math
import re
import resource
from collections.abc import Iterator

import numpy as np

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, Run, agree, best, is_on_path, timing
from relst_store.native import Words

COLUMNS = ("Collection", "Command", "User s", "KMC", "Times as fast", "Peak MB", "KMC", "Checked")
_K, _MIN_IN = 31, 0.95
_CHECKED_GENOMES = 30
_CODES = np.full(256, -1)
_CODES[list(b"ACGT")] = range(4)


def compare(of: Collection, header: str | None) -> Iterator[Row]:
    """The group is of the genomes with a header that matches, or else is every sixth."""
    if not is_on_path("kmc"):
        return
    names = list(of.store)
    inside = [name for name in names if header and _has_header(of.store[name], header)]
    inside = inside or names[::6]
    listed = of.work.folder / "fastas.txt"
    listed.write_text("".join(f"{path}\n" for path in of.fastas))
    group = f"genome IN ({', '.join(map(_literal, inside))})"

    def by_user_time(*words: object) -> Run:
        return timing(lambda: of.work.run(*words).answer, _user_time)

    shared, markers, kmc = best(
        by_user_time(*RELST, "shared", of.path, names[0], "-t", 1),
        by_user_time(*RELST, "markers", of.path, "--in", group, "-t", 1),
        by_user_time("kmc", f"-k{_K}", "-t1", "-ci1", "-fm", f"@{listed}", "kmers", "."),
    )
    checked = _check(of.store, names[:_CHECKED_GENOMES], set(inside))
    for command, ours, words in zip(("shared", "markers"), (shared, markers), checked, strict=True):
        times = ours.seconds, kmc.seconds, kmc.seconds / ours.seconds
        yield f"`{command}`", *times, ours.answer.peak / 1e6, kmc.answer.peak / 1e6, words


def _user_time() -> float:
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime


def _literal(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"


def _has_header(genome: relst_store.Genome, pattern: str) -> bool:
    return bool(re.search(pattern, genome._stored.contigs().headers.tobytes().decode()))


def _kmers(letters: str) -> Words:
    """Return the lesser of each k-mer and its reverse complement, or -1 if it is not all bases."""
    codes = _CODES[np.frombuffer(letters.upper().encode(), np.uint8)]
    count = max(len(codes) - _K + 1, 0)
    forward, reverse = np.zeros((2, count), np.int64)
    for at in range(_K):
        forward = forward << 2 | codes[at : at + count]
        reverse |= (3 - codes[at : at + count]) << 2 * at
    others = np.append(0, np.cumsum(codes < 0))
    return np.where(others[_K:] > others[:count], -1, np.minimum(forward, reverse))


def _check(store: relst_store.Store, names: list[str], group: set[str]) -> tuple[str, str]:
    sets = {}
    for name in names:
        own = np.concatenate([_kmers(store[name].extract(each)) for each in store[name].contigs])
        sets[name] = np.unique(own[own >= 0])

    def holders(kmers: Words, genomes: list[str]) -> Words:
        return np.sum([np.isin(kmers, sets[name]) for name in genomes], axis=0)

    rows, first = store.shared(names[0], _K, names), store[names[0]]
    for contig in first.contigs:
        kmers = _kmers(first.extract(contig))
        found = np.zeros(len(kmers), np.int64)
        for _, start, end, count in rows[rows["contig"] == contig].tolist():
            found[start:end] = count
        agree("shared", found, holders(kmers, names))

    inside, outside = ([name for name in names if (name in group) == side] for side in (1, 0))
    kmers = np.unique(np.concatenate([sets[name] for name in inside]))
    is_common = holders(kmers, inside) >= math.ceil(_MIN_IN * len(inside))
    expected = kmers[is_common & (holders(kmers, outside) == 0)]
    markers = store.markers(inside, outside, _K, sequences=True)["sequence"]
    agree("markers", np.setdiff1d(_kmers("N".join(markers)), -1), expected)
    return (
        f"{len(rows):,} rows over {len(names)} genomes",
        f"{len(expected):,} k-mers of {len(inside)} genomes against {len(outside)}",
    )
