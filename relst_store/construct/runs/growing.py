"""An array whose final length is not known."""

from typing import Any

from numpy.typing import DTypeLike, NDArray

from relst_store.native import Allocate


class GrowingArray:
    def __init__(self, dtype: DTypeLike, allocate: Allocate) -> None:
        self.length = 0
        self._allocate = allocate
        self._room = allocate(0, dtype)

    @property
    def values(self) -> NDArray[Any]:
        return self._room[: self.length]

    def with_room(self, more: int) -> NDArray[Any]:
        """Return the values and `more` places after them. Set `length` to keep what goes there."""
        if self.length + more > len(self._room):
            larger = self._allocate(2 * self.length + more, self._room.dtype)
            larger[: self.length] = self.values
            self._room = larger
        return self._room[: self.length + more]

    def extend(self, values: NDArray[Any]) -> None:
        self.with_room(len(values))[self.length :] = values
        self.length += len(values)
