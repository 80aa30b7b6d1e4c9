"""Checks an index against its text, some rows at a time and without sorting anything.

If LF undoes Psi, Psi is a permutation. If SA grows by one along it, it is one cycle, and SA is a
permutation too. If each row starts with its symbol of the first column, and Psi rises over the rows
of one symbol, the rows are sorted. Then the LCP of two rows with one first symbol is one more than
the least LCP between their successors, and only the true array satisfies that everywhere.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from relst_store.index import batches
from relst_store.index.capabilities import Index, lcp_minimum, text_symbol
from relst_store.index.column import first_symbol
from relst_store.index.plain.index import ISA_INTERVAL
from relst_store.native import Words, kernel
from relst_store.parallel.threads import ordered_map, slices
from relst_store.storage.damage import Flaw
from relst_store.storage.fields import flatten
from relst_store.succinct.minima import LEAF, Minima

_ROWS = 256 * LEAF


def check_index(index: Index, threads: int, advance: Callable[[int], object]) -> None:
    """Raise Flaw unless every row of `index` is right. `advance` counts the rows done."""
    _require(index.c.counts.sum() == index.length, "its symbol counts are wrong", "c")
    if minima := getattr(index, "m_lcp", None):
        _check_minima(index, minima, threads)
    check = functools.partial(_check_rows, index)
    for rows in ordered_map(check, slices(index.length, _ROWS), threads):
        advance(rows)


def _check_minima(index: Index, minima: Minima, threads: int) -> None:
    def leaves(part: slice) -> Words:
        return np.minimum.reduceat(_lcp(index, part), np.arange(0, part.stop - part.start, LEAF))

    least = np.concatenate(list(ordered_map(leaves, slices(index.length + 1, _ROWS), threads)))
    expected, found = (flatten({"": each}) for each in (Minima.of(least), minima))
    agree = [np.array_equal(value, found[name]) for name, value in expected.items()]
    _require(agree, "the minima are not those of the LCP array", "m_lcp")


def _check_rows(index: Index, part: slice) -> int:
    """Check some rows, and how each stands to the row before it."""
    rows = np.arange(max(part.start - 1, 0), part.stop)
    successors = _answers(batches.psi_rows, index, rows, "Psi")
    _require(_answers(batches.lf_rows, index, successors, "LF") == rows, "LF does not undo Psi")
    positions = _answers(batches.sa_rows, index, rows, "SA")
    following = _answers(batches.sa_rows, index, successors, "SA")
    _require(following == (positions + 1) % index.length, "the suffix array does not follow Psi")
    sampled = positions % ISA_INTERVAL == 0  # every other answer is a walk by LF from these
    inverse = _answers(batches.isa_positions, index, positions[sampled], "ISA")
    _require(inverse == rows[sampled], "the inverse suffix array is wrong")

    firsts, letters = rows.copy(), positions.copy()
    _first_symbols(index, firsts, letters)
    _require(firsts == letters, "the BWT is not that of its sequence")
    alike = firsts[1:] == firsts[:-1]
    before, after = successors[:-1][alike], successors[1:][alike]
    _require(before < after, "the suffixes are out of order")
    least = before + 1
    _least_lcp(index, least, after + 1)
    expected = np.zeros(len(rows), np.int64)
    expected[1:][alike] = least + 1
    _require(_lcp(index, part) == expected[part.start - rows[0] :], "the LCP array is wrong")
    return part.stop - part.start


def _lcp(index: Index, part: slice) -> Words:
    values = np.empty(part.stop - part.start, np.int64)
    batches.lcp_range(index, part.start, values)
    return values


def _answers(ask: Callable[[Index, Words], None], index: Index, values: Words, name: str) -> Words:
    """Return a kernel's answers, after checking that another kernel may take them as indices."""
    answers = values.copy()
    ask(index, answers)
    _require((answers >= 0) & (answers < index.length), f"{name} leads outside the genome")
    return answers


def _require(holds: Any, problem: str, array: str | None = None) -> None:
    if not np.all(holds):
        raise Flaw(problem, array)


@kernel
def _first_symbols(index: Index, rows: Words, positions: Words) -> None:
    """Replace rows by their symbols in the first column, and positions by those in the text."""
    for i in range(len(rows)):
        rows[i] = first_symbol(index.c, rows[i])
        positions[i] = text_symbol(index, positions[i])


@kernel
def _least_lcp(index: Index, los: Words, his: Words) -> None:
    for i in range(len(los)):
        los[i] = lcp_minimum(index, los[i], his[i])
