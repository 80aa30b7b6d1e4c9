"""Prints columns of integers and strings as tab-separated rows, without the GIL."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from relst_store.cli import console
from relst_store.formats.batch import Queries
from relst_store.formats.ragged import lengths_of, offsets_of
from relst_store.formats.tables.cells import quoted
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.threads import slices
from relst_store.sequence.contigs import Contigs

_ROWS_AT_ONCE = 1 << 15
_BYTES_AT_ONCE = 1 << 20
_TAB, _NEWLINE, _ZERO, _SPACE, _QUOTE, _HASH, _TILDE = b'\t\n0 "#~'


class Labels(NamedTuple):
    """Strings by number: string i is `text[starts[i] : ends[i]]`."""

    text: Bytes
    starts: Words
    ends: Words

    @classmethod
    def of(cls, strings: Sequence[str]) -> Self:
        encoded = [string.encode() for string in strings]
        offsets = offsets_of(lengths_of(encoded))
        return cls(np.frombuffer(b"".join(encoded), np.uint8), offsets[:-1], offsets[1:])

    @classmethod
    def of_queries(cls, queries: Queries) -> Self:
        return cls(queries.names, queries.name_offsets[:-1], queries.name_offsets[1:])

    @classmethod
    def of_contigs(cls, contigs: Contigs) -> Self:
        return cls(contigs.headers, contigs.header_starts, contigs.name_ends)


DIGITS = Labels.of([])
"""No labels: the values themselves are printed. They are never negative."""
STRANDS = Labels.of(["+", "-"])

Column = tuple[Words, Labels]


def rows(columns: Sequence[Column], quotes: bool = True) -> Iterator[Bytes]:
    """Yield the table's text, about a megabyte of whole rows at a time.

    A label is quoted if it needs to be, unless the format, such as PAF or VCF, has no `quotes`.
    """
    columns = list(map(_quoted, columns)) if quotes else columns
    for part in slices(len(columns[0][0]), _ROWS_AT_ONCE):
        cells = [(np.ascontiguousarray(values[part], np.int64), text) for values, text in columns]
        widths = np.zeros(part.stop - part.start, np.int64)
        _put_columns(DIGITS.text, widths, cells, slice(None))
        offsets, first = offsets_of(widths), 0
        while first < len(widths):
            last = min(int(offsets.searchsorted(offsets[first] + _BYTES_AT_ONCE)), len(widths))
            out = np.empty(offsets[last] - offsets[first], np.uint8)
            _put_columns(out, offsets[first:last] - offsets[first], cells, slice(first, last))
            yield out
            first = last


def matrix_rows(names: Labels, values: Words) -> Bytes:
    """Return the text of a row for each name, with that row of `values` after it."""
    first, names = _quoted((np.arange(len(values)), names))
    cells = np.ascontiguousarray(values).ravel()

    def put(out: Bytes, cursors: Words) -> Words:
        at_names, at_cells = cursors[:, 0].copy(), cursors[:, 1:].flatten()
        _put_column(out, at_names, first, *names, _TAB)
        _put_column(out, at_cells, cells, *DIGITS, _TAB)
        return np.column_stack([at_names, at_cells.reshape(values.shape)])

    widths = put(DIGITS.text, np.zeros((len(values), values.shape[1] + 1), np.int64))
    text = np.empty(widths.sum(), np.uint8)
    text[put(text, widths.cumsum().reshape(widths.shape) - widths)[:, -1] - 1] = _NEWLINE
    return text


def _quoted(column: Column) -> Column:
    """Return a column whose labels are quoted where they need it, which is seldom."""
    values, labels = column
    is_few = len(values) < len(labels.ends)
    used = np.ascontiguousarray(values, np.int64) if is_few else np.arange(len(labels.ends))
    if not len(used) or not _may_need_quotes(used, *labels):
        return column
    used, values = np.unique(values, return_inverse=True)
    spans = zip(labels.starts[used].tolist(), labels.ends[used].tolist(), strict=True)
    return values, Labels.of([quoted(labels.text[lo:hi].tobytes().decode()) for lo, hi in spans])


@kernel
def _may_need_quotes(used: Words, text: Bytes, starts: Words, ends: Words) -> bool:
    for number in range(len(used)):
        label = text[starts[used[number]] : ends[used[number]]]
        if len(label):
            first, last = label[0], label[len(label) - 1]
            is_odd = first == _HASH or min(first, last) <= _SPACE or max(first, last) > _TILDE
            for place in range(len(label)):
                is_odd |= (label[place] == _QUOTE) | (label[place] < _SPACE)
            if is_odd:
                return True
    return False


def _put_columns(out: Bytes, cursors: Words, columns: Sequence[Column], part: slice) -> None:
    for number, (values, labels) in enumerate(columns, 1):
        ending = _TAB if number < len(columns) else _NEWLINE
        _put_column(out, cursors, values[part], *labels, ending)


@kernel
def _put_column(
    out: Bytes, cursors: Words, values: Words, text: Bytes, starts: Words, ends: Words, ending: int
) -> None:
    """Write a cell at each row's cursor, and move the cursor on. With no `out`, only move it."""
    for row in range(len(values)):
        value, at = values[row], cursors[row]
        if len(starts):
            label = text[starts[value] : ends[value]]
            width = len(label)
            if len(out):
                cell = out[at : at + width]
                for place in range(width):
                    cell[place] = label[place]
        else:
            width, tens = 1, value // 10
            power = 1
            while power <= tens:
                width, power = width + 1, power * 10
            if len(out):
                for place in range(at + width - 1, at - 1, -1):
                    out[place] = _ZERO + value % 10
                    value //= 10
        if len(out):
            out[at + width] = ending
        cursors[row] = at + width + 1


def print_table(fields: Sequence[str], text: Iterable[Bytes]) -> None:
    """The header waits for the first row, so that a refusal prints nothing."""
    header = ["#" + "\t".join(fields)]
    for part in text:
        console.lines(header)
        header = []
        console.write(part)
    console.lines(header)
