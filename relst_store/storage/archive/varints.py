"""Whole numbers at seven bits a byte, lowest first, with the top bit set on all but the last."""

import numpy as np

from relst_store.native import Bytes, Words
from relst_store.parallel.threads import slices
from relst_store.storage.damage import Flaw

_LARGEST_SUM = 2.0**56
"""No column may add up to more, so that no sum of a few columns overflows."""
_MORE = 0x80
_LONGEST = 8
_STEP = 1 << 20
_TOO_LARGE, _TOO_FEW = "it holds impossibly large numbers", "it has too few numbers"


def encode(*columns: Words | list[int]) -> bytes:
    """Join columns of numbers from 0 to 2**56."""
    arrays = (np.asarray(column, np.int64) for column in columns)
    return b"".join(_encode(array[part]) for array in arrays for part in slices(len(array), _STEP))


def _encode(values: Words) -> bytes:
    width = max(-(-int(values.max()).bit_length() // 7), 1)
    rests = values[:, None] >> 7 * np.arange(width)
    is_needed = rests > 0
    is_needed[:, 0] = True
    return (rests % _MORE + _MORE * (rests >= _MORE))[is_needed].astype(np.uint8).tobytes()


def decode(data: Bytes) -> Words:
    """Return all the numbers in `data`, or raise Flaw."""
    if len(data) and data[-1] >= _MORE:
        raise Flaw("it ends within a number")
    lasts = np.flatnonzero(data < _MORE)
    values = data[lasts].astype(np.int64)
    longer = np.flatnonzero(np.diff(lasts, prepend=-1) > 1)
    for back in range(1, _LONGEST):
        if not len(longer):
            break
        values[longer] = values[longer] << 7 | data[lasts[longer] - back] - _MORE
        longer = longer[data[lasts[longer] - back - 1] >= _MORE]
    if len(longer):
        raise Flaw(_TOO_LARGE)
    return checked_sum(values)


def checked_sum(values: Words) -> Words:
    """Return numbers that are safe to add up, or raise Flaw."""
    if values.sum(dtype=np.float64) > _LARGEST_SUM:
        raise Flaw(_TOO_LARGE)
    return values


def decode_first(data: bytes, count: int) -> tuple[Words, bytes]:
    """Return the first `count` numbers, and the bytes that follow them."""
    array = np.frombuffer(data, np.uint8)
    ends = np.append(0, np.flatnonzero(array < _MORE) + 1)
    if count >= len(ends):
        raise Flaw(_TOO_FEW)
    return decode(array[: ends[count]]), data[ends[count] :]


def split(values: Words, *lengths: int) -> list[Words]:
    """Cut columns of these lengths off the front of `values`, and return them and the rest."""
    if sum(lengths) > len(values):
        raise Flaw(_TOO_FEW)
    return np.split(values, np.cumsum(lengths))


def zigzag(values: Words) -> Words:
    """Turn 0, -1, 1, -2... into 0, 1, 2, 3..."""
    return (values << 1) ^ (values >> 63)


def unzigzag(values: Words) -> Words:
    return (values >> 1) ^ -(values & 1)
