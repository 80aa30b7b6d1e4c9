"""Named bundles of integers and arrays: one object in Python, one pointer in a kernel."""

import ctypes
import dataclasses
from collections.abc import Callable, Sequence
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeAlias,
    TypeVar,
    dataclass_transform,
)

import numpy as np
from numpy.typing import DTypeLike, NDArray

from relst_store.parallel.forks import cached_property

Bytes: TypeAlias = NDArray[np.uint8]
Counts: TypeAlias = NDArray[np.uint32]
Words: TypeAlias = NDArray[np.int64]

ELEMENTS: dict[Any, np.dtype[Any]] = {
    Bytes: np.dtype("u1"),
    Counts: np.dtype("<u4"),
    Words: np.dtype("<i8"),
}
CACHE_LINE = 64
_WORTH_ALIGNING = 4096
_word_at = ctypes.c_ssize_t.from_address

Allocate: TypeAlias = Callable[[int, DTypeLike], NDArray[Any]]
"""Returns a zeroed array of a length and dtype: in memory, or mapped from a scratch file."""


def aligned_zeros(length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros that start on a cache line, unless they are too few for that to matter."""
    size = length * np.dtype(dtype).itemsize
    if size < _WORTH_ALIGNING:
        return np.zeros(length, dtype)
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype)


def address_of(array: NDArray[Any]) -> int:
    """Return `array.ctypes.data`, several times as fast: it is the first field of numpy's ABI."""
    return _word_at(id(array) + object.__basicsize__).value


@dataclass_transform(frozen_default=True, eq_default=False)
class Struct:
    """A frozen dataclass whose fields are `int`, `Bytes`, `Counts`, `Words` or other structs."""

    layout: ClassVar[dict[str, Any]]
    """Each field's annotation, in order."""
    table_words: ClassVar[int]
    _elements: ClassVar[dict[str, np.dtype[Any] | None]]
    address_attribute: ClassVar[str]
    """What a kernel reads a table's address from. A struct of another type does not have it."""

    def __init_subclass__(cls) -> None:
        cls.__doc__ = cls.__doc__ or cls.__name__  # or dataclasses would take long to make one
        made: Any = dataclasses.dataclass(init=False, eq=False, repr=False)(cls)
        cls.layout = {field.name: field.type for field in dataclasses.fields(made)}
        made.__init__ = _initialiser(cls.__name__, list(cls.layout))
        cls.table_words = sum(map(table_words, cls.layout.values()))
        cls._elements = {name: ELEMENTS.get(kind) for name, kind in cls.layout.items()}
        cls.address_attribute = f"_address_of_{cls.__module__}.{cls.__name__}"
        address = cached_property(lambda self: address_of(self._table))
        address.__set_name__(cls, cls.address_attribute)
        setattr(cls, cls.address_attribute, address)

    if not TYPE_CHECKING:

        def __setattr__(self, name, value):
            raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    @cached_property
    def _words(self) -> list[int]:
        """What a kernel sees: each integer's value, and each array's address and length."""
        words: list[int] = []
        for name, element in self._elements.items():
            part = getattr(self, name)
            if element is None:
                words += (int(part),) if self.layout[name] is int else part._words
            elif isinstance(part, np.ndarray) and part.dtype == element and part.flags.c_contiguous:
                words += address_of(part), len(part)
            else:
                raise TypeError(f"{type(self).__name__}.{name} is not a flat {element}")
        return words

    @cached_property
    def _table(self) -> Words:
        return np.array(self._words, np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.layout}  # addresses do not travel

    @classmethod
    def empty(cls) -> Self:
        """Return a placeholder that no kernel may look into."""
        return cls(*map(_empty, cls.layout.values()))


def _initialiser(name: str, fields: list[str]) -> Any:
    """A frozen dataclass's own takes three times as long, both to make and to call."""
    made: dict[str, Any] = {}
    lines = [f"def {name}(self, {', '.join(fields)}):", " _own = self.__dict__"]
    exec("\n".join([*lines, *(f" _own[{field!r}] = {field}" for field in fields)]), made)
    return made[name]


def _empty(kind: Any) -> Any:
    return 0 if kind is int else np.empty(0, ELEMENTS[kind]) if kind in ELEMENTS else kind.empty()


def table_words(kind: Any) -> int:
    """Return how many words of a struct's table a field with this annotation takes."""
    return 1 if kind is int else 2 if kind in ELEMENTS else kind.table_words


S = TypeVar("S", bound=Struct)


class StructArray(Generic[S]):
    """Many structs of one type, so that a loop over them can stay in compiled code.

    `words` has a row for each, as its own table would be. `owners` keep the arrays alive.
    """

    def __init__(self, kind: type[S], words: Words, owners: object) -> None:
        if words.shape[1:] != (kind.table_words,):
            raise TypeError(f"a {kind.__name__} has {kind.table_words} words")
        self._owners = owners
        setattr(self, f"{kind.address_attribute}[]", np.ascontiguousarray(words, np.int64))

    @classmethod
    def of(cls, structs: Sequence[S]) -> Self:
        return cls(type(structs[0]), np.array([each._words for each in structs]), structs)

    if TYPE_CHECKING:  # only compiled code has these

        def __len__(self) -> int: ...
        def __getitem__(self, index: int) -> S: ...
