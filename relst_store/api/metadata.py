"""The calls of a store that are about its metadata."""

import datetime
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relst_store.api.arguments import file_path, genome_patterns, strings
from relst_store.catalog.choice import GROUPED, groups_of
from relst_store.catalog.choosers import ListedIn, Where
from relst_store.errors import InputError

if TYPE_CHECKING:
    from relst_store.catalog.catalog import Catalog
    from relst_store.formats.batch import Queries
    from relst_store.formats.tables.sheet import Sheet
    from relst_store.ingest.metadata import Joined
    from relst_store.query.searcher import Searcher
    from relst_store.query.searches import Count
    from relst_store.query.tables import Records
    from relst_store.storage.store.writer import Writer


class MetadataCalls:
    """A part of `Store`."""

    if TYPE_CHECKING:

        def _now(self) -> Catalog: ...

        def _writable(self) -> Writer: ...

    @property
    def metadata(self) -> "Records":
        """A table that pandas takes: `genome`, and then each column as the text that was given."""
        from relst_store.catalog.metadata.columns import columns_of

        catalog = self._now()
        columns, genomes = columns_of(catalog), list(catalog.entries())
        names = ["genome", *columns]
        while len(set(names)) < len(names):  # as pandas tells a repeated heading
            names[names.index("genome", 1)] = f"genome.{len(names)}"
        table = np.recarray(len(genomes), [(name, object) for name in names])
        table["genome"] = genomes
        for name, (codes, values) in zip(names[1:], columns.values(), strict=True):
            table[name] = np.array(values, object)[codes]
        return table

    def set_metadata(self, table: Any, key: str | None = None) -> "Joined":
        """Join a table to the genomes by name, in one commit. New values replace old ones.

        Args:
            table: A file, a pandas DataFrame, a table such as `metadata`, or a mapping of columns.
            key: The column of genomes' names. By default, the one that matches most. A row `S` also
                serves the haplotypes `S#1` and `S#2`.

        Example:
            store.set_metadata("metadata.tsv.xz").unmatched_genomes
        """
        from relst_store.formats.tables.sheet import read_sheet
        from relst_store.ingest.metadata import Keys, join

        if key is not None and not isinstance(key, str):
            raise InputError(f"key is the name of a column, not {type(key).__name__}.")
        store, listing = self._writable().store, self._now().listing
        keys = Keys(listing.names())
        if (sheet := _in_memory(table)) is None:
            sheet = read_sheet(
                file_path("A table that is not a DataFrame", table), keys.__contains__
            )
        return join(store, listing.ids, keys, sheet, key)

    def drop_metadata(self, *columns: str) -> None:
        """Drop all these columns of the metadata, or none.

        Args:
            columns: Their whole names.
        """
        from relst_store.ingest.metadata import drop

        store, names = self._writable().store, strings("A column", columns)
        if names and not self._now().listing.manifest.metadata:
            raise InputError(f"{store.path} has no metadata.")
        if names:
            drop(store, names)


def choosers(patterns: object, where: object, listed_in: object) -> list[str] | None:
    """Return the arguments of `select` as one list, as the command line has them."""
    if where is None and listed_in is None:
        return genome_patterns(patterns)
    given = genome_patterns(patterns)
    if listed_in is not None:
        given = [*(given or ()), ListedIn(file_path("genomes_from", listed_in))]
    # An empty list chooses nothing, whereas an expression alone narrows every genome.
    if where is None or given == []:
        return given
    return [*(given or ()), Where(expression("where", where))]


def expression(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} is an SQL expression, as a str, not {type(value).__name__}.")
    return value


def counts_by_group(
    searcher: "Searcher", search: "Count", queries: "Queries", by: object
) -> "Records":
    groups = groups_of(searcher.selection.catalog, searcher.selection.places, expression("by", by))
    parts, done = [np.empty((len(GROUPED), 0), np.int64)], 0
    for some, counts in searcher.counts(search, [queries]):
        query, *others = groups.counted(counts)
        parts.append(np.array([query + done, *others]))
        done += len(some)
    query, group, *sums = np.hstack(parts)
    labels = np.array(groups.labels, object)[group]
    types = [(name, object if name == "group" else np.int64) for name in GROUPED]
    return np.rec.fromarrays([query, labels, *sums], types)


def _in_memory(table: Any) -> "Sheet | None":
    from relst_store.formats.tables.sheet import Sheet, checked

    columns: list[tuple[object, Iterable[object]]]
    if hasattr(table, "isna") and hasattr(table, "columns"):
        columns = [
            (name, each.astype(object).mask(each.isna(), "")) for name, each in table.items()
        ]
        if table.index.name is not None and table.index.name not in table.columns:
            columns.insert(0, (table.index.name, table.index))
        elif table.index.dtype.kind not in "iu":
            columns.insert(0, ("", table.index))
    elif isinstance(table, np.ndarray) and table.dtype.names:
        columns = [(name, table[name]) for name in table.dtype.names]
    elif isinstance(table, Mapping):
        columns = list(table.items())
    else:
        return None
    if any(isinstance(each, str | bytes) or not isinstance(each, Iterable) for _, each in columns):
        raise InputError("A table maps the name of each column to a list of its values.")
    cells = [[each if type(each) is str else _text(each) for each in own] for _, own in columns]
    if len(sizes := set(map(len, cells))) != 1:
        raise InputError("A table has one or more columns, all of the same length.")
    names = [str(name) for name, _ in columns]
    return checked(Sheet("the table", names, list(cells), range(sizes.pop()), "row"))


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    is_nan = isinstance(value, float | np.floating) and np.isnan(value)
    return "" if value is None or is_nan else str(value)
