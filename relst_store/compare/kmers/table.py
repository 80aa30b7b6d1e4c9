"""A hash table that numbers k-mers of up to 64 bases, each together with its reverse complement.

A k-mer is two words: the low bits of its bases' codes, and the high bits. K-mers are numbered as
they are added, so the neighbours in one genome mostly have consecutive numbers in its relatives.
"""

import dataclasses
from collections.abc import Iterator
from typing import Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import (
    Bytes,
    Struct,
    Words,
    choose,
    helper,
    inline,
    kernel,
    low_bits,
    prefetch,
    scratch,
    shift_right,
)
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.text import Text, read_symbols

LONGEST = 64
STEP = 1 << 10
"""How many k-mers `look_up` takes at once."""
_PER_CALL = 1 << 18
_AHEAD = 16
_NUMBER_BITS = 36
_MIXER, _OTHER_MIXER = 0x2545F4914F6CDD1D, 0x5851F42D4C957F2D


class Kmers(Struct):
    k: int
    share: int
    shares: int
    """It takes only the k-mers whose hash leaves `share` modulo `shares`, a power of two."""
    shift: int
    slots: Words
    """Open addressing. A slot has some bits of a hash above the k-mer's number plus one, or 0."""
    keys: Words
    size: Words
    """Its one element is how many k-mers there are."""

    @classmethod
    def of(cls, k: int, share: int, shares: int) -> Self:
        slots, keys = np.zeros((2, 2), np.int64)
        return cls(k, share, shares, 63, slots, keys, np.zeros(1, np.int64))

    def __len__(self) -> int:
        return int(self.size[0])

    def with_room(self, more: int) -> Self:
        """Return this table, or a larger copy, with so many more k-mers filling at most half."""
        bits = (2 * (len(self) + more) - 1).bit_length()
        if 1 << bits <= len(self.slots):
            return self
        slots, keys = np.zeros(1 << bits, np.int64), np.empty(1 << bits, np.int64)
        keys[: 2 * len(self)] = self.keys[: 2 * len(self)]
        larger = dataclasses.replace(self, shift=64 - bits, slots=slots, keys=keys)
        _refill(larger)
        return larger


def windows(stretches: Intervals) -> Iterator[tuple[Words, Words]]:
    """Cut stretches of k-mers' starts into as many at a time as `numbers_in` should be given."""
    before = np.append(0, stretches.lengths.cumsum())
    for first in range(0, before[-1], _PER_CALL):
        lo, hi = (
            before.searchsorted(first, "right") - 1,
            before[:-1].searchsorted(first + _PER_CALL),
        )
        bounds = before[lo : hi + 1].clip(first, first + _PER_CALL)
        shifts = stretches.starts[lo:hi] - before[lo:hi]
        yield bounds[:-1] + shifts, bounds[1:] + shifts


def numbers_in(table: Kmers, text: Text, starts: Words, ends: Words, adds: bool) -> Words:
    """Return two rows: where the table's k-mers start in some stretches, and their numbers.

    If it `adds`, the table must have room for them all.
    """
    out, window = np.empty((2, (ends - starts).sum()), np.int64), np.empty(STEP + LONGEST, np.uint8)
    return out[:, : _numbers_in(table, text, starts, ends, adds, window, *out)]


@kernel
def _numbers_in(
    table: Kmers,
    text: Text,
    starts: Words,
    ends: Words,
    adds: bool,
    window: Bytes,
    positions: Words,
    numbers: Words,
) -> int:
    count = 0
    for i in range(len(starts)):
        for start in range(starts[i], ends[i], STEP):
            symbols = window[: min(STEP, ends[i] - start) + table.k - 1]
            read_symbols(text, start, symbols)
            found = look_up(table, symbols, adds, positions[count:], numbers[count:])
            for _ in range(found):
                positions[count], count = positions[count] + start, count + 1
    return count


@inline
def _hash(low: int, high: int) -> int:
    mixed = low * _MIXER + high
    mixed = (mixed ^ shift_right(mixed, 32)) * _OTHER_MIXER + high * _MIXER
    return mixed ^ shift_right(mixed, 32)


@inline
def _slot(table: Kmers, hashed: int, low: int, high: int) -> int:
    """Return the slot that has a k-mer, or the empty one where it belongs."""
    slot, tag = shift_right(hashed, table.shift), hashed << _NUMBER_BITS
    while table.slots[slot]:
        number = (table.slots[slot] ^ tag) - 1
        if not shift_right(number, _NUMBER_BITS) and (
            (table.keys[2 * number] == low) & (table.keys[2 * number + 1] == high)
        ):
            break
        slot = slot + 1 & len(table.slots) - 1
    return slot


@helper
def look_up(table: Kmers, symbols: Bytes, adds: bool, offsets: Words, numbers: Words) -> int:
    """Write where the table's k-mers start in some symbols, and their numbers. Count them."""
    lows, highs, hashes, k = scratch(STEP), scratch(STEP), scratch(STEP), table.k
    mask, share, shares = shift_right(-1, LONGEST - k), table.share, table.shares
    low = high = turned_low = turned_high = bases = count = 0
    for i in range(len(symbols)):
        symbol = symbols[i]
        low, high = (low << 1 | symbol & 1) & mask, (high << 1 | symbol >> 1 & 1) & mask
        turned_low = shift_right(turned_low, 1) | (~symbol & 1) << k - 1
        turned_high = shift_right(turned_high, 1) | (~symbol >> 1 & 1) << k - 1
        bases = (bases + 1) * (symbol < FIRST_OTHER)
        if bases >= k:
            is_turned = (turned_high < high) | ((turned_high == high) & (turned_low < low))
            lows[count], highs[count] = choose(is_turned, turned_low, low), min(high, turned_high)
            hashes[count], offsets[count] = _hash(lows[count], highs[count]), i + 1 - k
            count += hashes[count] & shares - 1 == share
    for i in range(min(count, _AHEAD)):
        prefetch(table.slots, shift_right(hashes[i], table.shift))
    found = 0
    for i in range(count):
        prefetch(table.slots, shift_right(hashes[min(i + _AHEAD, count - 1)], table.shift))
        slot = _slot(table, hashes[i], lows[i], highs[i])
        if adds and not table.slots[slot]:
            table.keys[2 * table.size[0]], table.keys[2 * table.size[0] + 1] = lows[i], highs[i]
            table.size[0] += 1
            table.slots[slot] = hashes[i] << _NUMBER_BITS | table.size[0]
        offsets[found], numbers[found] = (
            offsets[i],
            (table.slots[slot] & low_bits(_NUMBER_BITS)) - 1,
        )
        found += table.slots[slot] != 0
    return found


@kernel
def _refill(table: Kmers) -> None:
    keys, last = table.keys, table.size[0] - 1
    for number in range(last + 1):
        ahead = 2 * min(number + _AHEAD, last)
        prefetch(table.slots, shift_right(_hash(keys[ahead], keys[ahead + 1]), table.shift))
        low, high = keys[2 * number], keys[2 * number + 1]
        hashed = _hash(low, high)
        table.slots[_slot(table, hashed, low, high)] = hashed << _NUMBER_BITS | number + 1
