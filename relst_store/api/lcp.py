"""A genome's LCP array."""

from typing import Any, overload

import numpy as np

from relst_store.api.arguments import integer, thread_count
from relst_store.api.view import (
    STEP,
    IndexView,
    Integer,
    Integers,
    below,
    copy_below,
    integers,
)
from relst_store.errors import InputError, OutOfRangeError
from relst_store.index import batches
from relst_store.native import Words
from relst_store.parallel.threads import run_sliced


class LCPArray(IndexView):
    """The common prefix of each row's suffix and the one before it: `genome.lcp`.

    Rows run from 0 to `len(lcp) - 1` inclusive, and are never negative. A call takes one integer
    and returns an int, or takes an array or list and returns a new int64 array of the same shape,
    computed on `threads` threads. Where there is no such row, the answer is None; in an array, -1.
    """

    def __len__(self) -> int:
        """Return the number of rows: the length of the text, with its end symbol."""
        return self._length

    @overload
    def __getitem__(self, rows: Integer) -> int: ...
    @overload
    def __getitem__(self, rows: Integers | slice) -> Words: ...
    def __getitem__(self, rows: Any) -> Any:
        """Return the values of a row, of many, or of a slice that lies within the array."""
        if not isinstance(rows, slice):
            return self._answer(batches.lcp_rows, rows, "row", 1)
        for bound in (rows.start, rows.stop):
            if bound is not None:
                below(bound, self._length + 1, "slice bound")
        if rows.step is not None and integer("a slice's step", rows.step) == 0:
            raise InputError("a slice's step cannot be 0")
        chosen = range(self._length)[rows]
        if chosen.step != 1:
            return self[chosen]
        values = np.empty(len(chosen), np.int64)

        def decode(part: slice) -> None:
            batches.lcp_range(self._index, chosen.start + part.start, values[part])

        run_sliced(decode, len(values), 32 * STEP)
        return values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Words:
        """Decode the whole array, which numpy would otherwise read a value at a time."""
        if copy is False:
            raise InputError("the LCP array is compressed, so it cannot be viewed without a copy")
        return self[:]

    @overload
    def take(self, rows: Integer, *, threads: int = 1) -> int: ...
    @overload
    def take(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def take(self, rows: Any, *, threads: int = 1) -> Any:
        """The same as `lcp[rows]`, with a choice of threads.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.lcp_rows, rows, "row", threads)

    @overload
    def nsv(self, rows: Integer, *, threads: int = 1) -> int | None: ...
    @overload
    def nsv(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def nsv(self, rows: Any, *, threads: int = 1) -> Any:
        """Return the nearest row after this one whose value is smaller.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.smaller_rows, rows, "row", threads, True, False)

    @overload
    def psv(self, rows: Integer, *, threads: int = 1) -> int | None: ...
    @overload
    def psv(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def psv(self, rows: Any, *, threads: int = 1) -> Any:
        """Return the nearest row before this one whose value is smaller.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.smaller_rows, rows, "row", threads, False, False)

    @overload
    def nsev(self, rows: Integer, *, threads: int = 1) -> int | None: ...
    @overload
    def nsev(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def nsev(self, rows: Any, *, threads: int = 1) -> Any:
        """Return the nearest row after this one whose value is smaller or equal.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.smaller_rows, rows, "row", threads, True, True)

    @overload
    def psev(self, rows: Integer, *, threads: int = 1) -> int | None: ...
    @overload
    def psev(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def psev(self, rows: Any, *, threads: int = 1) -> Any:
        """Return the nearest row before this one whose value is smaller or equal.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.smaller_rows, rows, "row", threads, False, True)

    @overload
    def rmq(self, lo: Integer, hi: Integer, *, threads: int = 1) -> int: ...
    @overload
    def rmq(self, lo: Integers, hi: Integers | Integer, *, threads: int = 1) -> Words: ...
    @overload
    def rmq(self, lo: Integer, hi: Integers, *, threads: int = 1) -> Words: ...
    def rmq(self, lo: Any, hi: Any, *, threads: int = 1) -> Any:
        """Return the first row with the least value from `lo` inclusive to `hi` exclusive.

        The range may not be empty. Arrays are broadcast against each other.

        Args:
            lo: The first row of the range, or of each.
            hi: The row after its last.
            threads: How many to use for an array.
        """
        if not (isinstance(lo, int | np.integer) and isinstance(hi, int | np.integer)):
            return self._rmq_many(integers(lo, "lo"), integers(hi, "hi"), thread_count(threads))
        ends = np.array([below(hi, self._length + 1, "hi")])
        _refuse_empty(lo, hi)
        return self._answer(batches.rmq_rows, lo, "lo", 1, ends)

    def _rmq_many(self, lo: Any, hi: Any, threads: int) -> Words:
        try:
            lo, hi = np.broadcast_arrays(lo, hi)
        except ValueError:
            raise InputError(f"lo and hi differ in shape: {lo.shape} and {hi.shape}") from None
        los, his, answers = lo.reshape(-1), hi.reshape(-1), np.empty(lo.size, np.int64)

        def work(part: slice) -> None:
            starts = copy_below(los[part], answers[part], self._length, "lo")
            ends = copy_below(his[part], np.empty_like(starts), self._length + 1, "hi")
            for empty in np.flatnonzero(starts >= ends):
                _refuse_empty(starts[empty], ends[empty])
            batches.rmq_rows(self._index, starts, ends)

        run_sliced(work, len(answers), STEP, threads)
        return answers.reshape(lo.shape)


def _refuse_empty(lo: Integer, hi: Integer) -> None:
    if lo >= hi:
        raise OutOfRangeError(f"rows [{lo}, {hi}) are empty: hi is exclusive, and must exceed lo")
