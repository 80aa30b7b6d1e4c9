"""Which genomes an archive holds. It is all that `list` and `info` read."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from relst_store.errors import InputError
from relst_store.kinds import READS
from relst_store.native import Words
from relst_store.storage.archive import varints
from relst_store.storage.archive.checks import require
from relst_store.storage.damage import Flaw
from relst_store.storage.entry import DIGEST_BYTES, SHORT_DIGEST_BYTES, Entry, check_name

_LONGEST_TEXT = 1 << 40
_FULL_DIGEST_FROM = 1 << 24
"""A shorter genome keeps only the start of its digest, which would outweigh all else it takes."""


def append_entry(entries: dict[str, Entry], entry: Entry) -> None:
    """Add to an archive's list, which has each name once, and a reference before its targets."""
    if entry.name in entries:
        raise Flaw(f"{entry.name!r} is listed twice")
    if entry.reference is not None:
        reference = entries.get(entry.reference)
        if reference is None or reference.reference is not None:
            raise Flaw(f"{entry.name!r} does not follow its reference {entry.reference!r}")
    entries[entry.name] = entry


def _digest_sizes(lengths: Words) -> Words:
    return np.where(lengths < _FULL_DIGEST_FROM, SHORT_DIGEST_BYTES, DIGEST_BYTES)


def encode_listing(
    entries: Sequence[Entry], record_sizes: list[int], fresh_bases: list[int]
) -> bytes:
    """Return the names, then the columns of numbers, then the digests."""
    numbers = {entry.name: number for number, entry in enumerate(entries, 1)}
    lengths = np.array([entry.length for entry in entries], np.int64)
    columns = varints.encode(
        [numbers[entry.reference] if entry.reference else 0 for entry in entries],
        [entry.contigs for entry in entries],
        lengths,
        record_sizes,
        fresh_bases,
    )
    sizes = zip(entries, _digest_sizes(lengths).tolist(), strict=True)
    digests = b"".join(bytes.fromhex(entry.digest)[:size] for entry, size in sizes)
    return "".join(f"{entry.name}\n" for entry in entries).encode() + columns + digests


class Listing(Mapping[str, Entry]):
    """The entries of a checked listing, each made when it is asked for. An id is a row's number."""

    def __init__(
        self,
        data: bytes,
        groups: list[int],
        kinds: list[int],
        folders: Mapping[str, int],
        size: int,
    ):
        """`groups` counts each group's genomes. `folders` and `size` are bytes of the zip."""
        count = sum(groups)
        require(count <= len(data), "it has too few names")
        *lines, rest = data.split(b"\n", count)
        self._names = _checked_names(lines)
        self._rows = {name: row for row, name in enumerate(self._names)}
        require(len(self._rows) == count, "a name is missing, or listed twice")
        values, self._digests = varints.decode_first(rest, 5 * count)
        references, contigs, lengths, self._record_sizes, fresh_bases = values.reshape(5, count)
        self.weights = self._record_sizes, fresh_bases
        """What `encode_listing` takes besides the entries."""
        require(
            (references <= np.arange(count)).all()
            and not np.append(0, references)[references].any(),
            "a target does not follow its reference",
        )
        require(
            contigs.all() and (contigs + lengths <= _LONGEST_TEXT).all(), "a size is impossible"
        )
        own_kinds = np.repeat(np.array(kinds, np.int64), groups)
        require(references[own_kinds == READS].all(), "a read set has no reference")
        digest_bounds = np.append(0, _digest_sizes(lengths).cumsum())
        require(digest_bounds[-1] == len(self._digests), "its digests have the wrong length")
        self._group_starts = np.cumsum([0, *groups])
        weights = {"headers": contigs, "numbers": self._record_sizes, "letters": fresh_bases}
        self._shares = {name: self._shared(name, weights[name], folders, size) for name in weights}
        in_groups = sum(self._shares.values(), np.zeros(count, np.int64))
        self._shares["metadata"] = _apportioned(size - int(in_groups.sum()), np.ones_like(contigs))
        sizes = in_groups + self._shares["metadata"]
        columns = (
            references,
            digest_bounds[:-1],
            digest_bounds[1:],
            contigs,
            lengths,
            sizes,
            own_kinds,
        )
        self._table = np.column_stack(columns)

    def _shared(self, array: str, weights: Words, folders: Mapping[str, int], size: int) -> Words:
        """Share out the bytes of each group's `array` among its genomes."""
        shares = np.zeros_like(weights)
        for group, (first, last) in enumerate(itertools.pairwise(self._group_starts.tolist())):
            stored = min(folders.get(array_name(array, group), 0), size)
            shares[first:last] = _apportioned(stored, weights[first:last])
        return shares

    def __getitem__(self, name: str) -> Entry:
        row = self._rows[name]
        reference, start, end, contigs, length, size, kind = self._table[row].tolist()
        base = self._names[reference - 1] if reference else None
        return Entry(
            name, str(row), base, self._digests[start:end].hex(), contigs, length, size, kind=kind
        )

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def group_and_row(self, entry: Entry) -> tuple[int, int]:
        """Return a genome's group, and its place in that."""
        row = self._rows[entry.name]
        group = int(self._group_starts.searchsorted(row, "right")) - 1
        return group, row - int(self._group_starts[group])

    def record_sizes(self, group: int) -> Words:
        return self._record_sizes[self._group_starts[group] : self._group_starts[group + 1]]

    def component_sizes(self, entry: Entry) -> dict[str, int]:
        return {name: int(shares[self._rows[entry.name]]) for name, shares in self._shares.items()}


def array_name(array: str, group: int) -> str:
    return f"{array}.{group}"


def _checked_names(lines: list[bytes]) -> list[str]:
    names = [line.decode(errors="surrogateescape") for line in lines]
    try:
        for name in names:
            check_name(name)
    except InputError:
        raise Flaw("it holds a name that no genome may have") from None
    return names


def _apportioned(total: int, weights: Words) -> Words:
    """Split `total` into whole numbers that follow the weights, or evenly if they are all 0."""
    running = np.cumsum(weights if weights.any() else weights + 1)
    bounds: Words = np.rint(running / running[-1:] * total).astype(np.int64)
    return np.diff(bounds, prepend=0)
