"""Rows of a comparison's results, column by column, for commands and for Python alike."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from relst_store.native import Words
from relst_store.query.tables import Records


class Named(NamedTuple):
    """A column of text: each row is the number of one of `texts`."""

    numbers: Words
    texts: Sequence[str]

    @classmethod
    def each(cls, texts: Sequence[str]) -> "Named":
        return cls(np.arange(len(texts)), texts)


Frame: TypeAlias = dict[str, Words | Named]
_TEXT_FIELDS = {
    "contig",
    "ref",
    "alt",
    "kind",
    "carriers",
    "genome",
    "other",
    "query",
    "cluster",
    "group",
}


def frame_of(fields: Sequence[str], *columns: Words | Named) -> Frame:
    return dict(zip(fields, columns, strict=True))


def frame_records(frames: Iterable[Frame], fields: Sequence[str]) -> Records:
    """Join frames as one record array."""
    parts = [[_values(frame[field]) for field in fields] for frame in frames]
    dtype = [(field, object if field in _TEXT_FIELDS else np.int64) for field in fields]
    records, done = np.zeros(sum(len(part[0]) for part in parts), dtype), 0
    for part in parts:
        for field, values in zip(fields, part, strict=True):
            records[field][done : done + len(values)] = values
        done += len(part[0])
    return records.view(np.recarray)


def _values(column: Words | Named) -> Words | Sequence[str]:
    if not isinstance(column, Named):
        return column
    if len(column.numbers) < len(column.texts):
        return np.array([column.texts[number] for number in column.numbers.tolist()], object)
    return np.array(column.texts, object)[column.numbers]
