"""A genome's sequence, as the user gave it and as it is indexed."""

import dataclasses
import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from relst_store.alphabet import END, SEPARATOR, reverse_complement
from relst_store.native import Bytes, Struct
from relst_store.parallel.threads import slices
from relst_store.sequence.contigs import Contigs, restore_case
from relst_store.sequence.letters import Letters
from relst_store.sequence.packing import pack_cased
from relst_store.sequence.segments import Alignment
from relst_store.sequence.text import Text

Load = Callable[[str, Any], Any]
"""Returns a stored component, given its name and its struct's class."""

_STEP = 1 << 21
_AFTER_CONTIG = np.array([SEPARATOR], np.uint8)
_AFTER_TEXT = np.array([END], np.uint8)


class Sequence(NamedTuple):
    contigs: Contigs
    text: Text

    @classmethod
    def of(cls, records: Iterable[tuple[str, Bytes]]) -> tuple[Self, str]:
        """Pack one or more (header, ASCII letters) as a reference. Also return their digest."""
        headers: list[str] = []
        lengths: list[int] = []
        digest = Digest()

        def pieces() -> Iterator[Bytes]:
            for header, letters in records:
                if headers:
                    yield _AFTER_CONTIG
                headers.append(header)
                lengths.append(len(letters))
                digest.add(header, [np.ascontiguousarray(letters)])
                yield letters
            yield _AFTER_TEXT

        letters, case_changes = pack_cased(pieces())
        flipped = np.zeros(len(headers), np.uint8)
        contigs = Contigs.of(headers, np.array(lengths), flipped, case_changes)
        return cls(contigs, Text.whole(letters)), digest.hex()

    @classmethod
    def from_components(cls, load: Load, reference: Letters | None) -> Self:
        """View a stored genome. A target needs its reference's letters."""
        literals = load("text", Letters)
        text = Text(
            load("blocks", Alignment), literals, literals if reference is None else reference
        )
        return cls(load("contigs", Contigs), text)

    def components(self) -> dict[str, Struct]:
        """Return what a store keeps, by name."""
        return {"contigs": self.contigs, "text": self.text.literals, "blocks": self.text.alignment}

    def whole(self) -> "Sequence":
        """Return the genome as it was read: with its own letters, and no contig flipped."""
        if self.contigs.flipped.any():
            return self.turned(np.zeros(len(self.contigs), np.uint8))
        return Sequence(self.contigs, Text.whole(self.text.letters()))

    def turned(self, flipped: Bytes) -> "Sequence":
        """Return the same genome with just those contigs flipped. If any turns, it is whole."""
        turning = (flipped != self.contigs.flipped).nonzero()[0]
        if not len(turning):
            return self

        def pieces() -> Iterator[Bytes]:
            done = 0
            for contig in turning:
                start, end = self.contigs.starts[contig], self.contigs.starts[contig + 1] - 1
                yield from self._pieces(done, start, False)
                yield from self._pieces(start, end, True)
                done = end
            yield from self._pieces(done, self.text.length, False)

        contigs = dataclasses.replace(self.contigs, flipped=flipped)
        return Sequence(contigs, Text.whole(Letters.pack(pieces())))

    def _pieces(self, start: int, end: int, turned: bool) -> Iterator[Bytes]:
        for part in slices(end - start, _STEP):
            if turned:
                yield reverse_complement(self.text.read(end - part.stop, end - part.start))
            else:
                yield self.text.read(start + part.start, start + part.stop)

    def read(self, contig: int, start: int, end: int) -> Bytes:
        """Return [start, end) of a contig as the user gave it. The caller checks the bounds."""
        origin, limit = self.contigs.starts[contig : contig + 2].tolist()
        if self.contigs.flipped[contig]:
            letters = reverse_complement(self.text.read(limit - 1 - end, limit - 1 - start))
        else:
            letters = self.text.read(origin + start, origin + end)
        restore_case(self.contigs.case_changes, letters, origin + start)
        return letters

    def pieces(self, contig: int, start: int, end: int) -> Iterator[Bytes]:
        """Like `read`, a few megabytes at a time."""
        for part in slices(end - start, _STEP):
            yield self.read(contig, start + part.start, start + part.stop)

    def each_contig(self) -> Iterator[Iterable[Bytes]]:
        """Yield the `pieces` of each whole contig. Short ones share the fixed cost of a read."""
        starts, first = self.contigs.starts, 0
        while first < len(self.contigs):
            last = int(starts.searchsorted(starts[first] + _STEP, "right")) - 1
            if last > first + 1:
                yield from ([letters] for letters in self._read_contigs(first, last))
            else:
                last = first + 1
                yield self.pieces(first, 0, int(starts[last] - starts[first]) - 1)
            first = last

    def _read_contigs(self, first: int, last: int) -> list[Bytes]:
        starts = self.contigs.starts[first : last + 1]
        letters = self.text.read(int(starts[0]), int(starts[-1]))
        bounds = itertools.pairwise((starts - starts[0]).tolist())
        contigs = [letters[start : end - 1] for start, end in bounds]
        for contig in np.flatnonzero(self.contigs.flipped[first:last]).tolist():
            contigs[contig][:] = reverse_complement(contigs[contig])
        restore_case(self.contigs.case_changes, letters, int(starts[0]))
        return contigs

    def digest(self) -> str:
        """Return the genome's `Digest`."""
        digest = Digest()
        for contig, pieces in enumerate(self.each_contig()):
            digest.add(self.contigs.header(contig), pieces)
        return digest.hex()


class Digest:
    """The SHA-256 of a genome as FASTA, with each contig on one line."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def add(self, header: str, pieces: Iterable[Bytes]) -> Self:
        """Take in the next contig."""
        self._hash.update(f">{header}\n".encode())
        for piece in pieces:
            self._hash.update(piece.data)
        self._hash.update(b"\n")
        return self

    def hex(self) -> str:
        return self._hash.hexdigest()
