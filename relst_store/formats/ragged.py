"""Many short byte strings held end to end, with `n + 1` offsets."""

from collections.abc import Sequence, Sized

import numpy as np
from numpy.typing import NDArray


def offsets_of(lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return where each string starts, and last where they all end."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def lengths_of(strings: Sequence[Sized]) -> NDArray[np.int64]:
    """Return the length of each string."""
    try:  # twice as fast, while each fits a byte
        return np.frombuffer(bytearray(map(len, strings)), np.uint8).astype(np.int64)
    except ValueError:
        return np.fromiter(map(len, strings), np.int64, len(strings))


def inside(size: int, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Mark which of `size` places lie in sorted, half-open stretches that do not overlap."""
    bounds = np.empty(2 * len(starts) + 2, np.int64)
    bounds[0], bounds[1:-1:2], bounds[2:-1:2], bounds[-1] = 0, starts, ends, size
    is_stretch = np.zeros(len(bounds) - 1, np.bool_)
    is_stretch[1::2] = True
    return np.repeat(is_stretch, np.diff(bounds))


def gather(
    data: NDArray[np.uint8], starts: NDArray[np.int64], lengths: NDArray[np.int64]
) -> NDArray[np.uint8]:
    """Return sorted stretches of `data` that do not overlap, end to end."""
    if len(starts) and lengths.min() == lengths.max():
        # Rows of one length, as most reads are, are copied whole.
        return np.lib.stride_tricks.sliding_window_view(data, int(lengths[0]))[starts].reshape(-1)
    return data[inside(len(data), starts, starts + lengths)]
