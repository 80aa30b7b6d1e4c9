"""The tables that searches give, and the record arrays that Python gets of them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from relst_store.native import Words
from relst_store.sequence.contigs import Contigs

Records: TypeAlias = np.recarray[Any, np.dtype[np.record]]
Columns: TypeAlias = Mapping[str, Words]
"""A batch by column name. Names are numbers, and `strand` is 1 for the reverse strand."""

_STRANDS = np.array(["+", "-"])
# A contig's name may be long, so rows share one `str` in place of holding a copy each.
_DTYPES: dict[str, Any] = {"contig": object, "genome": object, "strand": _STRANDS.dtype}
PLACE = ("contig", "start", "end", "strand")


def _dtype(fields: Iterable[str]) -> np.dtype[Any]:
    return np.dtype([(field, _DTYPES.get(field, np.int64)) for field in fields])


_PLACE_DTYPE = _dtype(PLACE)


class Table(NamedTuple):
    """A batch of hits, with the contigs that its column `contig` counts."""

    columns: Columns
    contigs: Contigs


def as_records(table: Table, fields: Sequence[str], genomes: Sequence[str] = ()) -> Records:
    """Return `fields` of one table. `genomes` has the names that its column `genome` counts."""
    records = np.zeros(len(table.columns[fields[0]]), _dtype(fields))
    _fill(records, table, genomes)
    return records.view(np.recarray)


def _fill(records: Any, table: Table, genomes: Sequence[str]) -> None:
    for field in records.dtype.names:
        values = table.columns[field]
        if field in ("contig", "genome"):
            records[field] = _names_of(
                values, genomes if field == "genome" else table.contigs.names
            )
        else:
            records[field] = _STRANDS[values] if field == "strand" else values


def few_records(hits: Iterable[tuple[int, ...]], length: int, names: Sequence[str]) -> Records:
    """Return `contig, start, end, strand` of a few (contig, start, reverse), with no set-up."""
    rows = [
        (names[contig], start, start + length, "+-"[reverse]) for contig, start, reverse in hits
    ]
    return np.array(rows, _PLACE_DTYPE).view(np.recarray)


def gathered(
    tables: Iterable[Table],
    fields: Sequence[str],
    genomes: Sequence[str] = (),
    by_genome: bool = True,
) -> Records:
    """Join `fields` of all tables, and sort the rows by those: first by genome, if `by_genome`.

    Rows mostly come in order, and are converted while other threads find the next ones.
    """
    records, in_order = np.zeros(0, _dtype(fields)), True
    keys = ["genome"] * (by_genome and len(genomes) > 1)
    keys += [field for field in fields if field != "genome"]
    parts = [[np.empty(0, np.int64)] * len(keys)]
    for table in tables:
        part = [table.columns[key] for key in keys]
        if count := len(part[0]):
            seam = [np.append(old[-1:], new[:1]) for old, new in zip(parts[-1], part, strict=True)]
            in_order = in_order and _is_sorted(seam) and _is_sorted(part)
            parts.append(part)
            records.resize(len(records) + count, refcheck=False)
            _fill(records[-count:], table, genomes)
    if not in_order:
        records = records[np.lexsort(list(map(np.concatenate, zip(*parts, strict=True)))[::-1])]
    return records.view(np.recarray)


def _is_sorted(columns: Sequence[Words]) -> bool:
    tied = np.ones(max(len(columns[0]) - 1, 0), np.bool_)
    for column in columns:
        if (tied & (column[1:] < column[:-1])).any():
            return False
        tied &= column[1:] == column[:-1]
        if not tied.any():
            break
    return True


def _names_of(numbers: Words, names: Sequence[str]) -> Any:
    if len(numbers) < len(names):
        return np.array([names[number] for number in numbers.tolist()], object)
    return np.array(names, object)[numbers]
