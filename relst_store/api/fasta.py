"""A genome for code that was written for `pysam.FastaFile`."""

import operator
from typing import TYPE_CHECKING, Any, Self

from relst_store.errors import InputError, NotFoundError, OutOfRangeError
from relst_store.formats.regions import no_such_contig

if TYPE_CHECKING:
    from relst_store.catalog.catalog import StoredGenome

_LAST_POSITION = 2**31 - 1
"""pysam takes none beyond this. A longer contig raises the limit."""


class FastaFile:
    """Stands in for a `pysam.FastaFile` of a genome's FASTA. Get one as `genome.fasta`.

    It clips, refuses and leaves out empty contigs as pysam does. Each error is of pysam's class.
    """

    def __init__(self, stored: "StoredGenome") -> None:
        self._stored, self._is_open = stored, True
        lengths = stored.contigs().lengths_by_name
        self._lengths = {name: length for name, length in lengths.items() if length}
        self._limit = max(_LAST_POSITION, max(self._lengths.values()))

    @property
    def references(self) -> list[str]:
        """The contigs' names, in the order of the file."""
        return list(self._lengths)

    @property
    def lengths(self) -> list[int]:
        """The contigs' lengths."""
        return list(self._lengths.values())

    @property
    def nreferences(self) -> int:
        """How many contigs there are."""
        return len(self._lengths)

    @property
    def filename(self) -> bytes:
        """The store's or the archive's path, which is no FASTA file."""
        return str(self._stored.path).encode(errors="surrogateescape")

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return not self._is_open

    def is_open(self) -> bool:
        """Return whether `close` has not been called."""
        return self._is_open

    def close(self) -> None:
        """Refuse further reads. The genome itself, and its next `fasta`, stay open."""
        self._is_open = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        self._require_open()
        return len(self._lengths)

    def __contains__(self, reference: object) -> bool:
        return reference in self._lengths

    def __getitem__(self, reference: str) -> str:
        return self.fetch(reference)

    def get_reference_length(self, reference: str) -> int:
        """Return a contig's length, or raise a KeyError."""
        if reference not in self._lengths:
            raise NotFoundError(no_such_contig(str(reference), self._lengths))
        return self._lengths[reference]

    def fetch(
        self,
        reference: str | bytes | None = None,
        start: int | None = None,
        end: int | None = None,
        region: str | None = None,
    ) -> str:
        """Return letters in their own case, as far as the contig has them.

        Args:
            reference: A contig's name.
            start: The first position, from 0.
            end: The position after the last.
            region: In place of all three, a name or "NAME:FIRST-LAST", 1-based and inclusive.
        """
        self._require_open()
        if (reference is None) == (region is None) or region == "":
            raise InputError("Give either a reference or a region.")
        first, last = _position(start, 0), _position(end, self._limit)
        if region is not None and max(first, last) <= self._limit:
            reference, first, last = _parsed(region) if ":" in region else (region, first, last)
        if not 0 <= first <= last <= self._limit or first == self._limit:
            raise OutOfRangeError(f"[{first}, {last}) is not a range of positions.")
        if first == last:
            return ""
        if not isinstance(reference, str | bytes):
            raise TypeError(f"a reference is a name, not {type(reference).__name__}.")
        name = reference.decode() if isinstance(reference, bytes) else reference
        if first >= (last := min(last, self.get_reference_length(name))):
            return ""
        sequence = self._stored.sequence(last - first)
        pieces = sequence.pieces(sequence.contigs.numbers[name], first, last)
        return b"".join(piece.data for piece in pieces).decode()

    def _require_open(self) -> None:
        if not self._is_open:
            raise InputError("This FastaFile is closed. Take another from genome.fasta.")


def _position(given: Any, default: int) -> int:
    if given is None:
        return default
    return int(given) if isinstance(given, float) else operator.index(given)


def _parsed(region: str) -> tuple[str, int, int]:
    problem = f"{region!r} is not NAME:FIRST-LAST. Give a name that has a colon as the reference."
    try:
        name, bounds = region.split(":")
        numbers = [int(each) for each in bounds.split("-")[:2]]
    except ValueError:
        raise InputError(problem) from None
    if len(numbers) < 2:
        raise OutOfRangeError(problem)  # an IndexError, as pysam's is
    return name, numbers[0] - 1, numbers[1]
