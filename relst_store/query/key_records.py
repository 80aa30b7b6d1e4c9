"""Writes the table of sorted keys row by row, so that each is touched once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relst_store.native import Bytes, Words, inline, kernel, low_bits, store_word
from relst_store.parallel.threads import run_sliced
from relst_store.query.selection import JoinedContigs
from relst_store.query.tables import MINUS, PLUS, Records, blank, fill_names, numbered_dtype
from relst_store.search.keys import KeyLayout, contig_and_start_in, fields_of
from relst_store.sequence.coordinates import Coordinates

_CACHED_ROWS = 1 << 14
_HALF = 32


def named_records(
    layout: KeyLayout,
    keys: Words,
    joined: JoinedContigs,
    fields: Sequence[str],
    genomes: Sequence[str],
    threads: int,
) -> Records:
    """`fields` are perhaps `query`, then the place, perhaps `mismatches`, and `genome`."""
    records = blank(len(keys), fields)
    size, memory = records.itemsize, np.asarray(_Memory(records))
    owners = joined.coordinates.genomes
    names = {
        "contig": np.array(joined.contigs.names, object),
        "genome": np.array(genomes, object)[owners],
    }
    shape = "query" in fields, "mismatches" in fields

    def fill(part: slice) -> None:
        rows, contigs = records[part], np.empty(part.stop - part.start, np.int64)
        out = memory[part.start * size : part.stop * size]
        _write_named(layout, keys[part], joined.coordinates, joined.firsts, *shape, out, contigs)
        fill_names(contigs, [(rows[field], own) for field, own in names.items()])

    run_sliced(fill, len(keys), _CACHED_ROWS, threads)
    return records.view(np.recarray)


class _Memory:
    """The bytes of a table. numpy gives no view of one that has objects."""

    def __init__(self, records: Any) -> None:
        self.records, data = records, (records.ctypes.data, False)
        self.__array_interface__ = {"shape": (records.nbytes,), "typestr": "|u1", "data": data}


@kernel
def _write_named(
    layout: KeyLayout,
    keys: Words,
    contigs: Coordinates,
    firsts: Words,
    has_query: bool,
    has_errors: bool,
    out: Bytes,
    numbers: Words,
) -> None:
    """Leave the names null, as they are in a blank table, and give each row's contig a number."""
    at = contig = 0
    for hit in range(len(keys)):
        genome, query, offset, reverse, length, errors = fields_of(layout, keys[hit])
        contig, start = contig_and_start_in(contigs, firsts, genome, offset, contig)
        numbers[hit] = contig
        if has_query:
            store_word(out, at, query)
        at += 8 * has_query + 8
        store_word(out, at, start)
        store_word(out, at + 8, start + length)
        store_word(out, at + 16, PLUS + (MINUS - PLUS) * reverse)  # its last four bytes are zeros
        if has_errors:
            store_word(out, at + 20, errors)
        at += 8 * has_errors + 28


def numbered_records(
    layout: KeyLayout, keys: Words, joined: JoinedContigs, fields: Sequence[str], threads: int
) -> Records:
    """The same with numbers for names. `fields` start with `query`."""
    records = np.empty(len(keys), numbered_dtype(fields))

    def fill(part: slice) -> None:
        options = joined.coordinates, joined.firsts, "mismatches" in fields
        _write_numbered(layout, keys[part], *options, records[part].view(np.int64))

    run_sliced(fill, len(keys), _CACHED_ROWS << 4, threads)
    return records.view(np.recarray)


@inline
def _halves(low: int, high: int) -> int:
    return low & low_bits(_HALF) | high << _HALF


@kernel
def _write_numbered(
    layout: KeyLayout,
    keys: Words,
    contigs: Coordinates,
    firsts: Words,
    has_errors: bool,
    out: Words,
) -> None:
    contig = 0
    for hit in range(len(keys)):
        genome, query, offset, reverse, length, errors = fields_of(layout, keys[hit])
        contig, start = contig_and_start_in(contigs, firsts, genome, offset, contig)
        strand = 1 - 2 * reverse
        if has_errors:
            strand = strand & 0xFFFF | errors << 16
        row = out[4 * hit :]
        row[0], row[1] = _halves(query, contig - firsts[genome]), start
        row[2], row[3] = start + length, _halves(strand, genome)
