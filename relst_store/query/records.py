"""Turns the batches of a search into record arrays, with contigs by name and strands by sign."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from relst_store.native import Words

Records: TypeAlias = np.recarray[Any, np.dtype[np.record]]
Columns: TypeAlias = Mapping[str, Words]
"""A batch by column name. Contigs are numbers, and `strand` is 1 for the reverse strand."""

_STRANDS = np.array(["+", "-"])
# A contig's name may be long, so rows share one `str` in place of holding a copy each.
_DTYPES: dict[str, Any] = {"contig": object, "genome": object, "strand": _STRANDS.dtype}
PLACE = ("contig", "start", "end", "strand")


def _dtype(fields: Iterable[str]) -> np.dtype[Any]:
    return np.dtype([(field, _DTYPES.get(field, np.int64)) for field in fields])


_PLACE_DTYPE = _dtype(PLACE)


def hit_fields(mismatches: int) -> tuple[str, ...]:
    """Return the fields of a pattern's hits."""
    return (*PLACE, "mismatches") if mismatches else PLACE


def columns_of(batch: NamedTuple) -> Columns:
    """Name the columns of a search's batch as users know them."""
    columns = batch._asdict()
    if "reverse" in columns:
        columns["strand"] = columns.pop("reverse")
    if "start" in columns and "end" not in columns:
        columns["end"] = columns["start"] + (columns["query_end"] - columns["query_start"])
    return columns


def as_records(columns: Columns, fields: Sequence[str], contig_names: Sequence[str]) -> Records:
    """Return `fields` of one batch."""
    records = np.zeros(len(columns[fields[0]]), _dtype(fields))
    _fill(records, columns, contig_names)
    return records.view(np.recarray)


def _fill(records: Any, columns: Columns, contig_names: Sequence[str]) -> None:
    for field in records.dtype.names:
        values = columns[field]
        if field == "contig":
            records[field] = _names_of(values, contig_names)
        else:
            records[field] = _STRANDS[values] if field == "strand" else values


def few_records(hits: Iterable[tuple[int, ...]], length: int, names: Sequence[str]) -> Records:
    """Return `contig, start, end, strand` of a few (contig, start, reverse), with no set-up."""
    rows = [
        (names[contig], start, start + length, "+-"[reverse]) for contig, start, reverse in hits
    ]
    return np.array(rows, _PLACE_DTYPE).view(np.recarray)


def by_genome(tables: Mapping[str, Records], fields: Sequence[str]) -> Records:
    """Join `fields` of each genome's table, with the genome's name as a last field."""
    records = np.zeros(sum(map(len, tables.values())), _dtype([*fields, "genome"]))
    done = 0
    for name, table in tables.items():
        part = records[done : done + len(table)]
        for field in fields:
            part[field] = table[field]
        part["genome"] = name
        done += len(table)
    return records.view(np.recarray)


def gathered(batches: Iterable[NamedTuple], fields: Sequence[str], names: Sequence[str]) -> Records:
    """Join `fields` of all batches, and sort the rows by them, the first foremost.

    Rows mostly come in order, and are then converted while other threads find the next ones.
    """
    records, in_order = np.zeros(0, _dtype(fields)), True
    parts = [[np.empty(0, np.int64)] * len(fields)]
    for columns in map(columns_of, batches):
        part = [columns[field] for field in fields]
        if not len(part[0]):
            continue
        seam = [np.append(old[-1:], new[:1]) for old, new in zip(parts[-1], part, strict=True)]
        in_order = in_order and _is_sorted(seam) and _is_sorted(part)
        parts.append(part)
        if in_order:
            records.resize(len(records) + len(part[0]), refcheck=False)
            _fill(records[-len(part[0]) :], columns, names)
    if in_order:
        return records.view(np.recarray)
    keys = list(map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort(keys[::-1])
    return as_records({f: key[order] for f, key in zip(fields, keys, strict=True)}, fields, names)


def _is_sorted(columns: Sequence[Words]) -> bool:
    tied = np.ones(max(len(columns[0]) - 1, 0), np.bool_)
    for column in columns:
        if (tied & (column[1:] < column[:-1])).any():
            return False
        tied &= column[1:] == column[:-1]
        if not tied.any():
            break
    return True


def _names_of(contigs: Words, names: Sequence[str]) -> Any:
    if len(contigs) < len(names):
        return np.array([names[contig] for contig in contigs.tolist()], object)
    return np.array(names, object)[contigs]
