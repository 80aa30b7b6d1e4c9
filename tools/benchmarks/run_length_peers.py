"""The r-index and move-r, which search one strand of a collection's text.

A peer is not charged for loading its index, and is taken at its word where it reports less.
"""

import functools
import re
import shutil
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from benchmarks.collection import PATTERN_LENGTH, Collection
from benchmarks.measuring import Row, Run, Timed, agree, best, cpu, is_on_path, versus
from benchmarks.workload import as_strings
from relst_store.alphabet import reverse_complement
from relst_store.native import Bytes

_HITS = 3_000_000


class Peer(ABC):
    name: str
    index: Path

    def __init__(self, collection: Collection) -> None:
        self.collection, self.work = collection, collection.work

    @abstractmethod
    def _search(self, job: str, patterns: Path) -> tuple[float, float, int]:
        """Return the process's CPU time, the time that it reports, and its hits."""

    def _ask(self, job: str, patterns: Bytes) -> tuple[float, float, int]:
        header = f"# number={len(patterns)} length={PATTERN_LENGTH} file=text forbidden=\n"
        (file := self.work.folder / "patterns.txt").write_bytes(header.encode() + bytes(patterns))
        return self._search(job, file)

    def timed(self, job: str, patterns: Bytes) -> Timed:
        """Count or locate, and give the number of hits."""
        seconds, reported, hits = self._ask(job, patterns)
        net = seconds - self._ask("count", patterns[:1])[0]
        return Timed(min(net, reported) if net > reported / 4 else reported, hits)

    def hits_turned(self, patterns: Bytes) -> int:
        turned = self._askable(reverse_complement(patterns.ravel()).reshape(-1, PATTERN_LENGTH))
        return self._ask("count", turned)[2] if len(turned) else 0

    def _askable(self, patterns: Bytes) -> Bytes:
        return patterns

    def count_row(self) -> Row:
        patterns = self.collection.patterns
        ours, theirs = best(
            counting(self.collection), lambda: self.timed("count", patterns), rounds=7
        )
        both = theirs.answer + self.hits_turned(patterns)
        agree(f"Count against {self.name}", ours.answer.sum(), both)
        seconds = ours.seconds, theirs.seconds
        return versus("Count", self.name, "µs a pattern", *seconds, 1e6 / len(patterns))

    def locate_row(self, names: bool = True) -> Row:
        """Compare with whichever index the store has."""
        store, every = self.collection.store, self.collection.patterns
        each = np.mean(store.count_totals(as_strings(every[:1000]))["count"])
        some = every[: max(int(_HITS / each), 1)]
        ours, theirs = best(
            cpu(lambda: len(store.locate_many(as_strings(some), threads=1, names=names))),
            lambda: self.timed("locate", some),
            rounds=7,
        )
        agree(f"Locate against {self.name}", ours.answer, theirs.answer + self.hits_turned(some))
        seconds = ours.seconds / ours.answer, theirs.seconds / theirs.answer
        work = "Locate, into a table" if names else "Locate, `names=False`"
        return versus(work, self.name, "ns a hit", *seconds, 1e9)


def counting(collection: Collection) -> Run:
    whole, patterns = collection.store.collection, as_strings(collection.patterns)
    return cpu(lambda: whole.count_many(patterns, threads=1))


class MoveR(Peer):
    def __init__(self, collection: Collection, rlzsa: bool = False) -> None:
        """With `rlzsa` it keeps a compressed suffix array, which is larger and locates faster."""
        super().__init__(collection)
        self.name = "move-r, `locate_rlzsa`" if rlzsa else "move-r"
        self._stem, self._rlzsa = collection.name + "-rlzsa" * rlzsa, rlzsa
        self.index = self.work.made(f"{self._stem}.move-r", lambda _: self.build)

    @functools.cached_property
    def build(self) -> Timed:
        copy = shutil.copy(self.collection.text, self.work.folder / "copy.txt")  # it is rewritten
        options = "-p", 1, "-c", "bigbwt", "-o", self._stem
        if self._rlzsa:  # older versions spell it locate_rlzdsa
            usage = self.work.run("move-r-build").answer.output
            options += "-s", re.findall(r"locate_rlzd?sa", usage)[0]
        built = self.work.run("move-r-build", *options, copy)
        Path(copy).unlink()
        return built

    def _askable(self, patterns: Bytes) -> Bytes:
        """Some versions miscount the patterns that do not occur."""
        find = self.collection.store.collection.fm.find
        return patterns[[lo < hi for lo, hi in map(find, as_strings(patterns).tolist())]]

    def _search(self, job: str, patterns: Path) -> tuple[float, float, int]:
        (times := self.work.folder / "times.txt").unlink(missing_ok=True)
        seconds = self.work.run(f"move-r-{job}", "-m", times, "text", self.index, patterns).seconds
        said = dict(re.findall(r"(\w+)=(\d+)", times.read_text()))
        return seconds, int(said[f"time_{job}"]) / 1e9, int(said["num_occurrences"])


class RIndex(Peer):
    name = "r-index"

    def __init__(self, collection: Collection) -> None:
        super().__init__(collection)
        build = "ri-build", "-divsufsort", "-o", collection.name, collection.text
        self.index = self.work.made(f"{collection.name}.ri", lambda _: self.work.run(*build))

    def _search(self, job: str, patterns: Path) -> tuple[float, float, int]:
        seconds, (output, _) = self.work.run(f"ri-{job}", self.index, patterns)
        milliseconds, hits = (
            int(re.findall(rf"{label} *(\d+)", output)[0]) for label in ("Total time :", "occ_t =")
        )
        return seconds, milliseconds / 1e3, hits


@functools.cache
def move_r(collection: Collection, rlzsa: bool = False) -> MoveR | None:
    return MoveR(collection, rlzsa) if is_on_path("move-r-build") else None


def r_index(collection: Collection) -> RIndex | None:
    return RIndex(collection) if is_on_path("ri-build") else None
