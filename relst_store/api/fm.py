"""A genome's FM-index."""

from typing import Any, overload

from relst_store.api.view import IndexView, Integer, Integers, symbol_of, symbols_of
from relst_store.index import batches
from relst_store.native import Words


class FMIndex(IndexView):
    """The sorted suffixes of a genome's indexed text: `genome.fm`.

    Rows and text positions run from 0 to `len(fm) - 1` inclusive. A call takes one integer and
    returns an int, or takes an array or list and returns a new int64 array of the same shape,
    computed on `threads` threads.
    """

    def __len__(self) -> int:
        """Return the number of rows: the length of the text, with its end symbol."""
        return self._length

    def find(self, pattern: str | bytes) -> tuple[int, int]:
        """Return the half-open rows `(lo, hi)` whose suffixes start with `pattern`.

        Case is ignored, and only the text's own strand is searched. If there is none, `lo == hi`.

        Args:
            pattern: A str or bytes, in either case.
        """
        symbols: Any = symbols_of(pattern, "a pattern")
        return batches.find_one(self._index, symbols)

    @overload
    def lf(self, rows: Integer, *, threads: int = 1) -> int: ...
    @overload
    def lf(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def lf(self, rows: Any, *, threads: int = 1) -> Any:
        """Return the row of the suffix one position earlier. The whole text's goes to row 0.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.lf_rows, rows, "row", threads)

    @overload
    def psi(self, rows: Integer, *, threads: int = 1) -> int: ...
    @overload
    def psi(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def psi(self, rows: Any, *, threads: int = 1) -> Any:
        """Return the row of the suffix one position later: the inverse of `lf`.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.psi_rows, rows, "row", threads)

    @overload
    def sa(self, rows: Integer, *, threads: int = 1) -> int: ...
    @overload
    def sa(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def sa(self, rows: Any, *, threads: int = 1) -> Any:
        """Return the text position at which a row's suffix starts.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.sa_rows, rows, "row", threads)

    @overload
    def isa(self, positions: Integer, *, threads: int = 1) -> int: ...
    @overload
    def isa(self, positions: Integers, *, threads: int = 1) -> Words: ...
    def isa(self, positions: Any, *, threads: int = 1) -> Any:
        """Return the row of the suffix that starts at a text position: the inverse of `sa`.

        Args:
            positions: One text position, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.isa_positions, positions, "position", threads)

    @overload
    def bwt(self, rows: Integer, *, threads: int = 1) -> int: ...
    @overload
    def bwt(self, rows: Integers, *, threads: int = 1) -> Words: ...
    def bwt(self, rows: Any, *, threads: int = 1) -> Any:
        """Return the value of the byte before a row's suffix, which is 0 for the whole text.

        Args:
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        return self._answer(batches.bwt_rows, rows, "row", threads)

    @overload
    def rank(self, letter: str | bytes | int, rows: Integer, *, threads: int = 1) -> int: ...
    @overload
    def rank(self, letter: str | bytes | int, rows: Integers, *, threads: int = 1) -> Words: ...
    def rank(self, letter: str | bytes | int, rows: Any, *, threads: int = 1) -> Any:
        """Count `letter` in the BWT before a row, exclusive. The row may be `len(fm)`.

        Args:
            letter: A str or bytes of length 1, in either case, or a byte's value.
            rows: One row, or an array or list of them.
            threads: How many to use for an array.
        """
        symbol, limit = symbol_of(letter), self._length + 1
        return self._answer(batches.rank_rows, rows, "row", threads, symbol, limit=limit)
