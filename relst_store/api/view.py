"""What `fm`, `lcp` and `tree` share: a genome's index, and the checks on their arguments."""

import array
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import SYMBOL_OF_BYTE
from relst_store.api.arguments import integer, thread_count
from relst_store.errors import InputError, OutOfRangeError
from relst_store.index.capabilities import Index
from relst_store.index.locality import in_groups
from relst_store.native import Words
from relst_store.parallel.threads import run_sliced

if TYPE_CHECKING:
    from relst_store.catalog.catalog import StoredGenome
    from relst_store.catalog.collection import StoredCollection

Integer: TypeAlias = int | np.integer[Any]
Integers: TypeAlias = NDArray[np.integer[Any]] | Sequence[int]

STEP = 1 << 15
"""Rows to a kernel call: they stay in the cache between copying, checking and answering."""


class IndexView:
    """One face of an index. It can be passed to a function that numba compiles."""

    def __init__(
        self, index: Index, handle: "StoredGenome | StoredCollection | None" = None
    ) -> None:
        self._index = index
        self._length = index.length
        self._stored = handle

    @classmethod
    def _of(cls, handle: "StoredGenome | StoredCollection") -> Self:
        return cls(handle.index(), handle)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._stored,)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._length:,} rows>"

    @property
    def _numba_type_(self) -> Any:
        from relst_store.api.compiled import view_type

        return view_type(type(self).__name__, cast(Any, type(self._index)))

    def _answer(
        self,
        kernel: Callable[..., None],
        values: Any,
        what: str,
        threads: int,
        *options: Any,
        limit: int | None = None,
    ) -> Any:
        """Run a kernel on a copy of one value or many, each below `limit` (the length)."""
        limit = limit or self._length
        if not isinstance(values, int | np.integer):
            return self._answer_many(kernel, integers(values, what), what, threads, options, limit)
        one = array.array("q", (below(values, limit, what),))
        kernel(self._index, one, *options)
        return one[0] if one[0] >= 0 else None

    def _answer_many(
        self,
        kernel: Callable[..., None],
        values: NDArray[Any],
        what: str,
        threads: int,
        options: tuple[Any, ...],
        limit: int,
    ) -> Words:
        flat, answers = values.reshape(-1), np.empty(values.size, np.int64)

        def work(part: slice) -> None:
            copy = copy_below(flat[part], answers[part], limit, what)
            in_groups(lambda rows: kernel(self._index, rows, *options), copy, limit)

        run_sliced(work, len(flat), STEP, thread_count(threads))
        return answers.reshape(values.shape)


def below(value: Any, limit: int, what: str) -> int:
    """Return `value` if it is an integer of [0, limit)."""
    number = integer(what, value)
    if not 0 <= number < limit:
        raise OutOfRangeError(f"{what} {number} is out of range: use 0 to {limit - 1}")
    return number


def integers(values: Any, what: str) -> NDArray[Any]:
    """Return `values` as an array of any integer type, without a copy if it is one."""
    if isinstance(values, range) and max(map(abs, (values.start, values.stop))) < 1 << 62:
        return np.arange(values.start, values.stop, values.step)
    try:
        found = np.asarray(values)
    except ValueError:
        raise InputError(f"each {what} must be an integer, in lists of equal length") from None
    if found.size and found.dtype.kind not in "iu":
        raise InputError(f"each {what} must be an integer of at most 64 bits, not {found.dtype}")
    return found


def copy_below(values: NDArray[Any], copy: Words, limit: int, what: str) -> Words:
    """Fill and return `copy`, if all of `values` are in [0, limit)."""
    copy[:] = values
    unsigned = copy.view(np.uint64)
    if unsigned.max(initial=0) >= limit:
        below(values[np.argmax(unsigned >= limit)], limit, what)
    return copy


def positions_below(values: Any, limit: int) -> Words:
    """Return one position or many as a flat array, if all are in [0, limit)."""
    flat = integers(values, "position").reshape(-1)
    return copy_below(flat, np.empty(len(flat), np.int64), limit, "position")


def symbols_of(letters: Any, what: str) -> bytes:
    """Encode a str or bytes, in either case. A letter that no text holds matches nothing."""
    if isinstance(letters, str):
        letters = letters.encode("ascii", "replace")
    elif isinstance(letters, memoryview | np.ndarray) and letters.itemsize == 1:
        letters = letters.tobytes()
    elif not isinstance(letters, bytes | bytearray):
        raise InputError(f"{what} must be a str or bytes, not {type(letters).__name__}")
    return letters.translate(SYMBOL_OF_BYTE)


def symbol_of(letter: Any) -> int:
    """Encode one letter: a str or bytes of length 1, or a byte's value."""
    if not isinstance(letter, str | bytes):
        return SYMBOL_OF_BYTE[below(letter, 256, "a letter's byte")]
    if len(letter) != 1:
        raise InputError(f"expected one letter, not {len(letter)}")
    return symbols_of(letter, "a letter")[0]
