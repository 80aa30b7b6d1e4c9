"""The tables that searches give, and the record arrays that Python gets of them."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from relst_store.native import Words
from relst_store.sequence.contigs import Contigs

Records: TypeAlias = np.recarray[Any, np.dtype[np.record]]
Columns: TypeAlias = Mapping[str, Words]
"""A batch by column name. Names are numbers, and `strand` is 1 for the reverse strand."""

PLUS, MINUS = b"+-"
_NAMES = "contig", "genome", "reference"
# A contig's name may be long, so rows share one `str` in place of holding a copy each.
_OBJECTS = *_NAMES, "carriers", "status", "cigar", "sequence"
_DTYPES: dict[str, Any] = dict.fromkeys(_OBJECTS, object)
_DTYPES["strand"] = "U1"
_ROWS_PER_ASSIGNMENT = 64
_CACHED_ROWS = 4096
LOCATION = ("contig", "start", "end", "strand")


def dtype_of(fields: Iterable[str]) -> np.dtype[Any]:
    return np.dtype([(field, _DTYPES.get(field, np.int64)) for field in fields])


def numbered_dtype(fields: Sequence[str]) -> np.dtype[Any]:
    """Return a row of four words, for a query's hit with numbers in place of names."""
    kinds = {"start": "<i8", "end": "<i8"}
    if "mismatches" in fields:
        kinds["strand"] = kinds["mismatches"] = "<i2"
    return np.dtype([(field, kinds.get(field, "<i4")) for field in fields])


_LOCATION_DTYPE = dtype_of(LOCATION)


class Table(NamedTuple):
    """A batch of hits, with the contigs that its column `contig` counts."""

    columns: Columns
    contigs: Contigs
    firsts: Words | None = None
    """If those are of several genomes, the number of each genome's first."""


def blank(count: int, fields: Sequence[str]) -> Any:
    """Make room for a table. `np.empty` would first fill its names in, at 100 ns a row."""
    wanted: Any = {"op_flags": [["writeonly", "allocate"]], "op_axes": [[0]], "itershape": (count,)}
    return np.nditer(
        [None], ["refs_ok", "zerosize_ok"], op_dtypes=[dtype_of(fields)], **wanted
    ).operands[0]


def as_records(table: Table, fields: Sequence[str], genomes: Sequence[str] = ()) -> Records:
    """Return `fields` of one table. `genomes` has the names that its column `genome` counts."""
    return joined_records([table], len(table.columns[fields[0]]), fields, genomes)


def _fill(records: Any, table: Table, genomes: Sequence[str]) -> None:
    plain = {}
    for field in records.dtype.names:
        values = table.columns[field]
        if field == "strand":
            plain[field] = records[field].view(np.uint32), PLUS + (MINUS - PLUS) * values
        elif field not in _NAMES:
            plain[field] = records[field], values
    for first in range(0, len(records), _CACHED_ROWS):
        for column, values in plain.values():
            column[first : first + _CACHED_ROWS] = values[first : first + _CACHED_ROWS]
    for field in filter(_NAMES.__contains__, records.dtype.names):
        names = table.contigs.names if field == "contig" else genomes
        fill_names(table.columns[field], [(records[field], names)])


def few_records(hits: Iterable[tuple[int, ...]], length: int, names: Sequence[str]) -> Records:
    """Return `contig, start, end, strand` of a few (contig, start, reverse), with no set-up."""
    rows = [
        (names[contig], start, start + length, "+-"[reverse]) for contig, start, reverse in hits
    ]
    return np.array(rows, _LOCATION_DTYPE).view(np.recarray)


def gathered(
    tables: Iterable[Table],
    fields: Sequence[str],
    genomes: Sequence[str] = (),
    by_genome: bool = True,
    names: bool = True,
) -> Records:
    """Join `fields` of all tables, and sort the rows by those: first by genome, if `by_genome`."""
    keys = ["genome"] * (by_genome and len(genomes) > 1)
    keys += [field for field in fields if field not in ("genome", "cigar", "sequence")]
    held = [table for table in tables if len(table.columns[fields[0]])]
    count = sum(len(table.columns[fields[0]]) for table in held)
    records = joined_records(held, count, fields, genomes) if names else _numbered(held, fields)
    parts = [[table.columns[key] for key in keys] for table in held]
    seams = (
        [np.append(a[-1], b[0]) for a, b in zip(*pair, strict=True)]
        for pair in itertools.pairwise(parts)
    )
    if all(map(_is_sorted, itertools.chain(parts, seams))):
        return records
    order = np.lexsort(list(map(np.concatenate, zip(*parts, strict=True)))[::-1])
    ordered = blank(count, fields) if names else np.empty_like(records)
    for field in fields:  # many times faster than moving whole rows
        ordered[field] = records[field][order]
    return ordered.view(np.recarray)


def joined_records(
    tables: Iterable[Table], count: int, fields: Sequence[str], genomes: Sequence[str]
) -> Records:
    """Join `fields` of tables that have `count` rows in all."""
    records, done = blank(count, fields), 0
    for table in tables:
        rows = len(table.columns[fields[0]])
        _fill(records[done : done + rows], table, genomes)
        done += rows
    return records.view(np.recarray)


def _numbered(tables: list[Table], fields: Sequence[str]) -> Records:
    parts: list[Any] = [np.empty(0, numbered_dtype(fields))]
    for columns, _, firsts in tables:
        parts.append(rows := np.empty(len(columns["query"]), parts[0].dtype))
        for field in fields:
            rows[field] = 1 - 2 * columns[field] if field == "strand" else columns[field]
        if firsts is not None:
            rows["contig"] -= firsts[columns["genome"]]
    return np.concatenate(parts).view(np.recarray)


def _is_sorted(columns: Sequence[Words]) -> bool:
    tied = np.ones(max(len(columns[0]) - 1, 0), np.bool_)
    for column in columns:
        if (tied & (column[1:] < column[:-1])).any():
            return False
        tied &= column[1:] == column[:-1]
        if not tied.any():
            break
    return True


def fill_names(numbers: Words, columns: Iterable[tuple[Any, Any]]) -> None:
    """Fill each column from its own list of names, by runs of equal numbers if that pays."""
    changes = np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
    for column, names in columns:
        if len(changes) < len(numbers) // _ROWS_PER_ASSIGNMENT:
            for start, end in itertools.pairwise([0, *changes.tolist(), len(numbers)]):
                column[start:end].fill(names[numbers[start]])
        elif len(numbers) < len(names) and not isinstance(names, np.ndarray):
            column[:] = np.array([names[number] for number in numbers.tolist()], object)
        else:
            column[:] = np.asarray(names, object)[numbers]
