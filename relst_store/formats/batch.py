"""Queries in the form that search kernels take."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import BASES
from relst_store.errors import InputError
from relst_store.formats.io.text import decode, excerpt
from relst_store.formats.letters import AS_SEARCHED, QUERY, REFUSED, as_bytes, why_refused
from relst_store.formats.ragged import lengths_of, offsets_of

_STEP = 1 << 17
_JOINED_AT_ONCE = 1 << 12
"""Strings that stay in the cache between being joined and being checked."""


@dataclass(frozen=True, eq=False)
class Queries:
    """Query `i` is `letters[offsets[i] : offsets[i + 1]]`, in upper case, and its name likewise.

    Names are UTF-8. Offsets start at 0, and every array is contiguous.
    """

    letters: NDArray[np.uint8]
    offsets: NDArray[np.int64]
    names: NDArray[np.uint8]
    name_offsets: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def name(self, index: int) -> str:
        """Return the name of one query."""
        start, end = self.name_offsets[index : index + 2]
        return self.names[start:end].tobytes().decode()

    def first_degenerate(self) -> int | None:
        """Find a query that has both bases and ambiguity codes. No query may be empty."""
        if _are_bases(self.letters):
            return None
        is_base, starts = np.isin(self.letters, list(BASES)), self.offsets[:-1]
        mixed = np.logical_or.reduceat(is_base, starts) & ~np.logical_and.reduceat(is_base, starts)
        return int(mixed.argmax()) if mixed.any() else None

    def part(self, start: int, end: int) -> Self:
        """Return queries `start` to `end`, half-open, sharing their letters and names."""
        offsets, name_offsets = self.offsets[start : end + 1], self.name_offsets[start : end + 1]
        return type(self)(
            self.letters[offsets[0] : offsets[-1]],
            offsets - offsets[0],
            self.names[name_offsets[0] : name_offsets[-1]],
            name_offsets - name_offsets[0],
        )

    def take(self, numbers: NDArray[np.int64]) -> Self:
        """Return some of the queries, whose numbers are sorted."""
        if len(numbers) == len(self):
            return self
        is_kept = np.zeros(len(self), np.bool_)
        is_kept[numbers] = True
        lengths, name_lengths = np.diff(self.offsets), np.diff(self.name_offsets)
        letters, names = (
            self.letters[is_kept.repeat(lengths)],
            self.names[is_kept.repeat(name_lengths)],
        )
        return type(self)(
            letters, offsets_of(lengths[numbers]), names, offsets_of(name_lengths[numbers])
        )

    def distinct(self) -> tuple[Self, NDArray[np.int64]]:
        """Return the first query of each sequence, and which of those each query is."""
        letters, seen = self.letters.tobytes(), dict[bytes, int]()
        spans = itertools.pairwise(self.offsets.tolist())
        numbers = np.array(
            [seen.setdefault(letters[lo:hi], len(seen)) for lo, hi in spans], np.int64
        )
        return self.take(np.unique(numbers, return_index=True)[1]), numbers

    @classmethod
    def of(cls, patterns: Iterable[str | bytes] | NDArray[Any]) -> Self:
        """Check `patterns`, which may be a numpy array of strings, and name each by itself."""
        if isinstance(patterns, str | bytes) or not isinstance(patterns, Iterable):
            raise InputError(f"expected a list of patterns, not one {type(patterns).__name__}.")
        if isinstance(patterns, np.ndarray) and patterns.ndim != 1:
            raise InputError(f"expected a list of patterns, not a {patterns.ndim}-D array.")
        is_strings = isinstance(patterns, np.ndarray) and patterns.dtype.kind in "SU"
        items: Any = patterns if is_strings or isinstance(patterns, list) else list(patterns)
        if (whole := _array_of_kmers(items) if is_strings else _list_of_kmers(items)) is not None:
            offsets = np.arange(0, len(whole) + 1, len(items[0]))
            return cls(whole, offsets, whole, offsets)
        typed, lengths = _join_array(items) if is_strings else _join_list(items)
        letters = typed if _are_bases(_array(typed)) else typed.translate(AS_SEARCHED)
        offsets = offsets_of(lengths)
        if not lengths.all():
            raise InputError(f"the pattern at index {lengths.argmin()} is empty.")
        if letters is not typed and (at := letters.find(REFUSED)) >= 0:
            index = int(np.searchsorted(offsets, at, "right")) - 1
            raise _refused(_pattern_bytes(items[index]))
        return cls(_array(letters), offsets, _array(typed), offsets)

    @classmethod
    def headed(cls, headers: Sequence[bytes], sequences: Sequence[bytes | bytearray]) -> Self:
        """Name checked `sequences` by the first words of `headers`, or else by themselves."""
        names: list[Any] = [
            words[0] if (words := header.split(None, 1)) else sequence or b"."
            for header, sequence in zip(headers, sequences, strict=True)
        ]
        return cls.named(names, sequences)

    @classmethod
    def named(cls, names: Sequence[bytes], sequences: Sequence[bytes | bytearray]) -> Self:
        """Give checked `sequences` their `names`."""
        if not b"".join(names).isascii():
            names = [decode(name).encode() for name in names]
        return cls(
            _array(bytearray().join(sequences).translate(AS_SEARCHED)),
            offsets_of(lengths_of(sequences)),
            _array(bytearray().join(names)),
            offsets_of(lengths_of(names)),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return one or more batches as one."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.letters for part in parts]),
            offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
            np.concatenate([part.names for part in parts]),
            offsets_of(np.concatenate([np.diff(part.name_offsets) for part in parts])),
        )


def reads_of(queries: Any) -> Queries:
    """Like `Queries.of`, for queries which, unlike patterns, may be empty."""
    if isinstance(queries, Iterable) and not isinstance(queries, str | bytes | np.ndarray):
        queries = list(queries)
    try:
        batch = Queries.of(queries)
    except InputError:
        if not isinstance(queries, list | np.ndarray) or getattr(queries, "ndim", 1) != 1:
            raise
        filled = [as_bytes(each) != b"" for each in queries]
        batch = Queries.of([each for each, kept in zip(queries, filled, strict=True) if kept])
        offsets = batch.offsets[offsets_of(np.array(filled, np.int64))]
        return Queries(batch.letters, offsets, batch.names, offsets)
    return batch


def pattern_letters(pattern: str | bytes) -> bytes:
    """Return one pattern in upper case, or raise `InputError` if it is empty or is not DNA."""
    typed = _pattern_bytes(pattern)
    letters = typed.translate(AS_SEARCHED)
    if not letters:
        raise InputError("the pattern is empty. Give at least one letter.")
    if 0 in letters:
        raise _refused(typed)
    return letters


def _pattern_bytes(pattern: object) -> bytes:
    typed = as_bytes(pattern)
    if typed is None:
        raise InputError(f"a pattern is a str or bytes, not {type(pattern).__name__}.")
    return typed


def _refused(typed: bytes) -> InputError:
    return InputError(f"pattern {excerpt(decode(typed))}: {why_refused(typed, QUERY)}")


def _array(text: bytearray) -> NDArray[np.uint8]:
    return np.frombuffer(text, np.uint8)


def _are_bases(letters: NDArray[np.uint8]) -> bool:
    """Say if all are A, C, G or T, several times faster than translating them would."""
    steps = (letters[start : start + _STEP] for start in range(0, len(letters), _STEP))
    _, c, g, t = BASES  # A and C differ in one bit
    return all(((step | 2 == c) | (step == g) | (step == t)).all() for step in steps)


def _array_of_kmers(patterns: NDArray[Any]) -> NDArray[np.uint8] | None:
    """View an array of byte strings, if all are full of bases."""
    if patterns.dtype.kind != "S" or not patterns.nbytes:
        return None
    letters = np.ascontiguousarray(patterns).view(np.uint8)
    return letters if _are_bases(letters) else None


def _list_of_kmers(patterns: list[Any]) -> NDArray[np.uint8] | None:
    """Join strings without measuring each, if all have one length and only bases.

    They are joined as lines. If the first k bytes of every k + 1 are bases, no line ends there.
    """
    if len(patterns) < _JOINED_AT_ONCE or not isinstance(patterns[0], str) or not patterns[0]:
        return None
    letters, k = bytearray(), len(patterns[0])
    for start in range(0, len(patterns), _JOINED_AT_ONCE):
        some = patterns[start : start + _JOINED_AT_ONCE]
        try:
            lines = "\n".join(some).encode("ascii")
        except (TypeError, UnicodeError):
            return None
        if len(lines) + 1 != len(some) * (k + 1):
            return None
        kmers = np.ndarray(len(some), f"V{k}", lines, strides=(k + 1,)).copy().view(np.uint8)
        if not _are_bases(kmers):
            return None
        letters += kmers.data
    return _array(letters)


def _join_list(patterns: list[Any]) -> tuple[bytearray, NDArray[np.int64]]:
    try:
        # One "?" stands for each other character, so that lengths hold.
        typed = bytearray("".join(patterns), "ascii", "replace")
    except TypeError:
        if set(map(type, patterns)) != {bytes}:
            patterns = [_pattern_bytes(pattern) for pattern in patterns]
        typed = bytearray().join(patterns)
    return typed, lengths_of(patterns)


def _join_array(patterns: NDArray[Any]) -> tuple[bytearray, NDArray[np.int64]]:
    patterns = np.ascontiguousarray(patterns, patterns.dtype.newbyteorder("="))
    lengths = np.strings.str_len(patterns).astype(np.int64)
    codes = patterns.view(np.uint8 if patterns.dtype.kind == "S" else np.uint32)
    if codes.max(initial=0) > 0x7F:
        return _join_list(patterns.tolist())
    codes = codes.astype(np.uint8, copy=False)
    if lengths.sum() < len(codes):
        codes = codes[(np.arange(len(codes) // len(patterns)) < lengths[:, None]).reshape(-1)]
    return bytearray(codes.data), lengths


NO_QUERIES = Queries.of([])
"""What a search that takes no queries is given."""
